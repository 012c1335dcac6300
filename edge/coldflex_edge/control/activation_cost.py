"""What an activation would cost the store, read off the MPC's table of costs."""

from collections.abc import Collection, Mapping

import numpy as np

from coldflex_edge.control.flexibility import rebound_share
from coldflex_edge.control.planner import STEP, Planner
from coldflex_edge.control.problem import Terms, singles
from coldflex_edge.control.situation import PUBLISHED, Situation
from coldflex_edge.control.write_price import least_writes, write_prices
from coldflex_shared.messages import ActivationCost
from coldflex_shared.timegrid import QUARTER

WRITES_A_CASE = 2.5
"""There and back, and now and then a correction."""
COLDER_K = 0.2


def activation_cost(
    situation: Situation,
    planner: Planner,
    offering: Collection[str],
    writes_left: Mapping[str, int],
) -> ActivationCost | None:
    """The cold that an activation spends is worth what a little more of it would save later."""
    solved = planner.solved
    if solved is None or not offering:
        return None
    problem, step = solved.policy.problem, solved.step_from(situation.start + PUBLISHED * QUARTER)
    last = (solved.start - situation.start) // QUARTER + step * STEP - 1
    paths = [planner.paths[name] for name in situation.flexible]
    air_c, food_c = singles([(p.air_c[last], p.quick_food_c[last]) for p in paths]).T[:, :, None]
    as_planned, colder = (
        solved.policy.cost_by_level(step, air_c, food_c - np.float32(colder_k)).min(axis=2)
        for colder_k in (0.0, COLDER_K)
    )
    worth = (as_planned - colder) / (COLDER_K * problem.cases.quick_kwh_per_k)
    rows, minutes = [], Terms.under(solved.inputs.reserve).activation_minutes
    midway = [
        max(writes_left.get(name, 0) - WRITES_A_CASE / 2, least_writes(case))
        for name, case in situation.flexible.items()
    ]
    prices = write_prices(problem, step, list(situation.flexible.values()), midway)[:, 0]
    for row, (name, case) in enumerate(situation.flexible.items()):
        if name in offering:
            rows.append(
                (case.outlook.cooling_kw, rebound_share(case, minutes), worth[row, 0], prices[row])
            )
    size_kw, shares, worths, write_costs = np.array(rows, dtype=float).T
    tariff = planner.tariff_eur_per_mwh(situation.start + last * QUARTER, 1)[0]
    cold_eur_per_mwh = float(size_kw @ worths / size_kw.sum() - tariff)
    return ActivationCost(
        rebound_share=round(float(size_kw @ shares / size_kw.sum()), 3),
        cold_eur_per_mwh=round(min(max(cold_eur_per_mwh, -100_000), 100_000), 2),
        writes_eur=round(min(WRITES_A_CASE * float(write_costs.sum()) / 1000, 1e6), 5),
    )
