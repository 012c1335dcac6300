"""Faulty meters, two gateways under one id, and a clock that goes back."""

from datetime import timedelta

import pytest

from coldflex_cloud.service.alerts.conditions import find_conditions
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.meters import meter_quarters
from coldflex_cloud.storage.views.stores import find_store
from coldflex_shared.link import Received
from coldflex_shared.timegrid import HOUR, MINUTE
from tests.cloud.production.samples import NOON, rows, sample
from tests.cloud.service.rig import flat_plan

LATER = NOON + 20 * MINUTE


def stream(name, minutes, **fields):
    return [sample(minute, case={"food_c": -20}, stream=name, **fields) for minute in minutes]


def metered(engine, *batches):
    for batch in batches:
        Ingest(engine).store(batch, LATER)
    with engine.begin() as db:
        meter_quarters(db, NOON, 1, LATER)
        meter_quarters(db, NOON, 1, LATER)
    return rows(engine, schema.site_quarters)[0].metered_kw


def seen(engine, now):
    with engine.connect() as db:
        store, fleet = find_store(db, now, None, "north"), FleetReader(30).read(db, now)
    return store.food, store.status, bool(fleet.controllable[0])


@pytest.mark.sqlite_only
def test_a_stuck_total_is_replaced_by_the_power_and_raises_one_alert(engine):
    assert metered(engine, stream("a", range(21), energy_kwh=7.25)) == pytest.approx(6)
    assert [(alert.kind, alert.message) for alert in rows(engine, schema.alerts)] == [
        ("meter", "north, from 2026-02-10 13:00: the meter is faulty: its total stands still")
    ]


def test_two_gateways_under_one_id_are_neither_metered_nor_counted_on(engine):
    other = stream("b", range(1, 20, 2), power_kw=9.0, energy_kwh=None)
    assert metered(engine, stream("a", range(0, 21, 2)), other) is None
    assert [alert.kind for alert in rows(engine, schema.alerts)] == ["duplicate-site"]
    assert seen(engine, LATER) == ("unknown", "silent", False)
    Ingest(engine).store(stream("a", [55]), NOON + 55 * MINUTE)
    assert seen(engine, NOON + 55 * MINUTE) == ("safe", "control", True)


@pytest.mark.sqlite_only
@pytest.mark.parametrize(
    "batches",
    [
        [stream("old", range(8)), stream("new", range(9, 21))],
        [stream("old", range(10)), stream("slow clock", range(7, 21))],
        [stream("new", range(9, 15)), stream("backlog", range(8)), stream("new", range(15, 21))],
        [stream("a", range(21)), stream("check-1", range(21), power_kw=None, energy_kwh=None)],
    ],
)
def test_a_replacement_a_backlog_or_a_check_is_not_a_second_gateway(engine, batches):
    assert metered(engine, *batches) == pytest.approx(6)
    assert not rows(engine, schema.alerts) and seen(engine, LATER) == ("safe", "control", True)


def test_reports_that_a_clock_has_left_in_the_future_are_unknown_and_give_way(engine):
    ahead = [*stream("a", [60]), Received("north", flat_plan(NOON + HOUR))]
    Ingest(engine).store(ahead, NOON + HOUR)
    assert seen(engine, NOON) == ("unknown", "silent", False)
    with engine.connect() as db:
        (message,) = find_conditions(db, NOON, timedelta(minutes=10)).present.values()
    assert "2026-02-10 14:00, which is in the future" in message

    warm = [sample(0, case={"food_c": -10}), Received("north", flat_plan(NOON))]
    Ingest(engine).store(warm, NOON)
    assert seen(engine, NOON) == ("warm", "control", True)
    assert rows(engine, schema.plans)[0].made_at == NOON


def test_many_stores_at_once_give_way_to_a_clock_that_went_back(engine):
    for moment in (NOON + HOUR, NOON, NOON - MINUTE):
        plans = [Received(f"s{n}", flat_plan(moment)) for n in range(60)]
        Ingest(engine).store(plans, moment)
    assert {row.made_at for row in rows(engine, schema.plans)} == {NOON}
