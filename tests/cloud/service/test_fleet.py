import importlib
import pkgutil

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from coldflex_cloud import storage
from coldflex_cloud.decisions.margins import firm_share
from coldflex_cloud.installation import database_of
from coldflex_cloud.models.firm.record import HeadroomRecord, forecast_headroom_kw, share_held
from coldflex_cloud.models.metering import mean_power_kw
from coldflex_cloud.service.evidence import evidence_csv, read_evidence
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.telemetry import read_case, read_telemetry, store_telemetry
from coldflex_shared.errors import InputError
from coldflex_shared.link import Received
from coldflex_shared.messages import CaseTelemetry, Status, Telemetry
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, day_start
from tests.cloud.service.rig import D, at, flat_plan

NOON = at("12:00")
QUARTER_S = np.array([0.0, 900.0])


def sample(sequence, time=NOON):
    case = CaseTelemetry(name="Frost 1", food_limit_c=-18, air_c=-20.5, alarms=("door",))
    fields = {"stream": "a", "mode": "control", "power_kw": 3.0, "energy_kwh": None}
    return Received("s0", Telemetry(sequence=sequence, time=time, cases=(case,), **fields))


def test_telemetry_is_stored_once_and_receipted_in_ranges(rig):
    receipts = Ingest(rig.engine).store([sample(n) for n in (1, 2, 2, 3, 7)], NOON + HOUR)
    assert [(one.site, one.message.ranges) for one in receipts] == [("s0", ((1, 3), (7, 7)))]
    with rig.engine.connect() as db:
        stored = list(read_telemetry(db, "s0", NOON, NOON + HOUR))
    assert sorted(stored, key=lambda one: one.sequence) == [sample(n).message for n in (1, 2, 3, 7)]


def test_one_case_is_read_by_its_whole_name_whatever_the_others_say(rig):
    controls = "".join(map(chr, range(32)))
    names = ['{"name":"Frost 1"', "Frost 11", "Frost 1", 'Køl "ø" \\/ ❄🧊\x7f', controls, "}", "{"]
    cases = [
        CaseTelemetry(name=name, food_limit_c=-18, air_c=-20.1 - index, alarms=tuple(names))
        for index, name in enumerate(names)
    ]
    changes = [{"cases": cases}, {"cases": ()}, {"cases": cases, "clock_trusted": False}]
    changes += [{"cases": cases[::-1]}] * 2
    samples = [
        Telemetry(**dict(sample(n, NOON + n * MINUTE).message) | change)
        for n, change in enumerate(changes)
    ]
    with rig.engine.begin() as db:
        store_telemetry(db, [("s0", one) for one in samples[::-1]])
        for case in cases:
            found = read_case(db, "s0", case.name, NOON, NOON + 4 * MINUTE)
            assert list(found) == [(NOON, case), (NOON + 3 * MINUTE, case)]
        assert not list(read_case(db, "s0", "Frost", NOON, NOON + HOUR))


def test_nothing_is_receipted_that_was_not_stored(rig):
    ingest = Ingest(rig.engine)
    schema.telemetry.drop(rig.engine)
    with pytest.raises(sa.exc.DBAPIError):
        ingest.store([sample(1)], NOON + HOUR)
    assert ingest.store([], NOON + 2 * HOUR) == []


@pytest.mark.parametrize(
    ("news", "later", "counted"),
    [
        ([], 2 * MINUTE, True),
        ([], 6 * MINUTE, False),
        ([Received("s0", Status(online=False))], MINUTE, False),
        ([sample(2, NOON + DAY)], 6 * MINUTE, False),
        ([sample(0, NOON - DAY)], 2 * MINUTE, True),
    ],
)
def test_only_a_store_that_is_heard_from_has_headroom(rig, news, later, counted):
    ingest = Ingest(rig.engine)
    ingest.store([sample(1), Received("s0", flat_plan(NOON))], NOON)
    ingest.store(news, NOON)
    with rig.engine.connect() as db:
        fleet = FleetReader(30).read(db, NOON + later)
    assert fleet.headroom_kw("up", NOON + HOUR, 1).sum() == (50 if counted else 0)


@pytest.mark.parametrize(
    ("samples", "expected_kw"),
    [
        ([(t, 4.5, 5 + t / 900) for t in range(-30, 960, 60)], 4),  # the total, not the snapshots
        ([(t, 6, np.nan) for t in range(0, 901, 300)], 6),
        ([(0, 6, 50), (300, 6, 50.5), (600, 6, 0), (900, 6, 0.5)], 6),  # the meter was replaced
        ([(0, 6, 0), (60, 6, 0.1), (840, 6, 1.4), (900, 6, 1.5)], np.nan),
        ([(t, 6, t / 600) for t in range(0, 841, 60)], np.nan),
        ([(t, np.nan, np.nan) for t in range(0, 901, 60)], np.nan),
    ],
)
def test_a_quarter_is_metered_only_if_it_is_covered(samples, expected_kw):
    (mean_kw,) = mean_power_kw(np.array(samples, dtype=float), QUARTER_S)
    assert mean_kw == pytest.approx(expected_kw, nan_ok=True)


def test_firm_capacity_holds_nine_times_in_ten_on_unseen_quarters():
    past, future = np.random.default_rng(1).normal(100, 20, (2, 28 * 96))
    share = firm_share(HeadroomRecord(NOON, np.full(len(past), 100.0), past))
    assert share == pytest.approx(1 - 1.2816 * 0.2, abs=0.02)
    kept, promised = share_held(np.full(len(future), 100 * share), future)
    assert kept / promised == pytest.approx(0.9, abs=0.02)


def test_the_forecast_follows_the_time_of_day_and_a_fleet_that_has_shrunk():
    day_kw = np.repeat([10.0, 30.0], 48)
    record = HeadroomRecord(day_start(D - 3 * DAY), np.full(192, np.nan), np.tile(day_kw, 2))
    assert forecast_headroom_kw(record, day_start(D), np.full(96, 25.0)) == pytest.approx(day_kw)
    assert forecast_headroom_kw(record, day_start(D), np.full(96, 10.0)) == pytest.approx(
        day_kw / 2
    )


def test_evidence_counts_the_quarters_that_held(new_rig):
    rig = new_rig(start=at("07:10", D - DAY))
    rig.skip_to(at("23:45", D - DAY))
    rig.run_until(at("00:40"))
    for store in rig.stores.values():
        store.headroom_kw = 5.0
    rig.run_until(at("01:10"))
    with rig.engine.connect() as db:
        evidence = read_evidence(db, D, D, rig.config.market)
    assert evidence.held()["firm up"] == (4, 6)
    time, forecast, _, sold, actual = evidence_csv(evidence).splitlines()[6].split(",")[:5]
    assert (time, forecast, sold, actual) == ("2026-02-10T00:15:00Z", "200.0", "0.0", "20.0")


def test_the_migrations_build_the_schema_that_the_code_uses(rig):
    for module in pkgutil.iter_modules(storage.__path__):
        importlib.import_module(f"{storage.__name__}.{module.name}")
    with rig.engine.connect() as db:
        assert compare_metadata(MigrationContext.configure(db), schema.metadata) == []


def test_a_database_from_a_newer_release_is_left_alone(rig):
    with rig.engine.begin() as db:
        db.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="from a newer Coldflex"):
        database_of(rig.config)


@pytest.mark.sqlite_only
@pytest.mark.parametrize(("stream", "is_stored"), [("a", True), ("check-1", False)])
def test_a_first_sample_is_receipted_at_once_and_a_checks_is_not_stored(rig, stream, is_stored):
    first = Received("s0", sample(0).message.model_copy(update={"stream": stream}))
    (receipt,) = Ingest(rig.engine).store([first], NOON)
    assert (receipt.message.stream, receipt.message.ranges) == (stream, ((0, 0),))
    with rig.engine.connect() as db:
        assert bool(list(read_telemetry(db, "s0", NOON, NOON + HOUR))) == is_stored
