from datetime import date

import numpy as np
import pytest

from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.synthetic import synthetic_prices


@pytest.fixture(scope="module")
def year():
    return synthetic_prices("DK2", date(2025, 1, 1), date(2025, 12, 31), seed=1)


@pytest.mark.parametrize(("day", "quarters"), [(date(2025, 3, 30), 92), (date(2025, 10, 26), 100)])
def test_a_day_depends_on_seed_and_date_only(year, day, quarters):
    alone, other = (synthetic_prices("DK2", day, day, seed) for seed in (1, 2))
    for series in Series:
        assert np.isfinite(alone.values[series]).sum() == quarters
        np.testing.assert_array_equal(alone.values[series], year.day(series, day))
    assert not np.array_equal(alone.values[Series.SPOT], other.values[Series.SPOT])
    assert alone.label == "Synthetic prices"


def test_spot_resembles_2025(year):
    spot = year.values[Series.SPOT]
    # January to September 2025 had a mean of 81, a deviation of 53 and 3.8 % below zero.
    assert spot.mean() == pytest.approx(81, rel=0.2)
    assert spot.std() == pytest.approx(53, rel=0.2)
    assert 0.01 < (spot < 0).mean() < 0.08
    assert spot.max() > 350
    june = np.mean([year.day(Series.SPOT, date(2025, 6, day)) for day in range(1, 31)], axis=0)
    assert 11 <= june.argmin() / 4 <= 15
    assert 19 <= june.argmax() / 4 <= 21


def test_prices_keep_the_markets_rules(year):
    spot, up, down, imbalance = (
        year.values[Series(name)]
        for name in ("spot", "balancing_up", "balancing_down", "imbalance")
    )
    is_up = year.values[Series.ACTIVATED_UP_MW] > 0
    is_down = year.values[Series.ACTIVATED_DOWN_MW] > 0
    assert np.all((down <= spot) & (spot <= up))
    assert not np.any(is_up & is_down)
    assert np.all(imbalance[is_up] >= up[is_up])
    assert np.all(imbalance[is_down] <= down[is_down])
    assert np.all(imbalance[~is_up & ~is_down] == spot[~is_up & ~is_down])
    for series in (Series.CAPACITY_UP, Series.CAPACITY_DOWN):
        hours = year.values[series].reshape(-1, 4)
        assert hours.min() >= 0
        assert not np.ptp(hours, axis=1).any()


def test_up_regulation_persists_as_in_2025(year):
    is_up = year.values[Series.ACTIVATED_UP_MW] > 0
    assert is_up.mean() == pytest.approx(0.225, abs=0.03)
    assert is_up[1:][is_up[:-1]].mean() == pytest.approx(0.665, abs=0.03)
