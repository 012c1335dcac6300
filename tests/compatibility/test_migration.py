"""The released database on either engine: it takes names, and its settled day is explained."""

import tarfile
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from coldflex_cloud import storage
from coldflex_cloud.storage import ledger
from coldflex_cloud.storage.database import new_engine, open_database
from coldflex_cloud.storage.sites import describe_site, read_sites
from coldflex_cloud.storage.views.earnings import NOT_ITEMISED, Earnings, read_account
from tests.cloud.service.rig import D
from tests.compatibility.test_interfaces import RELEASES


def copy_as_released(source, url):
    old, new, config = sa.create_engine(source), new_engine(url), Config()
    config.set_main_option("script_location", str(Path(storage.__file__).with_name("migrations")))
    tables = sa.MetaData()
    with old.connect() as released, new.begin() as db:
        config.attributes["connection"] = db
        command.upgrade(config, released.scalar(sa.text("SELECT version_num FROM alembic_version")))
        tables.reflect(released, only=["sites", "settlements", "member_days", "ledger"])
        for table in tables.sorted_tables:
            db.execute(
                sa.insert(table), [row._asdict() for row in released.execute(table.select())]
            )
    old.dispose()
    new.dispose()


def test_the_released_database_takes_names_and_explains_its_day(new_database_url, tmp_path):
    with tarfile.open(RELEASES[0] / "installation.tar.xz") as archive:
        (tmp_path / "old.db").write_bytes(archive.extractfile("coldflex-data/coldflex.db").read())
    released = f"sqlite:///{tmp_path}/old.db"
    if url := new_database_url(empty=True):
        copy_as_released(released, url)
    engine = open_database(url or released)
    with engine.begin() as db:
        assert describe_site(db, "s0", {"name": "Nørrebro"})
        sites = read_sites(db)
        booked = ledger.totals_eur(db, D)
        fleet = read_account(db, None, D, D, "quarter")
        members = [read_account(db, name, D, D, "day") for name in {one.member for one in sites}]
    engine.dispose()
    assert [(one.name, one.address) for one in sites] == [("Nørrebro", None), (None, None)]
    assert NOT_ITEMISED in fleet.notes and all(NOT_ITEMISED in one.notes for one in members)
    assert not fleet.provisional
    total = Earnings.of("day", fleet.total, is_settled=True)
    assert total.components_eur["day_ahead"] == round(booked["day_ahead"], 2) < 0
    assert total.payout_eur == -booked["payout"] != 0
    for rows in (fleet.rows.values(), [one.total for one in members]):
        paid_eur = sum(Earnings.of("", parts, is_settled=True).payout_eur for parts in rows)
        assert paid_eur == pytest.approx(total.payout_eur, abs=1e-9)
