"""What a setpoint write is worth, given how many a case has left."""

from collections.abc import Sequence

import numpy as np

from coldflex_edge.control.dynamics import Singles
from coldflex_edge.control.flexibility import Flexible
from coldflex_edge.control.horizon import DAY_QUARTERS
from coldflex_edge.control.mpc import Problem
from coldflex_shared.timegrid import QUARTER_H

KEPT_FOR_PRICES = 0.25
"""The share of the write budget that no activation may touch, so that prices are still followed."""
LAST_WRITES_RISK = 0.6
"""The share of a day's reserve income that a case loses by the write that ends its headroom."""


def least_writes(case: Flexible) -> float:
    """Those kept for prices, and the two that it takes to leave the schedule and return."""
    return KEPT_FOR_PRICES * case.outlook.limits.writes_per_day + 2


def can_leave_schedule(case: Flexible, writes_left: int) -> bool:
    return writes_left >= least_writes(case)


def write_scarcity(case: Flexible, writes_left: float) -> float:
    """Once half the day's budget is spent, writes grow dearer."""
    return max(case.outlook.limits.writes_per_day / 2 / max(writes_left, 1), 1.0) ** 2


def write_prices(
    problem: Problem, step: int, cases: Sequence[Flexible], writes_left: Sequence[float]
) -> Singles:
    """[case, 1], at `step`: a write's own price, and the reserve that it puts at risk.

    A case without spare writes has no headroom until old ones are a day old. The more it has, the
    less likely it is that one write more leads there. Once it is well past that point there is
    little left to lose, and it follows prices again.
    """
    standing = list(zip(cases, writes_left, strict=True))
    prices = problem.write_cost * [[write_scarcity(*one)] for one in standing]
    if problem.reserve_kw is not None:
        ahead_kw = problem.reserve_kw[step * problem.step :][:DAY_QUARTERS]
        at_stake = problem.reserve_income * QUARTER_H * ahead_kw.sum(axis=(0, 1))
        spare = np.abs([[left - least_writes(case)] for case, left in standing])
        prices = prices + LAST_WRITES_RISK * at_stake / (1 + spare) ** 2
    return np.asarray(prices, np.float32)
