import numpy as np
import pytest
from scipy.integrate import solve_ivp

from coldflex_shared.thermal import LOAD, CaseModel, discretise

MODEL = CaseModel(
    food_coupling_per_h=3, leak_per_h=0.3, cooling_k_per_h=25, defrost_k_per_h=7, food_tau_h=12
)


def test_a_step_matches_numerical_integration_of_the_equations():
    def slopes(_, state):
        air, food, load = state
        to_air = 3 * (food - air) + 0.3 * (20 - air) - 25 * 0.4 + 7 * 0.5 + load
        return [to_air, (air - food) / 12, -load / 3]

    start = [-21.0, -19.0, 2.0]
    step = discretise(MODEL, 0.5)
    expected = solve_ivp(slopes, (0, 0.5), start, rtol=1e-9, atol=1e-9).y[:, -1]
    assert step.transition @ start + step.inputs @ [20, 0.4, 0.5] == pytest.approx(expected)


def test_noise_over_a_long_step_is_the_stationary_variance():
    noise = discretise(MODEL, 1000).noise
    assert noise[LOAD, LOAD] == pytest.approx(1.5**2 * 3 / 2)
    assert np.linalg.eigvalsh(noise).min() > 0


@pytest.mark.parametrize("tau_h", [0, -1, float("nan")])
def test_an_impossible_parameter_is_refused(tau_h):
    with pytest.raises(ValueError, match="food_tau_h"):
        CaseModel(3, 0.3, 25, 7, tau_h)
