import os

import pytest
import sqlalchemy as sa

from coldflex_cloud.config import RetentionSettings
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.meters import meter_quarters
from coldflex_cloud.storage.retention import Retention
from coldflex_cloud.storage.rollup import read_case_quarters
from coldflex_shared.timegrid import DAY, HOUR, QUARTER
from tests.cloud.production.samples import NOON, rows, sample


def expire(engine, now, archives=(), **settings):
    retention = Retention(engine, RetentionSettings(**settings), archives)
    while retention.step(now):
        pass


def log(engine):
    with engine.connect() as db:
        return list(read_case_quarters(db, "north", NOON, NOON + HOUR))


def cooling(minutes):
    """Air falls by 1 K a minute. Food is known only in the first three."""
    return [sample(m, case={"air_c": -m, "food_c": -20 if m < 3 else None}) for m in minutes]


def test_the_temperature_log_is_the_same_after_its_samples_have_expired(engine):
    defrost = sample(16, case={"air_c": 4, "defrost": True, "alarms": ("door",)})
    timeless = sample(17, case={"air_c": 99}, clock_trusted=False)
    Ingest(engine).store([*cooling(range(16)), defrost, timeless, sample(30)], NOON + HOUR)
    before = log(engine)
    assert [(one.air, one.food, one.defrost, one.alarms) for one in before] == [
        ((-14, -7, 0, 15), (-20, -20, -20, 3), False, ()),
        ((-15, -5.5, 4, 2), None, True, ("door",)),
        (None, None, False, ()),
    ]
    expire(engine, NOON + 30 * DAY + 2 * QUARTER)
    assert [row.sequence for row in rows(engine, schema.telemetry)] == [30]
    assert log(engine) == before


def test_late_and_repeated_samples_join_an_expired_quarter_once(engine):
    for minutes in (range(5), range(3, 15)):
        Ingest(engine).store(cooling(minutes), NOON + 40 * DAY)
        expire(engine, NOON + 40 * DAY)
    assert [one.air for one in log(engine)] == [(-14, -7, 0, 15)]


def test_a_quarter_is_metered_again_when_all_else_about_it_has_expired(engine):
    Ingest(engine).store([sample(minute) for minute in range(0, 65, 4)], NOON + HOUR)
    expire(engine, NOON + 2 * DAY + HOUR, raw_days=2, temperature_days=2)
    with engine.begin() as db:
        meter_quarters(db, NOON, 4, NOON + 2 * DAY)
    assert log(engine) == [] and len(rows(engine, schema.telemetry)) == 2
    assert [row.metered_kw for row in rows(engine, schema.site_quarters)] == pytest.approx([6] * 4)


def test_old_jobs_documents_and_files_go_but_not_the_ledger_or_unfinished_work(engine, tmp_path):
    statuses = ["done", "missed", "pending", "done", "done"]
    jobs = [
        {"kind": "bid", "subject": NOON + n * HOUR, "due": NOON + n * HOUR, "status": status}
        for n, status in enumerate(statuses)
    ]
    document = {"counterparty": "tso", "created_at": NOON, "content": b""}
    documents = [document | {"name": s, "status": s} for s in ("queued", "sent", "received")]
    entry = {"day": NOON.date(), "revision": 1, "component": "fees", "payer": "a", "payee": "b"}
    with engine.begin() as db:
        db.execute(sa.insert(schema.jobs), jobs)
        db.execute(sa.insert(schema.documents), documents)
        db.execute(sa.insert(schema.ledger), entry | {"micro_eur": 1})
    (tmp_path / "processed").mkdir()
    for days in (0, 20):
        (tmp_path / f"processed/{days}.xml").touch()
        os.utime(tmp_path / f"processed/{days}.xml", ((NOON + days * DAY).timestamp(),) * 2)
    expire(engine, NOON + 40 * DAY, [tmp_path], document_days=30)
    assert [job.subject.hour for job in rows(engine, schema.jobs)] == [12, 14, 16]
    assert [row.name for row in rows(engine, schema.documents)] == ["queued"]
    assert [path.name for path in (tmp_path / "processed").iterdir()] == ["20.xml"]
    assert len(rows(engine, schema.ledger)) == 1
