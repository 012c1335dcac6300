from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from coldflex_cloud.research.freezer.paper import milp
from coldflex_cloud.research.freezer.paper.admm import AdmmSettings, solve_by_admm
from coldflex_cloud.research.freezer.paper.day_model import solved_values
from coldflex_cloud.research.freezer.paper.freezer import by_quarter, freezer_over
from coldflex_cloud.research.freezer.paper.hindsight import evaluate_with_hindsight
from coldflex_cloud.research.freezer.paper.market import MarketDay
from coldflex_cloud.research.freezer.paper.policy import Policy
from coldflex_cloud.solving.executors import open_executor
from tests.cloud.paper.cases import brute_force_load_shift, brute_force_reserve, random_market

NOON = freezer_over((10, 11, 12, 13))


def optimum(model):
    return milp.solve(model, gap=0).profit_eur


def mean_profit(freezer, scenarios, policy):
    costs = [evaluate_with_hindsight(freezer, scenario, policy) for scenario in scenarios]
    return np.mean([day.baseline_cost_eur - day.total_cost_eur for day in costs])


@pytest.mark.parametrize("hours", [(0, 1, 2, 3, 4), (5, 6, 7, 8, 9), (19, 20, 21, 22, 23)])
def test_load_shifting_matches_brute_force(hours):
    freezer, spot = freezer_over(hours), np.random.default_rng(hours[0]).uniform(-50, 300, 5)
    expected = brute_force_load_shift(freezer, spot)
    assert expected > 0
    assert optimum(milp.build_load_shift_model(freezer, spot)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("hours", "count", "seed"),
    [((5, 6, 7, 8, 9), 1, 0), ((10, 11, 12, 13), 1, 1), ((12, 13, 14), 2, 2), ((1, 2, 3), 2, 3)],
)
def test_reserve_model_matches_brute_force(hours, count, seed):
    freezer, rng = freezer_over(hours), np.random.default_rng(seed)
    scenarios = [random_market(rng, len(hours)) for _ in range(count)]
    expected = brute_force_reserve(freezer, scenarios)
    model = milp.build_reserve_model(freezer, scenarios)
    assert optimum(model) == pytest.approx(expected, abs=1e-6)
    assert mean_profit(freezer, scenarios, milp.solved_policy(model)) == pytest.approx(
        expected, abs=1e-4
    )


def test_without_regulation_the_whole_baseline_is_sold_except_the_defrost():
    spot = np.full(3, 100.0)
    model = milp.build_reserve_model(freezer_over((6, 7, 8)), [MarketDay(spot, spot / 10, spot)])
    assert optimum(model) == pytest.approx((1.090 + 1.313) * 10 / 1000)


def test_air_band_limits_load_shifting():
    spot = np.array([300.0, 300.0, 20.0, 20.0])

    def swing_k(band_k):
        model = milp.build_load_shift_model(NOON, spot, band_k)
        milp.solve(model)
        air_c = NOON.simulate(by_quarter(solved_values(model.power_kw))).air_c
        return abs(air_c - NOON.baseline_path.air_c).max()

    assert swing_k(None) > 5
    assert swing_k(2.0) == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("reserve_share", "change_kw"),
    [(1.0, [-1, 0, 0, 0]), (1.0, [-1, 1.6, 0, 0]), (1.0, [0, -0.1, 0, 1]), (1.1, [0, 0, 0, 0])],
    ids=["ends warm", "stops too cold", "curtails unasked", "sells more than the baseline"],
)
def test_verification_refuses_a_plan_that_breaks_a_rule(reserve_share, change_kw):
    spot = np.full(4, 100.0)
    scenario = MarketDay(spot, spot, spot + np.array([50, 0, 0, 0]))
    policy = Policy(reserve_share * NOON.baseline_kw, 0.0, 0.0)
    power_kw = NOON.baseline_kw + np.array([change_kw])
    assert milp.verified_profit_eur(NOON, [scenario], policy, power_kw) is None


def test_admm_brings_scenarios_to_agree_near_the_optimum():
    rng = np.random.default_rng(4)
    scenarios = [random_market(rng, 4) for _ in range(3)]
    with ThreadPoolExecutor(1) as executor:
        consensus = solve_by_admm(NOON, scenarios, executor, AdmmSettings(deadline_s=None))
    assert consensus.disagreement[-1] < consensus.disagreement[0] / 10
    best = optimum(milp.build_reserve_model(NOON, scenarios))
    assert 0.8 * best < mean_profit(NOON, scenarios, consensus.policy) <= best + 1e-6


def test_admm_gives_the_same_policy_in_another_process():
    rng = np.random.default_rng(5)
    scenarios = [random_market(rng, 4) for _ in range(2)]
    settings, policies = AdmmSettings(iterations=2, deadline_s=None), []
    for workers in (1, 2):
        with open_executor(workers=workers) as executor:
            policies.append(solve_by_admm(NOON, scenarios, executor, settings).policy)
    np.testing.assert_equal(*map(vars, policies))
