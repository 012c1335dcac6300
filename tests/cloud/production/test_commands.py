import json
import sys

import pytest
import sqlalchemy as sa

from coldflex_cloud.cli import main
from coldflex_cloud.config import load_config
from coldflex_cloud.installation import database_of
from coldflex_cloud.service.credentials.enrolment import broker_of
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.storage import schema
from coldflex_edge.config import load_config as load_gateway_config
from coldflex_shared.broker import tls_context
from coldflex_shared.errors import InputError
from tests.cloud.production.samples import NOON, rows, sample


@pytest.fixture
def cloud(tmp_path, monkeypatch, capsys):
    """Runs a command in an initialised folder, and returns what it printed."""

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["coldflex-cloud", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.err if status else printed.out

    monkeypatch.chdir(tmp_path)
    run("init")
    return run


def test_a_store_gets_a_config_that_a_gateway_accepts_and_private_files(cloud, tmp_path):
    cloud("site add 0123 south --member Kæde")
    gateway = load_gateway_config(tmp_path / "credentials/sites/0123/gateway.yaml")
    assert (gateway.site, gateway.mode, gateway.broker.port) == ("0123", "observe", 8883)
    assert tls_context(gateway.broker).check_hostname
    files = [path for path in (tmp_path / "credentials").rglob("*") if path.is_file()]
    assert {path.stat().st_mode & 0o777 for path in files} == {0o600}
    keys = [path.read_text() for path in files if path.name == "key.pem"]
    assert len(set(keys)) == len(keys) == 5  # the authority, the broker, the cloud and two stores


def test_adding_again_keeps_the_key_and_the_installers_edits(cloud, tmp_path):
    cloud("site add north")
    key, config = (tmp_path / "credentials/sites/north" / n for n in ("key.pem", "gateway.yaml"))
    config.write_text("edited")
    first = key.read_text()
    cloud("site add north --member Chain")
    assert key.read_text() == first
    cloud("site add north --renew")
    assert key.read_text() != first and config.read_text() == "edited"
    assert json.loads(cloud("site list --json"))["sites"][0]["member"] == "Chain"


def test_new_credentials_do_not_ask_to_replace_an_installed_gateways_config(cloud):
    assert "copy only" not in cloud("site add north")
    assert "copy only cert.pem and key.pem" in cloud("site add north --renew")
    cloud("site revoke north")
    assert "copy only cert.pem and key.pem" in cloud("site add north")


def test_a_store_keeps_its_name_and_address_until_they_are_changed(cloud):
    def listed():
        (site,) = json.loads(cloud("site list --json"))["sites"]
        return site["name"], site["address"]

    cloud("site add north --name Nørrebro --address Torvet")
    cloud("site add north --member chain")
    assert listed() == ("Nørrebro", "Torvet")
    cloud("site edit north --name Valby --address=")
    assert listed() == ("Valby", None)


def test_revoking_removes_the_files_and_the_access(cloud, tmp_path):
    cloud("site add north south")
    cloud("site revoke north")
    acl = (tmp_path / "credentials/broker/acl").read_text()
    assert "north" not in acl and "user south" in acl
    assert [path.name for path in (tmp_path / "credentials/sites").iterdir()] == ["south"]
    assert "revoked" in cloud("site list").splitlines()[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("site add ../north", "not a site id"),
        ("site add cloud@main", "not a site id"),
        ("site revoke nobody", "there is no store 'nobody'"),
        ("site edit nobody --name Valby", "there is no store 'nobody'"),
        ("site add north south --name Valby", "give one ID"),
        ("site add north --address \x07", "--address: give at most 200 printable"),
        ("credentials --instance a/b", "--instance"),
        ("backup cloud.yaml", "never overwrites"),
        ("backup first.db", "nothing of Coldflex"),
        ("restore cloud.yaml", "not a backup"),
    ],
)
def test_bad_input_gets_one_message(cloud, line, message):
    assert message in cloud(line, status=2)


def test_a_lost_authority_is_not_quietly_replaced(cloud, tmp_path):
    (tmp_path / "credentials/authority").rename(tmp_path / "lost")
    assert "restore it from your backup" in cloud("site add north", status=2)


@pytest.mark.parametrize(
    ("key", "file", "message"),
    [
        ("ca_file", "absent.pem", "broker.ca_file: there is no file"),
        ("ca_file", "cloud.yaml", "broker.ca_file: .*not a PEM certificate"),
        ("cert_file", "credentials/broker/key.pem", "broker.cert_file: .*not a PEM certificate"),
        ("key_file", "cloud.yaml", "broker.key_file: .*not a PEM private key"),
        ("key_file", "credentials/broker/key.pem", "broker.key_file: .*not the key of"),
    ],
)
def test_a_wrong_tls_file_is_named(cloud, tmp_path, key, file, message):
    broker = broker_of(load_config(tmp_path / "cloud.yaml"), "main")
    with pytest.raises(InputError, match=message):
        tls_context(broker.model_copy(update={key: tmp_path / file}))


def test_an_open_broker_on_another_machine_is_refused(tmp_path):
    (path := tmp_path / "cloud.yaml").write_text(
        "prices: {synthetic_seed: 1}\nbroker: {host: mqtt.example}\n"
    )
    with pytest.raises(InputError, match="needs TLS"):
        load_config(path)


def test_a_backup_restores_every_table_and_the_ledgers_guard(cloud, tmp_path, new_database_url):
    for name, url in (("old", new_database_url()), ("new", new_database_url(empty=True))):
        settings = {"prices": {"synthetic_seed": 1}, "data_dir": name, "database": url}
        (tmp_path / f"{name}.yaml").write_text(json.dumps(settings))
    old = database_of(load_config(tmp_path / "old.yaml"))
    Ingest(old).store([sample(minute) for minute in range(5)], NOON)
    entry = {"day": NOON.date(), "revision": 1, "component": "fees", "payer": "a", "payee": "b"}
    book = sa.insert(schema.ledger).values(entry | {"micro_eur": 1})
    with old.begin() as db:
        db.execute(book)
    tables = {table: rows(old, table) for table in schema.metadata.sorted_tables}
    with old.connect() as running:
        running.execute(book)
        cloud("backup copy --config old.yaml")
    whole = (tmp_path / "copy").read_bytes()
    (tmp_path / "cut").write_bytes(whole[: len(whole) // 2])

    assert "not empty" in cloud("restore copy --config old.yaml", status=2)
    cloud("restore cut --config new.yaml", status=2)
    cloud("restore copy --config new.yaml")
    new = database_of(load_config(tmp_path / "new.yaml"))
    assert {table: rows(new, table) for table in tables} == tables
    assert len(tables[schema.telemetry]) == 5 and (tmp_path / "copy").stat().st_mode & 0o77 == 0
    with new.begin() as db:
        db.execute(book)
    with pytest.raises(sa.exc.DBAPIError, match="append-only"), new.begin() as db:
        db.execute(sa.delete(schema.ledger))


def test_a_real_fleet_starts_on_its_retailers_contract_and_a_simulated_one_buys(cloud, tmp_path):
    cloud("init --simulated --config simulated.yaml")
    configs = (load_config(tmp_path / name) for name in ("cloud.yaml", "simulated.yaml"))
    assert [config.trading.energy_contract for config in configs] == ["retailer", "own"]
    assert "nothing has been planned" in cloud("schedule --day 2026-02-10", status=2)
