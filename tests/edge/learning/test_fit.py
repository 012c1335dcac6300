from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter

from coldflex_edge.estimation.priors import TYPICAL_MODEL
from coldflex_edge.learning.adoption import cautious_model, refit
from coldflex_edge.learning.defrosts import find_defrosts, learn_schedule
from coldflex_edge.learning.fit import PRIOR_SIGMAS, SEARCH_RANGE, FitError, fit_case, telling_tau_h
from coldflex_edge.learning.innovations import SteadyFilter, lagged
from coldflex_edge.learning.prediction import predict_hour_ahead
from coldflex_edge.learning.residuals import check_residuals
from coldflex_shared.thermal import discretise
from tests.edge.learning.synthetic import DAY_OVER_NIGHT_K_PER_H, TRUE, freezer

TYPICAL = TYPICAL_MODEL["frozen"]
PHYSICAL = ["food_coupling_per_h", "leak_per_h", "cooling_k_per_h", "defrost_k_per_h", "food_tau_h"]


@pytest.fixture(scope="module")
def fit():
    return fit_case(freezer(), TYPICAL)


def test_steady_filter_gives_the_innovations_that_filterpy_settles_on():
    series = freezer()
    transition, inputs, noise = discretise(TRUE, 1 / 12)
    kalman = KalmanFilter(3, 1)
    kalman.F, kalman.B, kalman.Q = transition, inputs, noise
    kalman.H, kalman.R = np.array([[1.0, 0, 0]]), TRUE.sensor_sigma_k**2
    expected = []
    for air_c, cooling in zip(series.air_c, series.cooling, strict=True):
        kalman.predict(np.array([[0.0], [cooling], [0.0]]))
        kalman.update(air_c)
        expected.append(kalman.y.item())
    steady = SteadyFilter.of(TRUE, 1 / 12)
    heat = -TRUE.cooling_k_per_h * series.cooling
    found = steady.through_poles(
        steady.air_zeros @ lagged(series.air_c) - steady.heat_zeros @ lagged(heat)
    )
    assert found[-50:] == pytest.approx(expected[-50:], abs=2e-3)
    assert steady.variance == pytest.approx(kalman.S.item(), rel=1e-3)


@pytest.mark.parametrize("step_h", [1 / 12, 1.0])
def test_steady_filter_solves_the_riccati_equation_over_the_whole_search_range(step_h):
    for logs in np.random.default_rng(0).uniform(-SEARCH_RANGE, SEARCH_RANGE, (40, 6)):
        factors = zip(PRIOR_SIGMAS, np.exp(logs), strict=True)
        model = replace(TYPICAL, **{name: getattr(TYPICAL, name) * by for name, by in factors})
        transition, _, noise = discretise(model, step_h)
        sensor, observed = model.sensor_sigma_k**2, np.eye(1, 3)
        settled = solve_discrete_are(transition.T, observed.T, noise, [[sensor]])
        variance = settled[0, 0] + sensor
        corrected = transition - transition @ settled[:, :1] @ observed / variance
        steady = SteadyFilter.of(model, step_h)
        assert steady.variance == pytest.approx(variance, rel=1e-5)
        assert steady.poles == pytest.approx(np.poly(corrected).real, abs=1e-5)


def test_predictions_recover_from_a_gap(fit):
    series = freezer(2)
    air_c, cooling = series.air_c.copy(), series.cooling.copy()
    air_c[200:260] = cooling[200:260] = air_c[400:403] = np.nan
    whole, gappy = (
        predict_hour_ahead(each, fit.model, fit.load)
        for each in (series, replace(series, air_c=air_c, cooling=cooling))
    )
    assert gappy[:180] == pytest.approx(whole[:180])
    assert np.abs(gappy - whole)[260:].max() < 1.5
    assert gappy[380:] == pytest.approx(whole[380:], abs=0.3)


def test_fit_recovers_the_parameters_and_the_opening_hours(fit):
    for name in PHYSICAL:
        assert getattr(fit.model, name) == pytest.approx(getattr(TRUE, name), rel=0.1), name
    assert (fit.load.daytime.start_h, fit.load.daytime.end_h) == (8, 20)
    assert fit.load.day_over_night_k_per_h == pytest.approx(DAY_OVER_NIGHT_K_PER_H, rel=0.1)
    assert fit.food_identified


def test_standard_errors_match_the_scatter_between_runs():
    fits = [fit_case(freezer(2, seed), TYPICAL) for seed in range(10)]
    for name in PHYSICAL:
        scatter = np.std([getattr(fit.model, name) for fit in fits], ddof=1)
        assert 0.5 < np.mean([fit.standard_errors[name] for fit in fits]) / scatter < 2.5, name


def test_food_is_flagged_when_the_setpoint_never_moves():
    assert not fit_case(freezer(2, steered=False), TYPICAL).food_identified


@pytest.mark.parametrize(
    ("tau_h", "error_h", "kept_h"), [(40, 200, 13), (30, 6, 30), (0.5, 0.01, 13 / 3), (3, 0.1, 3)]
)
def test_doubtful_food_is_kept_where_the_margin_covers_it(fit, tau_h, error_h, kept_h):
    model = replace(fit.model, food_tau_h=tau_h)
    errors = {"food_tau_h": error_h}
    doubtful = replace(fit, model=model, telling_tau_h=tau_h, standard_errors=errors)
    assert cautious_model(doubtful, TYPICAL).food_tau_h == pytest.approx(kept_h, rel=0.01)


def test_the_bound_on_the_food_is_set_on_its_rate(fit):
    """1 / 20 h is 0.05 ± 0.01 per hour, so at most 0.0733."""
    model, errors = replace(fit.model, food_tau_h=20.0), {"food_tau_h": 4.0}
    slow = replace(fit, model=model, telling_tau_h=20.0, standard_errors=errors)
    assert slow.quickest_food_tau_h == pytest.approx(1 / 0.0733)
    assert replace(slow, telling_tau_h=9.0).quickest_food_tau_h == 9


@pytest.mark.parametrize(("swing_k", "least_h", "most_h"), [(4, 30, 30), (1, 9, 11), (0.2, 0, 2)])
def test_food_that_hardly_moved_rules_out_food_that_would_have(swing_k, least_h, most_h):
    """A daily wave of 1 K moves food by 0.25 K (rms) where τ = √7 · 24 h / 2π = 10.1 h."""
    series = freezer()
    wave_c = -20 + swing_k * np.cos(2 * np.pi * np.arange(len(series)) / 288)
    assert least_h <= telling_tau_h(replace(series, air_c=wave_c), 30.0) <= most_h


def test_a_rack_at_its_capacity_is_not_taken_for_slow_food():
    """In the coldest hours all cases cool, and an open valve gets 80 % of its cooling."""
    series = freezer()
    hourly_c = np.convolve(series.air_c - series.air_c.mean(), np.ones(24) / 24, "same")
    crowded = hourly_c < np.quantile(hourly_c, 0.25)
    alone = replace(series, cooling=series.cooling / np.where(crowded, 0.8, 1.0))
    in_group = replace(alone, group_cooling=np.where(crowded, 1.0, 0.4))
    misled, model = (fit_case(each, TYPICAL).model for each in (alone, in_group))
    assert model.food_tau_h == pytest.approx(TRUE.food_tau_h, rel=0.1)
    assert misled.food_tau_h > 1.2 * TRUE.food_tau_h
    usual = series.cooling @ alone.cooling / (alone.cooling @ alone.cooling)
    assert model.cooling_k_per_h == pytest.approx(usual * TRUE.cooling_k_per_h, rel=0.05)


def test_gaps_and_spikes_hardly_move_the_fit():
    series = freezer()
    air_c, cooling = series.air_c.copy(), series.cooling.copy()
    air_c[300:340] = cooling[300:340] = air_c[::97] = np.nan
    air_c[50::211] += 5
    model = fit_case(replace(series, air_c=air_c, cooling=cooling), TYPICAL).model
    assert model.cooling_k_per_h == pytest.approx(TRUE.cooling_k_per_h, rel=0.1)
    assert model.food_tau_h == pytest.approx(TRUE.food_tau_h, rel=0.25)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda s: s.head(100), "12 h are needed"),
        (lambda s: replace(s, cooling=np.ones(len(s))), "never changes"),
        (lambda s: replace(s, cooling=1 - s.cooling), "does not get colder"),
        (lambda s: replace(s, air_c=np.where(np.arange(len(s)) % 3, s.air_c, np.nan)), "missing"),
    ],
)
def test_useless_histories_are_refused(spoil, cause):
    with pytest.raises(FitError, match=cause):
        fit_case(spoil(freezer(2)), TYPICAL)


def test_residual_check_tells_white_from_coloured_noise(fit):
    noise = np.random.default_rng(0).normal(size=(40, 1000))
    assert sum(check_residuals(row).white for row in noise) >= 34
    coloured = check_residuals(lfilter([1], [1, -0.5], noise[0]))
    assert not coloured.white and coloured.periodogram_deviation > coloured.periodogram_limit
    assert coloured.autocorrelation[:2] == pytest.approx([0.5, 0.25], abs=0.07)
    assert check_residuals(fit.innovations_k).white


def test_a_prediction_uses_no_later_air(fit):
    series = freezer(2)
    spoilt = replace(series, air_c=np.where(np.arange(len(series)) > 400, 0.0, series.air_c))
    honest, blind = (predict_hour_ahead(each, fit.model, fit.load) for each in (series, spoilt))
    assert np.array_equal(honest[:401], blind[:401]) and honest[401] != blind[401]


def test_a_refit_replaces_a_wrong_model():
    result = refit(freezer(), TYPICAL, TYPICAL)
    assert result.passes and result.rmse_1h_c < 0.5 * result.present_rmse_1h_c


def test_a_fit_to_a_spoilt_past_does_not_replace_the_right_model(fit):
    series = freezer()
    # For the first three days the valve was reported at 60 % of its true opening.
    cooling = series.cooling * np.where(np.arange(len(series)) < 864, 0.6, 1.0)
    assert not refit(replace(series, cooling=cooling), fit.model, TYPICAL).passes


def test_unflagged_defrosts_give_their_daily_times_despite_an_open_door():
    series = freezer(steered=False)
    air_c = series.air_c.copy()
    air_c[450:456] += np.arange(6) * 1.5
    series = replace(series, air_c=air_c, defrost=np.zeros(len(series)))
    schedule = learn_schedule(series, find_defrosts(series))
    starts_h, lengths_h = np.array(schedule.windows).T / 3600
    assert schedule.period_s == 86400
    assert starts_h + lengths_h == pytest.approx([2.5, 10.5, 18.5])
    # The air may already be climbing in a pause of the thermostat, so a start can come out early.
    assert ((lengths_h >= 0.5) & (lengths_h < 0.9)).all()


def test_a_defrost_timer_that_ignores_the_clock_is_found():
    series = freezer(steered=False, defrost_every_min=420)
    schedule = learn_schedule(series, find_defrosts(series))
    assert schedule.period_s / len(schedule.windows) == 7 * 3600
