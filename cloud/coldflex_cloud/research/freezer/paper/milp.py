"""The paper's two MILPs as published, each solved in one piece by HiGHS."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.environ import (
    Binary,
    ConcreteModel,
    Constraint,
    ConstraintList,
    Expression,
    Objective,
    RangeSet,
    Var,
    maximize,
)
from pyomo.environ import Block as PyomoBlock

from coldflex_cloud.research.freezer.paper.day_model import Block, operate_freezer, solved_values
from coldflex_cloud.research.freezer.paper.freezer import Freezer
from coldflex_cloud.research.freezer.paper.market import (
    MAX_PREMIUM_EUR_PER_MWH,
    PENALTY_EUR_PER_MWH,
    MarketDay,
)
from coldflex_cloud.research.freezer.paper.policy import (
    CLEARING_MARGIN_EUR_PER_MWH,
    Policy,
    spot_rise,
    steepest_rise,
)
from coldflex_shared.arrays import Floats


@dataclass(frozen=True)
class Outcome:
    """Profit is measured against running at baseline. None: no solution was found in time."""

    profit_eur: float | None
    bound_eur: float


def build_load_shift_model(
    freezer: Freezer, spot_eur_per_mwh: Floats, air_band_k: float | None = None
) -> Block:
    """Maximise the saving (4), which minimises the cost (5)."""
    model = ConcreteModel()
    operate_freezer(model, freezer, air_band_k)
    saving = sum(
        spot / 1000 * (model.curtailed_kw[h] - model.rebound_kw[h])
        for h, spot in enumerate(spot_eur_per_mwh.tolist())
    )
    model.objective = Objective(expr=saving, sense=maximize)
    return model


def build_reserve_model(
    freezer: Freezer, scenarios: Sequence[MarketDay], air_band_k: float | None = None
) -> Block:
    """Problem (6), with equally likely scenarios."""
    model = declare_policy(freezer, scenarios)
    limit_reserve_to_baseline(model, freezer)
    cap_premium(model, steepest_rise(scenarios))
    for day, scenario in zip(model.days.values(), scenarios, strict=True):
        operate_freezer(day, freezer, air_band_k)
        activate_when_bid_clears(model, day, scenario)
        deliver_or_fall_short(model, day, freezer)
    maximise_expected_profit(model, scenarios)
    return model


def build_second_stage_model(freezer: Freezer, market: MarketDay, activated_kw: Floats) -> Block:
    """One day of problem (6) whose activations are given."""
    model = ConcreteModel()
    operate_freezer(model, freezer)
    model.delivery = ConstraintList()
    profit = 0
    for h, ordered_kw in enumerate(activated_kw.tolist()):
        delivered_kw = model.curtailed_kw[h]
        model.delivery.add(delivered_kw <= ordered_kw)
        profit += float(market.balancing_eur_per_mwh[h]) * (delivered_kw - model.rebound_kw[h])
        profit -= PENALTY_EUR_PER_MWH * (ordered_kw - delivered_kw)
    model.objective = Objective(expr=profit / 1000, sense=maximize)
    return model


def declare_policy(freezer: Freezer, scenarios: Sequence[MarketDay]) -> Block:
    model = ConcreteModel()
    model.reserve_kw = Var(RangeSet(0, freezer.hours - 1))
    model.alpha = Var(bounds=(0, MAX_PREMIUM_EUR_PER_MWH / steepest_rise(scenarios)))
    model.beta_eur_per_mwh = Var(bounds=(0, MAX_PREMIUM_EUR_PER_MWH))
    model.days = PyomoBlock(RangeSet(0, len(scenarios) - 1))
    return model


def limit_reserve_to_baseline(model: Block, freezer: Freezer) -> None:
    """(12b), (12j): 0 ≤ reserve ≤ baseline, and none during the defrost."""
    for h, limit_kw in enumerate((freezer.baseline_kw * freezer.flexible).tolist()):
        model.reserve_kw[h].bounds = (0, limit_kw)


def cap_premium(model: Block, steepest_rise_eur_per_mwh: float) -> None:
    """α · rise + β ≤ 5 DKK/kWh in every hour of every scenario."""
    highest = model.alpha * steepest_rise_eur_per_mwh + model.beta_eur_per_mwh
    model.premium_cap = Constraint(expr=highest <= MAX_PREMIUM_EUR_PER_MWH)


def activate_when_bid_clears(model: Block, day: Block, scenario: MarketDay) -> None:
    """(7), (9a), (9b): g = 1 exactly when the premium is below balancing minus spot."""
    day.clears = Var(day.hours, domain=Binary)
    day.clearing = ConstraintList()
    for h, rise in enumerate(spot_rise(scenario).tolist()):
        if not scenario.up_regulated[h]:
            day.clears[h].setub(0)
            continue
        premium = model.alpha * rise + model.beta_eur_per_mwh
        lowest, highest = min(0.0, model.alpha.ub * rise), MAX_PREMIUM_EUR_PER_MWH
        refused = float(scenario.refused_premium_eur_per_mwh[h])
        taken = refused - CLEARING_MARGIN_EUR_PER_MWH
        day.clearing.add(premium <= highest + (min(taken, highest) - highest) * day.clears[h])
        day.clearing.add(premium >= refused + (lowest - refused) * day.clears[h])


def deliver_or_fall_short(model: Block, day: Block, freezer: Freezer) -> None:
    """(9c) to (9h), (12g): φ = g · reserve by McCormick; curtailed ≤ φ ≤ curtailed + shortfall."""
    day.activated_kw = Var(day.hours, bounds=(0, None))
    day.shortfall_kw = Var(day.hours, bounds=lambda _, h: (0, float(freezer.baseline_kw[h])))
    day.delivery = ConstraintList()
    for h, baseline_kw in enumerate(freezer.baseline_kw.tolist()):
        activated_kw, reserve_kw = day.activated_kw[h], model.reserve_kw[h]
        day.delivery.add(activated_kw <= baseline_kw * day.clears[h])
        day.delivery.add(activated_kw <= reserve_kw)
        day.delivery.add(activated_kw >= reserve_kw - baseline_kw * (1 - day.clears[h]))
        day.delivery.add(day.curtailed_kw[h] <= activated_kw)
        day.delivery.add(day.curtailed_kw[h] + day.shortfall_kw[h] >= activated_kw)


def maximise_expected_profit(model: Block, scenarios: Sequence[MarketDay]) -> None:
    """(3) without the baseline's energy cost, which no decision changes."""
    total = sum(
        float(scenario.capacity_eur_per_mw[h]) * model.reserve_kw[h]
        + float(scenario.balancing_eur_per_mwh[h]) * (day.curtailed_kw[h] - day.rebound_kw[h])
        - PENALTY_EUR_PER_MWH * day.shortfall_kw[h]
        for day, scenario in zip(model.days.values(), scenarios, strict=True)
        for h in day.hours
    )
    model.profit_eur = Expression(expr=total / (1000 * len(scenarios)))
    model.objective = Objective(expr=model.profit_eur, sense=maximize)


def solve(model: Block, time_limit_s: float | None = None, gap: float = 1e-4) -> Outcome:
    """Solve with HiGHS's default settings and load the best solution into the model."""
    results = Highs().solve(
        model,
        time_limit=time_limit_s,
        rel_gap=gap,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    return Outcome(results.incumbent_objective, results.objective_bound)


def solved_policy(model: Block) -> Policy:
    return Policy(solved_values(model.reserve_kw), model.alpha.value, model.beta_eur_per_mwh.value)


def verified_profit_eur(
    freezer: Freezer, scenarios: Sequence[MarketDay], policy: Policy, power_kw: Floats
) -> float | None:
    """The MILP's value of a policy with power by scenario and hour; None if it breaks a rule."""
    model = build_reserve_model(freezer, scenarios)
    given = [(model.alpha, policy.alpha), (model.beta_eur_per_mwh, policy.beta_eur_per_mwh)]
    given += zip(model.reserve_kw.values(), policy.reserve_kw, strict=True)
    for day, day_kw in zip(model.days.values(), power_kw, strict=True):
        given += zip(day.power_kw.values(), day_kw, strict=True)
    # Constraints, because fixing a variable would switch off its bounds.
    model.given = ConstraintList()
    for variable, value in given:
        model.given.add(variable == float(value))
    return solve(model).profit_eur
