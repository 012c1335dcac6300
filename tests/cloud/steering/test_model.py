from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import norm

from coldflex_cloud.models.price_response.fit import fit_as_published, monotone_alpha
from coldflex_cloud.models.price_response.flexibility import charge_effect, price_effect
from coldflex_cloud.models.price_response.identification import identification_signal
from coldflex_cloud.models.price_response.lookahead import LookAhead
from coldflex_cloud.models.price_response.usual_demand import mean_by_slot, slots_from
from coldflex_cloud.models.price_response.validation import judged_fit
from coldflex_cloud.research.studies.steering.recovery import (
    BASELINE,
    GRID,
    recover,
    simulate_towers,
)
from coldflex_cloud.settings import SteeringSettings
from coldflex_shared.timegrid import DAY, day_start, days_between
from tests.cloud.steering.cases import MODEL

TOWERS = MODEL.function
QUICK = SteeringSettings(least_history_days=10)


def printed_f(x, a1, a2, a3, a4):
    z = 2 * x - 1
    return (1 - 2 * x + a1 * (1 - z**2)) * (a2 + a3 * z**2 + a4 * z**6)


def test_mean_and_variance_follow_the_papers_differential_equations():
    def excess(x):
        return 0.6 * (2 / (1 + np.exp(-2.1 * (printed_f(x, *TOWERS.alpha) + 0.8))) - 1)

    def slope(x):
        return (excess(x + 1e-6) - excess(x)) / 1e-6

    def rates(_, state):
        x, variance = state
        noise = (x * (1 - x) * TOWERS.sigma_x) ** 2
        return excess(x) / TOWERS.capacity_h, 2 * slope(x) / TOWERS.capacity_h * variance + noise

    times = np.arange(24) / 4
    x, variance = solve_ivp(rates, (0, 6), (0.2, 0), t_eval=times, rtol=1e-8, atol=1e-12).y
    pull, baseline = np.full(24, 0.8), np.full(24, 0.4)
    path = TOWERS.charge_path(0.2, pull, baseline)
    assert path == pytest.approx(x, abs=0.002)
    ours = TOWERS.moments(path, pull, baseline)[1] - TOWERS.sigma_y**2
    # A meter reads the quarter's mean, over which an error in the state decays.
    decay = -slope(x) / 4 / TOWERS.capacity_h
    expected = (slope(x) * -np.expm1(-decay) / decay) ** 2 * variance
    assert ours[:12] == pytest.approx(expected[:12], rel=0.05, abs=1e-7)


@given(st.floats(-0.5, 0.5), st.floats(0, 1), st.floats(0, 1))
def test_the_charge_curve_falls_from_one_to_minus_one(skew, constant, sixth):
    curve = printed_f(GRID, *monotone_alpha(skew, constant, sixth))
    assert (curve[0], curve[-1]) == pytest.approx((1, -1)) and np.diff(curve).max() < 1e-6


def test_only_an_alpha_that_makes_the_curve_rise_is_changed():
    assert monotone_alpha(-0.07, 0.88, 1.0) == pytest.approx((-0.07, 0.88, -0.88, 1.0))
    building = (-0.5, 0.0, 0.47, 0.53)
    assert np.diff(charge_effect(GRID, building)[0]).max() > 0
    assert monotone_alpha(-0.5, 0.0, 0.53) != pytest.approx(building)


def test_each_spline_gives_half_its_weight_by_its_knot():
    for index, knot in enumerate(TOWERS.knots):
        curve = price_effect(np.array([0, knot, 1]), tuple(np.eye(5)[index]), TOWERS.knots)
        assert curve == pytest.approx([1, 0, -1])


def test_a_price_is_ranked_against_the_weighted_day_ahead():
    prices = np.random.default_rng(0).uniform(0, 200, 150)
    ahead, weights = prices[11:107], 0.902 ** (np.arange(96) / 4)
    mean = np.average(ahead, weights=weights)
    sigma = np.sqrt(np.average((ahead - mean) ** 2, weights=weights))
    assert LookAhead().rank(prices)[10] == pytest.approx(norm.cdf(prices[10], mean, sigma), 1e-3)
    assert LookAhead().rank(np.full(8, -30.0)) == pytest.approx(0.5)


def test_baselines_keep_weekends_apart_and_skip_gaps():
    demand = np.repeat([1.0, 3.0, 7.0], 96)
    demand[:8] = np.nan
    baseline = mean_by_slot(slots_from(day_start(date(2026, 2, 13)), 288), demand)
    assert baseline.tolist() == [5.0] * 2 + [1.0] * 22 + [5.0] * 24


def test_the_identification_signal_is_slow_with_steps_to_both_ends():
    days = days_between(date(2026, 3, 1), date(2026, 3, 1) + 59 * DAY)
    signal = np.concatenate([identification_signal(day, 1) for day in days])
    power = np.abs(np.fft.rfft(signal - signal.mean())) ** 2
    assert power[np.fft.rfftfreq(len(signal), 0.25) < 0.12].sum() > 0.6 * power.sum()
    assert (signal.min(), signal.max()) == (0, 1) and np.abs(np.diff(signal)).max() > 0.5
    inside = (signal[1:] % 1 != 0) & (signal[:-1] % 1 != 0)
    assert np.abs(np.diff(signal))[inside].max() < 0.12  # across midnight too


def test_the_fit_recovers_the_water_towers_through_gaps():
    truth, history = simulate_towers(60, seed=21)
    history.power_kw[1000:1500] = history.power_kw[::7] = np.nan
    found = recover(truth, history)
    assert max(found.largest_errors) < 0.08
    assert found.fitted.capacity_h == pytest.approx(12720 / 3600, rel=0.08)
    assert found.fitted.sigma_y == pytest.approx(0.092, rel=0.05)
    assert 0.8 <= fit_as_published(history, BASELINE).look_ahead.gamma <= 0.95


def test_only_a_fit_that_holds_on_the_newest_days_is_used():
    _, history = simulate_towers(12, seed=3)
    assert judged_fit(history, QUICK).skill > 0.5
    assert "short: 12 of 21" in judged_fit(history, SteeringSettings()).reason
    assert judged_fit(history, SteeringSettings(), steers=False).model is not None
    sparse_kw = np.where(np.arange(12 * 96) % 96 < 16, history.power_kw, np.nan)
    assert "short: 6 of 10" in judged_fit(replace(history, power_kw=sparse_kw), QUICK).reason
    newest = np.arange(12 * 96) >= 9 * 96
    deaf_kw = BASELINE[slots_from(history.start, 12 * 96)]
    for power_kw in (np.where(newest, deaf_kw, history.power_kw), 0 * deaf_kw, 0 * deaf_kw + 5):
        assert judged_fit(replace(history, power_kw=power_kw), QUICK).model is None
