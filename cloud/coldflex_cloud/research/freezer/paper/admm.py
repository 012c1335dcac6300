"""The paper's scenario decomposition (10): each scenario bids alone, and ADMM makes them agree.

The first stage is the vector (reserve in kW, α, β in DKK/kWh) and profit is in DKK, so that the
step size means what it does in the paper. For a MILP this is a heuristic: it need not converge,
and a mean bid can trigger activations that no scenario planned for. So each round's mean is valued
on all scenarios, and the best is kept.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from pyomo.environ import ConstraintList, NonNegativeReals, Var

from coldflex_cloud.research.freezer.paper import milp
from coldflex_cloud.research.freezer.paper.day_model import Block
from coldflex_cloud.research.freezer.paper.freezer import Freezer
from coldflex_cloud.research.freezer.paper.hindsight import evaluate_with_hindsight
from coldflex_cloud.research.freezer.paper.market import DKK_PER_EUR, MarketDay
from coldflex_cloud.research.freezer.paper.policy import Policy, steepest_rise
from coldflex_cloud.solving.deadline import call_within
from coldflex_shared.arrays import Floats

_DKK_PER_KWH = DKK_PER_EUR / 1000  # of 1 EUR/MWh
# HiGHS solves no MIQP, so x²/2 is replaced by its tangents at these distances, on both sides.
_TANGENT_POINTS = [sign * 2.0**power for power in range(-7, 6) for sign in (-1, 1)]


@dataclass(frozen=True)
class AdmmSettings:
    step_size: float = 10.0  # The paper's γ.
    iterations: int = 20
    tolerance: float = 0.01
    deadline_s: float | None = 120.0  # For each scenario's solve.


@dataclass(frozen=True)
class Consensus:
    """`disagreement`: by iteration, the root mean square of the bids' distance to their mean."""

    policy: Policy
    profit_eur: float
    disagreement: list[float]


def solve_by_admm(
    freezer: Freezer, scenarios: Sequence[MarketDay], executor: Executor, settings: AdmmSettings
) -> Consensus:
    """Raises `SolveFailed` if a scenario misses its deadline."""
    bid_alone = partial(
        call_within, settings.deadline_s, _bid_alone, freezer, steepest_rise(scenarios)
    )
    mean = np.zeros(freezer.hours + 2)
    duals = np.zeros((len(scenarios), len(mean)))
    disagreement: list[float] = []
    valued: list[tuple[Policy, float]] = []
    for iteration in range(settings.iterations):
        # The first round has no mean to be drawn to.
        step_size = settings.step_size if iteration else 0.0
        futures = [
            executor.submit(bid_alone, scenario, mean, dual, step_size)
            for scenario, dual in zip(scenarios, duals, strict=True)
        ]
        bids = np.array([future.result() for future in futures])
        previous, mean = mean, bids.mean(axis=0)
        duals = duals + settings.step_size * (bids - mean)
        disagreement.append(float(np.linalg.norm(bids - mean) / np.sqrt(len(scenarios))))
        policy = _policy_of(mean)
        valued.append((policy, _profit_eur(freezer, scenarios, policy, executor, settings)))
        if max(disagreement[-1], float(np.linalg.norm(mean - previous))) < settings.tolerance:
            break
    return Consensus(*max(valued, key=lambda pair: pair[1]), disagreement)


def _policy_of(bid: Floats) -> Policy:
    bid = np.maximum(bid, 0.0)
    return Policy(bid[:-2], float(bid[-2]), float(bid[-1]) / _DKK_PER_KWH)


def _profit_eur(
    freezer: Freezer,
    scenarios: Sequence[MarketDay],
    policy: Policy,
    executor: Executor,
    settings: AdmmSettings,
) -> float:
    evaluate = partial(call_within, settings.deadline_s, evaluate_with_hindsight, freezer)
    futures = [executor.submit(evaluate, scenario, policy) for scenario in scenarios]
    days = [future.result() for future in futures]
    return float(np.mean([day.baseline_cost_eur - day.total_cost_eur for day in days]))


def _bid_alone(
    freezer: Freezer, rise: float, scenario: MarketDay, mean: Floats, dual: Floats, step_size: float
) -> Floats:
    model = milp.build_reserve_model(freezer, [scenario])
    # The cap has to hold in the other scenarios too.
    model.del_component(model.premium_cap)
    milp.cap_premium(model, rise)
    bid = [*model.reserve_kw.values(), model.alpha, _DKK_PER_KWH * model.beta_eur_per_mwh]
    _draw_to_consensus(model, bid, mean, dual, step_size)
    milp.solve(model)
    policy = milp.solved_policy(model)
    return np.append(policy.reserve_kw, [policy.alpha, _DKK_PER_KWH * policy.beta_eur_per_mwh])


def _draw_to_consensus(
    model: Block, bid: list[Block], mean: Floats, dual: Floats, step_size: float
) -> None:
    """Maximise profit − dual · x − γ/2 · |x − mean|²."""
    model.half_square = Var(range(len(bid)), domain=NonNegativeReals)
    model.tangents = ConstraintList()
    for index, (x, centre) in enumerate(zip(bid, mean.tolist(), strict=True)):
        for point in _TANGENT_POINTS:
            model.tangents.add(model.half_square[index] >= point * (x - centre) - point**2 / 2)
    model.objective.expr = (
        DKK_PER_EUR * model.profit_eur
        - sum(price * x for price, x in zip(dual.tolist(), bid, strict=True))
        - step_size * sum(model.half_square.values())
    )
