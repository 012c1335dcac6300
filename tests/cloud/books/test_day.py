"""A day's money from its volumes. Two members buy and plan 100 kW each, and spot is 100 EUR/MWh."""

from collections import Counter

import numpy as np
import pytest

from coldflex_cloud.markets.products import Award
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import Series
from coldflex_cloud.settlement.day import Terms, settle_members
from coldflex_cloud.settlement.game import Game, is_superadditive
from coldflex_cloud.settlement.ledger import AGGREGATOR, POOL, Line, balance
from coldflex_cloud.settlement.members import VOLUME_ARRAYS, MemberVolumes
from coldflex_cloud.settlement.price_gaps import fill_price_gaps
from coldflex_cloud.settlement.quarters import Volumes, delivered_kw, due_kw
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, MINUTE, QUARTER, day_start
from tests.cloud.service.rig import D, RoundPrices, at

QH = at("10:00")
# For a quarter, a kilowatt costs 10 cents of penalty and 1 cent of fee.
RULES = MarketRules(shortfall_penalty_eur_per_mwh=400, imbalance_fee_eur_per_mwh=40)


def quiet_day(members=2):
    arrays = {name: np.zeros((members, 96)) for name in VOLUME_ARRAYS}
    for name in ("day_ahead_kw", "baseline_kw", "metered_kw"):
        arrays[name] += 100
    return Volumes(day_start(D), **arrays)


def activated_day(sign=1):
    """Each is ordered 60 kW, of which 50 are due in the quarter. One gives 20, the other 60."""
    volumes = quiet_day()
    volumes.ordered_kw[:, 40] = sign * 60
    volumes.ramped_kw[:, 39:42] = sign * np.array([5, 50, 5])
    volumes.metered_kw[:, 39:42] -= sign * np.array([[5, 20, 5], [5, 60, 5]])
    return volumes


def settle(volumes, prices=None, **terms):
    """Returns the ledger's lines, the pool's income by component, and the members' figures."""
    count, prices = len(volumes.metered_kw), prices or RoundPrices()
    by_member = MemberVolumes(tuple(f"m{n:02}" for n in range(count)), volumes, np.zeros(count))
    terms = Terms(**{"rules": RULES, "aggregator_share": 0, "notes": ()} | terms)
    lines, figures = settle_members(by_member, [], prices.history(), terms, QH + 20 * DAY)
    assert balance(lines, POOL) == 0
    micro = Counter()
    for line, amount in lines.items():
        micro[line.component] += amount if line.payee == POOL else -amount
    return lines, {name: eur / 1e6 for name, eur in micro.items() if eur}, list(figures.values())


def activating(direction="up"):
    prices = RoundPrices()
    prices.activate(QH, direction)
    return prices


@pytest.mark.parametrize(("direction", "sign"), [("up", 1), ("down", -1)])
def test_members_split_what_netting_saves_them_in_penalty_and_fee(direction, sign):
    """Beyond spot each earns 12 EUR. Alone they pay 2.50 + 0.30 and 0.10; together 1.00 + 0.20."""
    _, eur, members = settle(activated_day(sign), activating(direction), aggregator_share=0.2)
    assert (eur["penalty"], eur["fees"], eur["aggregator_share"]) == (-1, -0.2, -4.56)
    assert [own.alone_cents for own in members] == [920, 1190]
    assert [own.share_cents for own in members] == [1005, 1275]
    assert [own.aggregator_cents for own in members] == [201, 255]
    assert [own.energy_kwh for own in members] == [2400 - sign * 7.5, 2400 - sign * 17.5]
    assert eur["energy"] == 480 - sign * 2.5


@pytest.mark.parametrize("sign", [1, -1])
def test_delivery_is_counted_in_the_ordered_direction_and_quarter(sign):
    assert delivered_kw(activated_day(sign))[:, 39:42].tolist() == [[0, 20, 0], [0, 60, 0]]
    assert due_kw(activated_day(sign))[0, 39:42].tolist() == [0, 50, 0]


def test_on_a_retailers_contract_the_pool_pays_spot_for_what_it_sold_and_no_fee():
    volumes, prices = activated_day(), activating()
    volumes.intraday_kw[:], volumes.intraday_cost_eur[:] = 10, 1
    prices.set(Series.IMBALANCE, day_start(D), 5000, quarters=96)
    rules = RULES.model_copy(update={"energy_fee_eur_per_mwh": 2})
    _, eur, members = settle(volumes, prices, on_retailer=True, rules=rules)
    assert eur == {"activation": 27, "energy_transfer": -3, "penalty": -1, "payout": -23}
    assert [(own.payout_cents, own.energy_cents) for own in members] == [(1025, 0), (1275, 0)]


def test_energy_bought_intraday_is_no_imbalance():
    volumes = quiet_day()
    volumes.intraday_kw[0, 40], volumes.intraday_cost_eur[0, 40] = 40, 0.7
    volumes.metered_kw[0, 40] += 40
    _, eur, members = settle(volumes)
    assert eur == {"day_ahead": -480, "intraday": -0.7, "energy": 481, "payout": -0.3}
    assert [own.payout_cents for own in members] == [30, 0]


def test_the_cut_is_booked_in_the_quarters_that_gained_and_the_rounding_goes_to_the_aggregator():
    volumes = quiet_day()
    volumes.intraday_cost_eur[0, 40:43] = -3.003, -1.001, 2
    lines, _, members = settle(volumes, aggregator_share=0.1)
    cuts = {line.quarter: n for line, n in lines.items() if line.payee == AGGREGATOR and n}
    assert cuts == {QH: 150_000, at("10:15"): 50_000, None: 4000}
    assert lines[Line(None, "rounding", POOL, AGGREGATOR)] == 4000
    assert members[0].payout_cents == 180


def test_a_missing_price_is_named_or_flagged_but_only_where_it_is_needed():
    prices = activating()
    prices.set(Series.CAPACITY_UP, day_start(D), np.nan, quarters=96)
    prices.set(Series.BALANCING_UP, QH, np.nan)
    _, eur, members = settle(activated_day(), prices)
    assert eur["activation"] == 3 and "for 1 quarters: estimated at spot" in members[0].flags[0]
    prices.set(Series.SPOT, at("15:00"), np.nan, quarters=2)
    with pytest.raises(InputError, match="no spot price for 2026-02-10 14:00 UTC"):
        settle(activated_day(), prices)


def filled(prices, now, awards=(), sign=1):
    fleet = MemberVolumes(("a", "b"), activated_day(sign), np.zeros(2)).fleet()
    return fill_price_gaps(awards, D, fleet, prices.history(), now)


def test_spot_stands_in_for_a_price_only_three_days_after_the_day():
    prices, due = RoundPrices(), day_start(D + 4 * DAY)
    prices.set(Series.IMBALANCE, QH, np.nan)
    early, count = filled(prices, due - MINUTE)
    assert np.isnan(early.at(Series.IMBALANCE, QH)) and count == 0
    late, count = filled(prices, due)
    assert (late.at(Series.IMBALANCE, QH), count) == (100, 1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("series", "way"), [(Series.BALANCING_UP, 1), (Series.BALANCING_DOWN, -1)])
def test_a_balancing_price_is_needed_only_in_a_quarter_ordered_that_way(series, way, sign):
    prices = RoundPrices()
    prices.set(series, day_start(D), np.nan, quarters=96)
    assert filled(prices, QH + 20 * DAY, sign=sign)[1] == (way == sign)


def test_an_award_keeps_its_price_where_none_was_published():
    prices = RoundPrices()
    prices.set(Series.CAPACITY_UP, day_start(D), np.nan, quarters=96)
    prices.set(Series.CAPACITY_UP, QH + QUARTER, 9)
    history, _ = filled(prices, QH + DAY, [Award(QH, "up", 40, 7)])
    around = history.window(Series.CAPACITY_UP, QH - QUARTER, 6)
    np.testing.assert_array_equal(around, [np.nan, 7, 9, 7, 7, np.nan])


def test_a_sampled_share_comes_with_its_interval():
    volumes = quiet_day(members=30)
    volumes.metered_kw[:, :4] += np.random.default_rng(0).normal(0, 50, (30, 4))
    assert all(own.interval_cents for own in settle(volumes)[2])


def test_a_negative_rate_is_harmless_where_all_members_err_alike():
    exposure = np.array([[1.0, 1, 0], [1, -1, -1]] * 10)
    game = Game(tuple(map(str, range(20))), np.zeros(20), exposure, np.array([-1.0, 0, -1]))
    assert is_superadditive(game) is True
