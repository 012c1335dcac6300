from collections import Counter

import numpy as np
import pytest
import sqlalchemy as sa

from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.context import open_context
from coldflex_cloud.service.jobs.settlement import meter_and_settle
from coldflex_cloud.settlement.ledger import POOL, Line
from coldflex_cloud.settlement.quarters import Volumes, settle_quarters
from coldflex_cloud.storage import ledger, schema
from coldflex_cloud.storage.statements import read_statements
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY
from tests.cloud.service.rig import D, RoundPrices, at

QH = at("10:00")


def trade_a_day(rig, before_the_order=lambda: None):
    """Four stores of 100 kW, and one order of 60 kW at 900 EUR/MWh: 13.50 EUR."""
    rig.prices.activate(QH)
    rig.skip_to(at("08:50"))
    rig.run_until(at("09:50"))
    before_the_order()
    rig.run_until(at("10:30"), minutes=1)
    rig.run_until(at("01:00", D + DAY), service=False)
    rig.tick()
    return rig


def settle_again(rig):
    with rig.engine.connect() as db:
        now = rig.clock.now()
        settled = meter_and_settle(open_context(rig.config, rig.prices, now), db, D, now)
        db.commit()
    return settled


def totals(rig):
    with rig.engine.connect() as db:
        return ledger.totals_eur(db, D)


def statements(rig):
    with rig.engine.connect() as db:
        return {one.member: one.days[0] for one in read_statements(db, D, D)}


def test_a_quarter_by_hand():
    prices = RoundPrices()
    prices.activate(QH)
    prices.set(Series.CAPACITY_UP, at("09:45"), 40, quarters=3)
    prices.set(Series.IMBALANCE, QH, 300)
    ordered_kw, none = np.array([0, 1200.0, 0]), np.zeros(3)
    volumes = Volumes(
        start=at("09:45"),
        day_ahead_kw=none + 4000,
        intraday_kw=none,
        intraday_cost_eur=none,
        sold_up_kw=none + 2000,
        sold_down_kw=none,
        unavailable_up_kw=np.array([0, 800.0, 0]),
        unavailable_down_kw=none,
        ordered_kw=ordered_kw,
        ramped_kw=ramp(ordered_kw),
        baseline_kw=none + 4000,
        metered_kw=np.array([3900, 3500.0, 3900]),
    )
    income = settle_quarters(volumes, prices.history(), MarketRules(energy_fee_eur_per_mwh=2))
    assert {name: eur[1] for name, eur in income.items()} == pytest.approx(
        {
            "day_ahead": -100,  # 1 MWh
            "intraday": 0,
            "capacity": 20,  # 2 MW for a quarter of an hour
            "activation": 270,  # 0.3 MWh
            "imbalance": -37.5,  # 1000 kW due, 500 delivered
            "penalty": -20 - 8,  # 400 kW beyond the tolerance; 800 kW not offered
            "fees": -1.75 - 0.01875,
        }
    )
    assert income["imbalance"][[0, 2]] == pytest.approx(0)


def test_a_day_adds_up_to_the_cent(rig):
    trade_a_day(rig)
    booked = totals(rig)
    assert booked["activation"] == 13.5
    assert booked["energy"] == pytest.approx(958.5)  # 9,600 kWh less the 15 shed
    assert booked["day_ahead"] == -960 and "imbalance" not in booked
    assert booked["aggregator_share"] == -1.2 and booked["payout"] == -10.8
    payouts = sorted(day.payout_cents for day in statements(rig).values())
    assert payouts == [270] * 4
    accounts = Counter()
    for row in rig.rows(schema.ledger):
        accounts.update({row.payee: row.micro_eur, row.payer: -row.micro_eur})
    assert accounts["pool"] == 0 and accounts["tso"] == -13_500_000


def test_settling_twice_changes_nothing_even_after_the_settings_change(rig):
    before = trade_a_day(rig).rows(schema.ledger)
    rig.reconfigure("trading", aggregator_share=0.9)
    assert settle_again(rig).new_entries == 0
    assert rig.rows(schema.ledger) == before and len(rig.rows(schema.settlements)) == 1


def test_a_revised_price_gives_correcting_entries(rig):
    before = trade_a_day(rig).rows(schema.ledger)
    rig.prices.set(Series.BALANCING_UP, QH, 700)
    settle_again(rig)
    after = rig.rows(schema.ledger)
    assert after[: len(before)] == before
    (fix,) = rig.rows(schema.ledger, revision=2, component="activation")
    assert (fix.quarter, fix.micro_eur) == (QH, -3_000_000)
    assert sum(day.correction_cents for day in statements(rig).values()) == -270


def test_missing_telemetry_is_flagged_and_no_delivery_until_it_arrives(rig):
    def cut_off_after_the_order():
        rig.run_until(at("10:14"), minutes=1)
        rig.stores["s0"].link.connected = False

    trade_a_day(rig, cut_off_after_the_order)
    assert "no telemetry for 56 store-quarters" in statements(rig)["s0"].flags[0]
    assert totals(rig)["penalty"] == pytest.approx(-0.375)  # 45 kW at least, 37.5 seen
    assert rig.rows(schema.alerts, kind="under-delivery")

    store = rig.stores["s0"]
    store.link.connected = True
    for sample in store.unsent:
        store.link.send(sample)
    rig.clock.advance(24 * 3600)
    rig.tick()
    assert totals(rig)["penalty"] == 0
    assert statements(rig)["s0"].payout_cents == 270 and not statements(rig)["s0"].flags


def test_a_chain_is_paid_as_one_member(rig):
    def form_a_chain():
        with rig.engine.begin() as db:
            db.execute(
                schema.sites.update().where(schema.sites.c.site < "s3").values(member="Kæde")
            )

    payouts = statements(trade_a_day(rig, form_a_chain))
    assert {name: day.payout_cents for name, day in payouts.items()} == {"Kæde": 810, "s3": 270}


def test_a_missing_price_is_never_taken_as_zero(rig):
    rig.prices.set(Series.SPOT, at("15:00"), np.nan)
    trade_a_day(rig)
    assert not rig.rows(schema.ledger) and rig.rows(schema.alerts, kind="job-failed")
    with pytest.raises(InputError, match="no spot price for 2026-02-10 14:00 UTC"):
        settle_again(rig)


def test_a_balancing_price_that_never_comes_is_estimated_flagged_and_later_corrected(rig):
    def lose_the_price():
        rig.run_until(at("10:00"), minutes=1)
        rig.prices.set(Series.BALANCING_UP, QH, np.nan)

    trade_a_day(rig, lose_the_price)
    assert not rig.rows(schema.ledger)
    rig.clock.advance(3 * 24 * 3600)
    settle_again(rig)
    assert totals(rig)["activation"] == 1.5  # 15 kWh at spot
    assert "for 1 quarters: estimated at spot" in statements(rig)["s0"].flags[0]
    rig.prices.set(Series.BALANCING_UP, QH, 900)
    settle_again(rig)
    assert totals(rig)["activation"] == 13.5 and not statements(rig)["s0"].flags


def test_a_missing_capacity_price_is_taken_from_the_award(rig):
    rig.prices.set(Series.CAPACITY_UP, QH, np.nan, quarters=4)
    award = {"start": QH, "direction": "up", "quantity_kw": 50, "price_eur_per_mw_h": 40}
    with rig.engine.begin() as db:
        db.execute(schema.awards.insert(), award)
    assert totals(trade_a_day(rig))["capacity"] == 2


def test_the_database_refuses_to_change_the_ledger(rig):
    trade_a_day(rig)
    for change in (schema.ledger.delete(), schema.ledger.update().values(micro_eur=0)):
        with pytest.raises(sa.exc.DBAPIError, match="append-only"), rig.engine.begin() as db:
            db.execute(change)


def test_an_unbalanced_day_is_not_booked(rig):
    with rig.engine.connect() as db, pytest.raises(ValueError, match="leaves 5 millionths"):
        ledger.corrections(db, D, {Line(None, "capacity", "tso", POOL): 5})
