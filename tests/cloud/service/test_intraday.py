"""Four stores plan 400 kW. Spot and the imbalance price are 100 EUR/MWh."""

import numpy as np
import pytest

from coldflex_cloud.settings import IntradaySettings
from coldflex_cloud.storage import intraday, schema
from coldflex_cloud.storage.meters import read_deliveries
from coldflex_cloud.storage.positions import write_positions
from coldflex_shared.timegrid import DAY, QUARTER, day_start
from tests.cloud.service import rig as rigs
from tests.cloud.service.rig import D, at

sqlite_only = pytest.mark.sqlite_only
HEADER = (
    "order_id,delivery,minutes,side,price_eur_per_mwh,volume_mw,partial,posted,removed,synthetic"
)


def trading_from_nine(rig, bought_kw=400.0, **settings):
    chosen = rig.config.intraday.model_copy(update=settings) if settings else IntradaySettings()
    rig.config = rig.config.model_copy(update={"intraday": chosen})
    rig.restart()
    rig.tick()
    rig.clock.advance((at("08:50") - rig.clock.now()).total_seconds())
    with rig.engine.begin() as db:
        write_positions(db, day_start(D), day_ahead_kw=np.full(96, bought_kw))
    return rig


def book(tmp_path, *orders, synthetic="no"):
    rows = [
        f"{name},{D} {wall},15,{side},{price},{kw / 1000},{partial},{D} 06:00,{D} 23:00,{synthetic}"
        for name, wall, side, price, kw, partial in orders
    ]
    (tmp_path / "book.csv").write_text("\n".join([HEADER, *rows]))
    return tmp_path / "book.csv"


def traded(rig):
    rows = (row for row in rig.rows(schema.positions) if row.intraday_kw)
    return {row.quarter: (row.intraday_kw, round(row.intraday_cost_eur, 6)) for row in rows}


@sqlite_only
@pytest.mark.parametrize(("aversion", "enabled"), [(0, True), (10, False)])
def test_without_an_aversion_or_switched_off_no_gap_is_closed(rig, aversion, enabled):
    settings = {"aversion_eur_per_mwh": aversion, "enabled": enabled}
    trading_from_nine(rig, bought_kw=360, **settings).run_until(at("09:30"))
    assert rig.rows(schema.jobs, kind="intraday trade", status="done") and not traded(rig)


@sqlite_only
@pytest.mark.parametrize(("bought_kw", "trade"), [(360, (40, 1.05)), (440, (-40, -0.95))])
def test_by_default_each_gap_is_closed_at_its_gate(rig, bought_kw, trade):
    trading_from_nine(rig, bought_kw).run_until(at("09:15"))
    assert traded(rig) == {at("10:00"): trade, at("10:15"): trade}
    assert {row.source for row in rig.rows(intraday.trades)} == {"simulated"}


def test_orders_are_accepted_once_within_the_gap_and_before_the_gate(new_rig, tmp_path):
    orders = book(
        tmp_path,
        ("closed", "09:45", "sell", 10, 40, "yes"),
        ("too large", "12:00", "sell", 10, 41, "no"),
        ("whole", "12:00", "sell", 60, 15, "no"),
        ("dear", "12:00", "sell", 101, 25, "yes"),
        ("part", "12:15", "sell", 80, 500, "yes"),
        ("not ours to sell", "12:30", "buy", 900, 10, "yes"),
    )
    rig = trading_from_nine(new_rig(live=True), bought_kw=360, order_book=orders)
    rig.run_until(at("09:00"))
    rig.restart()
    rig.run_until(at("09:30"))
    assert traded(rig) == {at("12:00"): (15, 0.225), at("12:15"): (40, 0.8)}
    (sent,) = rig.config.trading.exchange_outbox.glob("intraday-*")
    assert sent.read_text().splitlines()[1:] == [
        "2026-02-10T11:00:00Z,15,DK2,0.015,whole,60.0",
        "2026-02-10T11:15:00Z,15,DK2,0.04,part,80.0",
    ]


@sqlite_only
@pytest.mark.parametrize("kind", ["none", "synthetic", "broken"])
def test_live_trading_books_nothing_from_a_book_that_is_not_real(new_rig, tmp_path, kind):
    price = "cheap" if kind == "broken" else 10
    path = book(tmp_path, ("a", "12:00", "sell", price, 40, "yes"), synthetic="yes")
    settings = {"order_book": None if kind == "none" else path, "aversion_eur_per_mwh": 500}
    rig = trading_from_nine(new_rig(live=True), bought_kw=360, **settings)
    rig.run_until(at("09:15"))
    assert rig.rows(schema.jobs, kind="intraday trade", status="done") and not traded(rig)
    assert bool(rig.rows(schema.alerts, kind="order-book")) == (kind != "none")


def test_a_trade_whose_file_missed_the_gate_is_taken_off_the_books(new_rig, tmp_path):
    orders = book(tmp_path, ("a", "10:00", "sell", 60, 40, "no"))
    rig = trading_from_nine(new_rig(live=True), bought_kw=360, order_book=orders)
    outbox = rig.config.trading.exchange_outbox
    outbox.rename(tmp_path / "moved")
    outbox.write_text("a file where the folder should be")
    rig.run_until(at("09:00"))
    assert traded(rig)
    rig.run_until(at("09:15"))
    assert not traded(rig)


@sqlite_only
def test_a_rebound_that_the_plans_contain_is_bought_once(new_rig, monkeypatch):
    """The order sheds 60 kW for a quarter, which the stores plan to take back at 12:30."""
    rig, flat_plan = new_rig(market={"recover_through_imbalance": False}), rigs.flat_plan

    def plan_with_rebound(now, headroom_kw):
        plan = flat_plan(now, headroom_kw)
        power_kw = np.array(plan.power_kw)
        power_kw[(at("12:30") - plan.start) // QUARTER] += 15
        return plan.model_copy(update={"power_kw": tuple(power_kw.tolist())})

    rig.prices.activate(at("10:00"))
    trading_from_nine(rig).run_until(at("10:00"))
    monkeypatch.setattr(rigs, "flat_plan", plan_with_rebound)
    rig.run_until(at("12:00"))
    assert traded(rig) == {at("12:30"): (60, 1.575)}


def test_curtailment_is_sold_clear_of_reserve_then_delivered_and_learnt_from(new_rig, tmp_path):
    orders = book(
        tmp_path,
        ("below the cost of recovery", "11:00", "buy", 110, 50, "yes"),
        ("good", "12:00", "buy", 400, 500, "yes"),
        ("needs a rest first", "12:45", "buy", 300, 500, "yes"),
        ("near the reserve", "15:00", "buy", 900, 50, "yes"),
    )
    rig = new_rig()
    with rig.engine.begin() as db:
        award = {"direction": "up", "quantity_kw": 50, "price_eur_per_mw_h": 10}
        db.execute(schema.awards.insert(), award | {"start": at("16:00")})
    trading_from_nine(rig, order_book=orders, sell_curtailment=True)
    rig.run_until(at("11:50"))
    rig.run_until(at("12:22"), minutes=1)
    assert traded(rig) == {at("12:00"): (-60, -6)}  # 3/8 of 200 kW of headroom less 40
    assert 400 - rig.mean_kw(at("12:00")) == pytest.approx(50, abs=0.5)  # the ramp's 10/12
    offered = {row.quarter: row.offered_up_kw for row in rig.rows(schema.positions)}
    assert (offered[at("10:15")], offered[at("11:45")], offered[at("12:00")]) == (60, 0, 0)
    with rig.engine.connect() as db:
        deliveries = read_deliveries(db, rig.clock.now())
    assert deliveries.hour.tolist() == [12] and deliveries.share == pytest.approx([1], abs=0.02)


@sqlite_only
def test_leaking_cold_puts_a_floor_under_capacity_bids_up_only(new_rig, monkeypatch):
    """A tenth an hour of the half hour held, at 100 EUR/MWh, is 5 EUR/MW/h."""
    flat_plan = rigs.flat_plan

    def leaking(now, headroom_kw):
        plan = flat_plan(now, headroom_kw)
        store = plan.cold_store.model_copy(update={"loss_per_hour": 0.1})
        return plan.model_copy(update={"cold_store": store})

    monkeypatch.setattr(rigs, "flat_plan", leaking)
    rig = new_rig(start=at("07:10", D - DAY))
    rig.tick()
    first_hour = rig.rows(schema.bids, start=day_start(D), direction="up")
    assert first_hour and min(bid.price_eur for bid in first_hour) > 5
    assert min(bid.price_eur for bid in rig.rows(schema.bids, direction="down")) == 0
