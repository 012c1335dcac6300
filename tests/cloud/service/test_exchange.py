"""Four stores plan 400 kW, and spot is 100 EUR/MWh: confirmations, schedules, and a retailer."""

import csv
import os

import numpy as np
import pytest

from coldflex_cloud.markets.order_book import BookOrder, Fill
from coldflex_cloud.markets.products import Order
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.context import open_context
from coldflex_cloud.service.jobs.settlement import close_day, revise_days
from coldflex_cloud.settings import IntradaySettings
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.documents import queue_file
from coldflex_cloud.storage.intraday import book_trades
from coldflex_cloud.storage.positions import write_orders, write_site_quarters
from coldflex_shared.timegrid import DAY, QUARTER, day_start
from tests.cloud.service.rig import D, at

sqlite_only = pytest.mark.sqlite_only
EVE = D - DAY
HEADER = "market,time,minutes,buy_mw,price_eur_per_mwh,trade_id,order_id"


@pytest.fixture
def bought(new_rig, tmp_path):
    rig = new_rig(live=True, trading={"exchange_inbox": tmp_path / "confirmations"})
    rig.tick()
    return rig


def closing_gaps(rig):
    rig.config = rig.config.model_copy(update={"intraday": IntradaySettings()})
    rig.restart()
    return rig


def correspond(rig, now):
    rig.clock.advance((now - rig.clock.now()).total_seconds())
    rig.service._correspond()


def confirm(rig, now, *rows):
    path = rig.config.trading.exchange_inbox / "trades.csv"
    path.write_text("\n".join([HEADER, *rows]))
    os.utime(path, (0, 0))
    correspond(rig, now)
    assert not path.exists()


def position(rig, wall):
    return rig.rows(schema.positions, quarter=at(wall))[0]


def alerts(rig, kind):
    return [row.message for row in rig.rows(schema.alerts, kind=kind)]


def run_job(rig, job, day):
    now = at("01:00", day + DAY)
    with rig.engine.connect() as db:
        job(open_context(rig.config, rig.prices, now), db, day_start(day), now)
        db.commit()


def ledger_eur(rig, component, **equal):
    rows = rig.rows(schema.ledger, component=component, **equal)
    return sum(row.micro_eur * (1 if row.payee == "pool" else -1) for row in rows) / 1e6


def test_a_late_confirmation_corrects_a_settled_day_by_revision(bought):
    run_job(bought, close_day, D)
    assert ledger_eur(bought, "day_ahead") == -960  # 400 kW for 24 hours
    confirm(bought, at("12:00", D + 20 * DAY), f"day-ahead,{D} 10:00,60,0.3,100,t1,")
    assert [position(bought, wall).day_ahead_kw for wall in ("10:45", "11:00")] == [300, 400]
    (difference,) = alerts(bought, "trade-difference")
    assert "4 quarters, by -100.0 kWh" in difference
    run_job(bought, revise_days, D + 20 * DAY)
    assert ledger_eur(bought, "day_ahead", revision=2) == 10


def test_confirmed_intraday_trades_take_the_place_of_our_orders(bought):
    orders = [BookOrder(name, at("12:00"), QUARTER, "sell", 60, 40) for name in "ab"]
    with bought.engine.begin() as db:
        book_trades(db, "orders.csv", [(Fill(order, 40), "book") for order in orders])
        queue_file(db, "exchange", "orders.csv", b"", at("09:00"), None)

    def booked():
        row = position(bought, "12:00")
        return row.intraday_kw, round(row.intraday_cost_eur, 6)

    for wall in ("09:10", "09:20"):
        confirm(bought, at(wall), f"intraday,{D} 12:00,15,0.04,60,t1,a")
        assert booked() == (80, 1.2) and not alerts(bought, "trade-difference")
    correspond(bought, at("10:00"))
    assert any(text.startswith("intraday orders") for text in alerts(bought, "unconfirmed"))
    confirm(bought, at("10:10"), f"intraday,{D} 12:00,15,0.01,80,t2,b")
    assert booked() == (50, 0.8)  # 10 kWh at 60 and 2.5 kWh at 80
    assert "by -30 kW and -0.40 EUR" in alerts(bought, "trade-difference")[0]
    confirm(bought, at("10:20"), f"intraday,{D} 12:00,15,0,,t2,b")
    assert booked() == (40, 0.6)


@pytest.mark.parametrize("market", ["intraday", "day-ahead"])
def test_a_trade_whose_period_is_corrected_is_booked_once(bought, market):
    confirm(bought, at("09:00"), f"{market},{D} 12:00,60,0.1,100,t1,")
    confirm(bought, at("09:10"), f"{market},{D} 13:00,15,0.1,100,t1,")
    rows = [position(bought, wall) for wall in ("12:00", "12:45", "13:00")]
    assert [getattr(row, f"{market.replace('-', '_')}_kw") for row in rows] == [0, 0, 100]


@sqlite_only
def test_a_confirmation_that_comes_again_does_not_answer_a_later_order(bought):
    for name, wall in (("a", "09:30"), ("b", "09:40")):
        order = BookOrder(name, at("15:00"), QUARTER, "sell", 60, 40)
        with bought.engine.begin() as db:
            book_trades(db, f"{name}.csv", [(Fill(order, 40), "book")])
            queue_file(db, "exchange", f"{name}.csv", b"", at("09:20"), None)
        confirm(bought, at(wall), f"intraday,{D} 15:00,15,0.04,60,t7,")
    assert position(bought, "15:00").intraday_kw == 80 and not alerts(bought, "trade-difference")


@sqlite_only
def test_silence_a_faulty_file_and_another_price_are_alerts_that_book_nothing(bought):
    correspond(bought, at("13:59", EVE))
    assert not alerts(bought, "unconfirmed")
    correspond(bought, at("14:00", EVE))
    assert alerts(bought, "unconfirmed")[0].startswith("day-ahead orders for 2026-02-10")
    sound = f"day-ahead,{D} 10:00,60,0.3,100,t1,"
    confirm(bought, at("14:10", EVE), sound, f"day-ahead,{D} 11:00,60,,100,t2,")
    confirm(bought, at("14:20", EVE), sound, f"day-ahead,{EVE} 11:00,60,1,100,t2,")
    empty, untraded = alerts(bought, "confirmation")
    assert "line 3, column buy_mw" in empty and "bought nothing live" in untraded
    confirm(bought, at("14:30", EVE), f"day-ahead,{D} 10:00,60,0.4,110,t1,")
    assert "cost +4.00 EUR" in alerts(bought, "trade-difference")[0]
    assert position(bought, "10:00").day_ahead_kw == 400


@sqlite_only
def test_a_day_ahead_gate_missed_in_an_outage_is_a_gap_that_intraday_closes(new_rig):
    rig = closing_gaps(new_rig(start=at("11:30", EVE)))
    rig.skip_to(at("22:55", EVE))
    rig.tick()
    first = position(rig, "00:00")
    assert (first.day_ahead_kw, first.intraday_kw) == (0, 400)


def shed_sixty_kw_at_ten(rig):
    """The ramp gives 5, 50 and 5 kW."""
    with rig.engine.begin() as db:
        write_orders(db, "order", [Order(at("10:00"), "up", 60)], at("09:53"), accepted=True)
        baseline_kw = np.full((4, 3), 100.0)
        write_site_quarters(db, at("09:45"), list(rig.stores), baseline_kw=baseline_kw)


@sqlite_only
def test_the_party_gets_planned_load_and_delivery_apart_whenever_they_change(new_rig, tmp_path):
    rig = new_rig(live=True, trading={"schedule_outbox": tmp_path / "schedules"})
    rig.tick()
    correspond(rig, at("09:50"))
    shed_sixty_kw_at_ten(rig)
    correspond(rig, at("09:54"))
    rig.service._answer_tso()
    _, latest = sorted((tmp_path / "schedules").iterdir())
    rows = list(csv.DictReader(latest.read_text().splitlines()))[39:42]
    assert [(row["planned_load_mw"], row["mfrr_delivery_mw"]) for row in rows] == [
        ("0.4", "0.005"),
        ("0.4", "0.05"),
        ("0.4", "0.005"),
    ]


@sqlite_only
def test_on_a_retailers_contract_nothing_is_bought_and_no_imbalance_is_paid(new_rig):
    market = {"shortfall_penalty_eur_per_mwh": 0, "energy_fee_eur_per_mwh": 1}
    rig = closing_gaps(new_rig(market=market, trading={"energy_contract": "retailer"}))
    rig.prices.set(Series.IMBALANCE, day_start(D), 5000, quarters=96)
    rig.prices.set(Series.BALANCING_UP, at("10:00"), 900)
    rig.skip_to(at("22:55", EVE))
    rig.run_until(at("23:15", EVE))
    folder = rig.config.data_dir / "paper" / "exchange"
    assert {path.name.partition("-")[0] for path in folder.iterdir()} == {"forecast", "schedule"}
    assert (folder / f"forecast-{D}.csv").read_text().splitlines()[1].endswith("DK2,0.4")
    assert position(rig, "00:00").offered_up_kw and not position(rig, "00:00").intraday_kw

    shed_sixty_kw_at_ten(rig)
    rig.reconfigure("trading", energy_contract="own")  # too late for this day
    run_job(rig, close_day, D)
    names = {row.component for row in rig.rows(schema.ledger)} - {"rounding"}
    assert names == {"activation", "energy_transfer", "aggregator_share", "payout"}
    # 15 kWh are sold at 900 EUR/MWh, and the retailer gets spot for them.
    assert ledger_eur(rig, "activation") == 13.5
    assert ledger_eur(rig, "energy_transfer") == -1.5


@sqlite_only
@pytest.mark.parametrize(
    ("lot_kw", "contract", "warned"),
    [(1000, "own", ["energy", "reserve"]), (1000, "retailer", ["reserve"]), (50, "own", [])],
)
def test_a_fleet_too_small_for_its_lots_is_warned(new_rig, lot_kw, contract, warned):
    """It draws 400 kW, and may bid 3/8 of 200 kW of headroom."""
    rig = new_rig(market={"lot_kw": lot_kw}, trading={"energy_contract": contract})
    rig.tick()
    keys = [row.key for row in rig.rows(schema.alerts, kind="small-fleet")]
    assert keys == [f"small-fleet:{name} {lot_kw}" for name in warned]


@sqlite_only
def test_prices_that_ended_long_ago_are_an_alert_at_once(new_rig):
    rig = new_rig(stores=0, start=at("15:00", D + 90 * DAY))
    rig.tick()
    ended = [message.partition(":00:")[0] for message in alerts(rig, "late-prices")]
    assert ended == [
        f"the {n} prices end at 2026-02-14 00" for n in ("capacity", "imbalance", "spot")
    ]
