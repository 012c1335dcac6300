from datetime import timedelta

import numpy as np
import pytest

from coldflex_cloud.markets.products import Order
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.rebound import release_fractions
from coldflex_cloud.service.dispatcher import Dispatcher
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.storage.arrivals import read_expected_kw
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.positions import write_orders, write_site_quarters
from coldflex_cloud.storage.runs import note_progress, open_run
from coldflex_shared.link import Received
from coldflex_shared.messages import Headroom, Plan, Telemetry
from coldflex_shared.timegrid import MINUTE, QUARTER
from tests.cloud.service.rig import at

FIRST, QH = at("09:45"), at("10:00")


def dispatcher():
    return Dispatcher(FleetReader(30), MarketRules())


def report(site, now, planned_kw, headroom_kw, power_kw=None, energy_kwh=None):
    room = Headroom(minutes=30, up_kw=[headroom_kw] * 8, down_kw=[headroom_kw] * 8)
    fields = {"stream": "s", "sequence": (now - FIRST) // MINUTE, "mode": "control", "cases": ()}
    return [
        Received(site, Plan(made_at=now, start=FIRST, power_kw=planned_kw, headroom=(room,))),
        Received(site, Telemetry(time=now, power_kw=power_kw, energy_kwh=energy_kwh, **fields)),
    ]


class Store:
    """Like a gateway, it plans the task into its power, and then has no headroom left."""

    def __init__(self, number, obedience):
        self.site, self.obedience, self.headroom_kw = f"s{number}", obedience, 25 + 10 * number
        self.own_kw = [80.0 + 20 * number + (3 + number) * (q * 2 % 5) for q in range(8)]
        self.segments, self.energy_kwh = (), 0.123

    def shed_kw(self, now):
        own_kw = self.own_kw[(now - FIRST) // QUARTER]
        tasks = [s for s in self.segments if s.kind == "track" and s.start <= now < s.end]
        return self.obedience * (own_kw - tasks[0].power_kw) if tasks else 0.0

    def power_kw(self, now):
        return self.own_kw[(now - FIRST) // QUARTER] - self.shed_kw(now)

    def report(self, now):
        planned_kw = [self.power_kw(FIRST + q * QUARTER + 7 * MINUTE) for q in range(8)]
        headroom_kw = 0 if self.segments else self.headroom_kw
        return report(self.site, now, planned_kw, headroom_kw, self.power_kw(now), self.energy_kwh)


@pytest.mark.parametrize(
    ("direction", "obedience", "within_kw"), [("up", 1, 0.1), ("down", 0.8, 7)]
)
def test_a_restart_or_a_take_over_at_any_minute_changes_no_command(
    engine, direction, obedience, within_kw
):
    """Two orders of 150 kW are due as 11/12 of that in each quarter: 137.5 kW."""
    stores = {store.site: store for store in (Store(n, obedience) for n in range(7))}
    with engine.begin() as db:
        frozen_kw = np.array([store.own_kw for store in stores.values()])
        write_site_quarters(db, FIRST, list(stores), baseline_kw=frozen_kw)
    leader, standby, ingest, shed_kw = dispatcher(), dispatcher(), Ingest(engine), []
    for minute in range(-7, 40):
        now = QH + minute * MINUTE
        ingest.store([one for store in stores.values() for one in store.report(now)], now)
        with engine.connect() as db:
            if minute in (-7, 8):
                order = Order(now + 7 * MINUTE, direction, 150)
                write_orders(db, str(minute), [order], now, accepted=True)
                db.commit()
            uninterrupted = list(leader.step(db, now, 0))
            db.rollback()
            successor = standby if minute % 4 == 0 else dispatcher()
            assert list(successor.step(db, now, 0)) == uninterrupted
            db.commit()
        for command in uninterrupted:
            stores[command.site].segments = command.message.segments
        for store in stores.values():
            store.energy_kwh += store.power_kw(now) / 60
        shed_kw.append(sum(store.shed_kw(now) for store in stores.values()))
    due_kw = 137.5 if direction == "up" else -137.5
    means_kw = np.reshape(shed_kw[7:37], (2, 15)).mean(axis=1)
    assert means_kw == pytest.approx([due_kw] * 2, abs=within_kw)


@pytest.mark.sqlite_only
def test_headroom_is_counted_from_the_frozen_baseline_not_from_the_latest_plan(engine):
    """It promised 100 kW, now plans 80, and can move 30 from there: down to 50 and up to 110."""
    now = at("09:53")
    Ingest(engine).store(report("s0", now, [80] * 8, 30), now)
    with engine.begin() as db:
        write_site_quarters(db, QH, ["s0"], baseline_kw=np.array([[100.0]]))
        orders = [Order(QH, *one) for one in (("up", 50), ("up", 56), ("down", 10), ("down", 12))]
        taken = [dispatcher().can_deliver(db, order, now) for order in orders]
    assert taken == [True, False, True, False]


def test_foresight_is_that_of_the_latest_sample_and_lasts_two_minutes_of_its_quarter(engine):
    def foreseen_kw(said, read):
        for wall, kw in said.items():
            (_, sample) = report("s0", at(wall), [80] * 8, 30)
            message = sample.message.model_copy(update={"expected_kw": kw})
            Ingest(engine).store([Received("s0", message)], at(wall))
        with engine.connect() as db:
            return read_expected_kw(db, at(read))

    assert foreseen_kw({"09:59": 50.0}, "10:00") == {}
    assert foreseen_kw({"10:02": 60.0, "10:01": 55.0}, "10:04") == {"s0": 60}
    assert foreseen_kw({}, "10:05") == {}
    assert foreseen_kw({"10:03": None}, "10:03") == {}


def test_a_gain_is_not_carried_into_the_next_quarter(engine):
    def gain_at(seconds):
        return open_run(db, FIRST, FleetReader(30).read(db, QH + timedelta(seconds=seconds))).gain

    with engine.begin() as db:
        assert gain_at(0) == 1
        note_progress(db, FIRST, QH + 13 * MINUTE, 2.5, set())
        assert [gain_at(870), gain_at(930)] == [2.5, 1]


def test_the_store_that_gave_most_for_its_headroom_is_released_first():
    """They gave 0.1, 0.6 and 0.3 kWh a kW, and each waits for the energy of those before it."""
    fractions = release_fractions(np.array([10.0, 30, 60]), np.array([100.0, 50, 200]))
    assert fractions == pytest.approx([0.9, 0, 0.3])
