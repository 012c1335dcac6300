from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coldflex_cloud.decisions.capacity import capacity_bids
from coldflex_cloud.decisions.schedule import cheapest_schedule
from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import Award, sold_kw
from coldflex_cloud.markets.rules import MarketRules, capacity_gate
from coldflex_cloud.models.scenarios import recent_scenarios
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_shared.timegrid import DAY, HOUR, day_start, local_hour, quarters_in, quarters_of
from tests.cloud.stacked.cases import DAY_OF_BID, PLAIN, RULES, battery, flat_but, history

ONES = np.ones(96)


def bids_for(known, firm_up_kw=5 * ONES, settings=PLAIN):
    return capacity_bids(
        known, DAY_OF_BID, battery(), firm_up_kw, 0 * ONES, 0 * ONES, RULES, settings
    )


def purchase(known, awards=(), tariff=0 * ONES, settings=PLAIN, asset=None):
    asset = asset or battery()
    return cheapest_schedule(known, DAY_OF_BID, asset, awards, tariff, RULES, settings).power_kw


def at(hour):
    return day_start(DAY_OF_BID) + hour * HOUR


def test_capacity_costs_the_load_shift_that_it_displaces():
    bids = bids_for(history(flat_but(h18=300)))
    peak = [(bid.quantity_kw, bid.price_eur_per_mw_h) for bid in bids if bid.start == at(18)]
    assert peak == [(5, 300 - 100)]
    assert {bid.price_eur_per_mw_h for bid in bids if bid.start != at(18)} == {0}


def test_a_ladder_prices_the_dearer_steps_higher():
    # With 3 kWh of room above an empty battery, the 18:00 peak can use only 3 of the 5 kW.
    firm_kw = np.where(np.arange(96) // 4 == 18, 4.0, 0.0)
    small = battery(stored_kwh=0, capacity_kwh=3)
    known, four = history(flat_but(h18=300)), PLAIN.model_copy(update={"price_steps": 4})
    rules = MarketRules(lot_kw=1, max_duration_minutes=15)
    bids = capacity_bids(known, DAY_OF_BID, small, firm_kw, 0 * ONES, 0 * ONES, rules, four)
    # Each kW keeps back 0.25 kWh; from the third on, the 5 kW limit binds instead.
    steps = [(bid.quantity_kw, bid.price_eur_per_mw_h) for bid in bids]
    assert steps == [(2, 0.25 * 200), (1, (2.5 - 2) * 200), (1, 200)]


def test_an_hour_is_bid_at_its_weakest_quarter_and_missing_is_nothing():
    firm_kw = 5 * ONES
    firm_kw[9], firm_kw[14] = 2.9, np.nan
    offered = sold_kw(bids_for(history(flat_but()), firm_kw), DAY_OF_BID)
    assert offered[0, 1:5].tolist() == [5, 2, 0, 5]
    assert not offered[1].any()


def test_load_leaves_the_dear_hour_unless_it_was_sold_as_reserve():
    known = history(flat_but(h18=300, h3=20))
    free = purchase(known)
    assert free[72:76] == pytest.approx(15 - 5)
    assert free[12:16] == pytest.approx(15 + 8)
    awards = [Award(at(18), "up", 2, 9), Award(at(18), "up", 1, 9), Award(at(3), "down", 6, 9)]
    bound = purchase(known, awards)
    assert bound[72:76] == pytest.approx(15 - 5 + 3)
    assert bound[12:16] == pytest.approx(15 + 8 - 6)


def test_the_grid_tariff_moves_load_too():
    tariff = np.where(np.arange(96) // 4 == 17, 50.0, 0.0)
    assert purchase(history(flat_but()), tariff=tariff)[68:72] == pytest.approx(10)


def test_an_award_that_the_battery_cannot_hold_still_gives_a_purchase():
    power_kw = purchase(history(flat_but()), [Award(at(5), "up", 500, 9)])
    assert power_kw[20:24] == pytest.approx(15 + 8)


def test_risk_aversion_declines_a_bet_that_pays_only_on_average():
    # Moving load from 18:00 to 03:00 gains 200 on two days and loses 160 on the third.
    good, bad = flat_but(h18=200, h3=0), flat_but(h18=20, h3=180)
    known = history(good, bad, good)
    assert purchase(known)[72:76] == pytest.approx(10)
    averse = PLAIN.model_copy(update={"cvar_weight": 1.0})
    shift_kw = purchase(known, settings=averse) - 15
    assert (np.repeat(bad, 4) - 100) @ shift_kw <= 1e-3


def test_without_history_nothing_is_sold_and_nothing_moved():
    nothing = PriceHistory("DK2", day_start(DAY_OF_BID), {})
    assert bids_for(nothing) == []
    peaked = np.where(np.arange(96) > 60, 50.0, 0.0)
    assert purchase(nothing, tariff=peaked) == pytest.approx(15)


def test_a_missed_deadline_gives_the_safe_bids(caplog):
    hurried = PLAIN.model_copy(update={"deadline_s": 1e-9, "cvar_weight": 0.5})
    known = history(flat_but(h18=300))
    assert bids_for(known, settings=hurried) == []
    leaky = battery(loss_per_hour=0.1)
    assert purchase(known, settings=hurried, asset=leaky) == pytest.approx(15 + 0.1 * 10)
    assert caplog.text.count("no answer within") == 2


@pytest.mark.parametrize(
    "day", [date(2025, 3, 30), date(2025, 3, 31), date(2025, 10, 26), date(2025, 10, 27)]
)
def test_scenarios_follow_the_wall_clock_over_a_clock_change(day):
    past = day - DAY
    hours = np.array([local_hour(quarter) for quarter in quarters_of(past)])
    scenarios = recent_scenarios(
        PriceHistory("DK2", day_start(past), {Series.SPOT: hours}), day, PLAIN
    )
    expected = [local_hour(quarter) for quarter in quarters_of(day)]
    if quarters_in(past) == 92:
        expected[8:12] = [3.0] * 4
    assert scenarios.mean_spot.tolist() == expected


@settings(max_examples=15)
@given(
    day=st.sampled_from([date(2025, 3, 30), date(2025, 6, 12), date(2025, 10, 26)]),
    size=st.sampled_from([(1, 0.1), (1, 1), (1000, 1000)]),
    capacity_kwh=st.floats(1, 40),
    fill=st.floats(0, 1),
    minutes=st.sampled_from([30, 60]),
    seed=st.integers(0, 9),
)
def test_all_that_is_bid_can_be_sold_and_delivered(day, size, capacity_kwh, fill, minutes, seed):
    scale, lot_kw = size
    rules = MarketRules(lot_kw=lot_kw, max_duration_minutes=minutes)
    asset = battery(day, scale, fill * capacity_kwh, capacity_kwh)
    known = synthetic_prices("DK2", day - 5 * DAY, day, seed).known_at(capacity_gate(day))
    ones = np.ones(quarters_in(day))
    arguments = (known, day, asset, 9.5 * scale * ones, 4.5 * scale * ones, 30 * ones, rules, PLAIN)
    bids = capacity_bids(*arguments)
    assert bids == capacity_bids(*arguments)
    assert all(whole_lots_kw(bid.quantity_kw, lot_kw) == bid.quantity_kw > 0 for bid in bids)
    assert bids or capacity_kwh < 2
    up_kw, down_kw = sold_kw(bids, day).repeat(4, axis=1) / scale
    power_kw = cheapest_schedule(known, day, asset, bids, 30 * ones, rules, PLAIN).power_kw / scale
    assert up_kw.max() <= 9.5 and down_kw.max() <= 4.5
    assert (power_kw - up_kw).min() >= 10 - 1e-5 and (power_kw + down_kw).max() <= 23 + 1e-5
    for start in range(len(ones)):
        for called_kw in (-up_kw, down_kw):
            end = start + minutes // 15
            drawn_kw = (power_kw + called_kw * (np.arange(len(ones)) >= start))[:end]
            stored_kwh = fill * capacity_kwh + np.cumsum(drawn_kw - 15) / 4
            assert stored_kwh.min() >= -1e-5 and stored_kwh.max() <= capacity_kwh + 1e-5
