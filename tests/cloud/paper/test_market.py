from datetime import date

import numpy as np
import pytest

from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.research.freezer.paper.market import (
    MarketDay,
    align_hours,
    market_day,
    missing_prices,
)
from coldflex_cloud.research.freezer.paper.settlement import Position, settle
from coldflex_shared.timegrid import day_start

DAY = date(2022, 6, 1)


def history_of(up, down):
    hourly = {
        Series.SPOT: np.full(24, 100.0),
        Series.CAPACITY_UP: np.full(24, 5.0),
        Series.BALANCING_UP: np.resize(up, 24),
        Series.BALANCING_DOWN: np.resize(down, 24),
    }
    return PriceHistory("DK2", day_start(DAY), {k: np.repeat(v, 4) for k, v in hourly.items()})


def test_balancing_price_is_the_one_further_from_spot():
    market = market_day(history_of([130.0, 110.0, 100.001], [90.0, 40.0, 100.0]), DAY)
    assert market.balancing_eur_per_mwh[:3] == pytest.approx([130, 40, 100.001])
    assert list(market.up_regulated[:3]) == [True, False, False]


def test_a_missing_hour_is_named_and_gives_no_day():
    history = history_of([100.0] * 23 + [np.nan], [100.0])
    assert market_day(history, DAY) is None
    assert missing_prices(history, DAY) == [Series.BALANCING_UP]


def test_premium_is_capped_at_five_kroner():
    market = MarketDay(np.zeros(3), np.zeros(3), np.array([671.0, 673.0, -1.0]))
    assert list(market.clears(np.array([9999.0, 9999.0, -50.0]))) == [False, True, False]


def test_hours_align_across_clock_changes():
    assert align_hours(DAY, date(2022, 3, 27))[:4] == [0, 1, 3, 4]
    assert align_hours(DAY, date(2022, 10, 30))[:5] == [0, 1, 2, 2, 3]
    assert align_hours(date(2022, 3, 27), DAY)[:5] == [0, 1, 1, 2, 3]


def test_settlement_matches_arithmetic_by_hand():
    market = MarketDay(np.array([100.0, 200.0]), np.array([10.0, 20.0]), np.array([500.0, 150.0]))
    position = Position(
        day_ahead_kw=np.array([1.0, 2.0]),
        reserve_kw=np.array([1.0, 0.5]),
        activated_kw=np.array([1.0, 0.0]),
        power_kw=np.array([0.25, 2.6]),
    )
    costs = settle(market, np.array([1.5, 1.5]), position)
    assert costs.baseline_cost_eur == pytest.approx(0.45)
    assert costs.energy_cost_eur == pytest.approx(0.5)
    assert costs.reserve_payment_eur == pytest.approx(0.02)
    assert costs.activation_payment_eur == pytest.approx(0.375)
    assert costs.rebound_cost_eur == pytest.approx(0.09)
    assert costs.penalty_cost_eur == pytest.approx(0.25 * 20 / 7.44)
    assert costs.total_cost_eur == pytest.approx(0.195 + 0.25 * 20 / 7.44)
