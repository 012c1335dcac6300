from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coldflex_cloud.research.freezer.paper import milp
from coldflex_cloud.research.freezer.paper.bound import profit_bound_eur
from coldflex_cloud.research.freezer.paper.candidates import Lines, candidate_rules
from coldflex_cloud.research.freezer.paper.freezer import freezer_over, reference_freezer
from coldflex_cloud.research.freezer.paper.market import MarketDay
from coldflex_cloud.research.freezer.paper.search import solve_load_shift, solve_reserve
from tests.cloud.paper.cases import activation_patterns, random_market


def verified(freezer, scenarios):
    solution = solve_reserve(freezer, scenarios)
    power_kw = freezer.baseline_kw + solution.plan.change_kw
    profit_eur = milp.verified_profit_eur(freezer, scenarios, solution.policy, power_kw)
    assert profit_eur == pytest.approx(solution.plan.profit_eur, abs=1e-5)
    return profit_eur


@settings(max_examples=10)
@given(seed=st.integers(0, 10_000), first_hour=st.integers(0, 18), count=st.integers(1, 3))
def test_fast_route_and_bound_enclose_the_optimum(seed, first_hour, count):
    freezer = freezer_over(tuple(range(first_hour, first_hour + 6)))
    rng = np.random.default_rng(seed)
    scenarios = [random_market(rng, 6) for _ in range(count)]
    best = milp.solve(milp.build_reserve_model(freezer, scenarios), gap=0).profit_eur
    assert 0.98 * best <= verified(freezer, scenarios) <= best + 1e-5
    assert profit_bound_eur(freezer, scenarios) >= best - 1e-6


@pytest.mark.parametrize("day", [date(2022, 3, 27), date(2022, 10, 30)])
def test_whole_days_meet_the_milp_and_stay_under_the_bound(day):
    freezer, rng = reference_freezer(day), np.random.default_rng(day.month)
    scenarios = [random_market(rng, freezer.hours, regulated=0.3) for _ in range(3)]
    profit_eur = verified(freezer, scenarios)
    assert profit_eur <= profit_bound_eur(freezer, scenarios) < 1.3 * profit_eur


def test_load_shifting_reaches_the_optimum_of_a_whole_day():
    freezer = reference_freezer(date(2022, 6, 1))
    spot = 150 - 80 * np.cos(np.arange(24) * np.pi / 6 - 1)
    best = milp.solve(milp.build_load_shift_model(freezer, spot)).profit_eur
    assert solve_load_shift(freezer, spot).profit_eur == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("spot", "capacity", "excess"), [(0, 0, 0), (-40, 5, 0), (100, 0, 50), (100, 4000, 5000)]
)
def test_flat_negative_and_extreme_prices_give_valid_plans(spot, capacity, excess):
    freezer, flat = freezer_over(tuple(range(4, 12))), np.ones(8)
    scenarios = [MarketDay(spot * flat, capacity * flat, (spot + excess) * flat)] * 2
    assert 0 <= verified(freezer, scenarios) <= profit_bound_eur(freezer, scenarios) + 1e-6


def test_candidates_cover_every_pattern_that_a_dense_grid_finds():
    rng = np.random.default_rng(0)
    scenarios = [random_market(rng, 8) for _ in range(2)]
    candidates = candidate_rules(Lines.of(scenarios, np.ones(8, dtype=bool)), per_axis=200)
    on_grid = {pattern.tobytes() for pattern in activation_patterns(scenarios)}
    assert len(on_grid) > 10
    assert on_grid <= {pattern.tobytes() for pattern in candidates.clears}
