"""Following a solved policy forward from where the cases stand."""

from dataclasses import dataclass

import numpy as np

from coldflex_edge.control.dynamics import Cooled, Dynamics, Singles
from coldflex_edge.control.mpc import Policy, headroom_kw
from coldflex_shared.arrays import Ints

NO_LEVEL = -1
"""The setpoint in force is none of the levels, so every choice takes a write."""


@dataclass(frozen=True, eq=False)
class Start:
    """Each is [case, 1]."""

    air_c: Singles
    food_c: Singles
    quick_food_c: Singles
    level: Ints
    write_cost: Singles


@dataclass(frozen=True, eq=False)
class Rollout:
    """Series are [quarter, case, variant]. It does not keep the policy, whose table is large."""

    cases: Dynamics
    first: int
    """The problem's quarter at which the series begin."""
    level: Ints
    cooled: list[Cooled]
    food_c: list[Singles]
    quick_food_c: list[Singles]

    def power_kw(self) -> Singles:
        return self.cases.power_kw(Cooled(*np.array(self.cooled).swapaxes(0, 1)))

    def headroom_kw(self, way: int) -> Singles:
        quarters = slice(self.first, self.first + len(self.level))
        cooled = Cooled(*np.array(self.cooled).swapaxes(0, 1))
        return headroom_kw(self.cases, quarters, way, cooled, np.array(self.quick_food_c))


def roll_out(policy: Policy, start: Start, steps: range) -> Rollout:
    problem, cases = policy.problem, policy.problem.cases
    count, levels = problem.levels_c.shape
    shape, rows = (count, problem.price.shape[1]), np.arange(count)[:, None]
    states = (start.air_c, start.food_c, start.quick_food_c)
    air_c, food_c, quick_c = (np.broadcast_to(values, shape) for values in states)
    level = np.broadcast_to(start.level, shape)
    chosen, quarters, foods_c, quick_foods_c = [], [], [], []
    for step in steps:
        kept = level[:, :, None] == np.arange(levels)
        cost = policy.cost_by_level(step, air_c, quick_c) - kept * start.write_cost[:, :, None]
        level = cost.argmin(axis=2)
        wanted_c = problem.levels_c[rows, level]
        for quarter in range(step * problem.step, (step + 1) * problem.step):
            cooled = cases.cool(quarter, air_c, food_c, wanted_c)
            air_c, food_c = cooled.air_c, cases.food_after(food_c, cooled)
            quick_c = cases.quick_food_after(quick_c, cooled)
            chosen.append(level)
            quarters.append(cooled)
            foods_c.append(food_c)
            quick_foods_c.append(quick_c)
    first = steps.start * problem.step
    return Rollout(cases, first, np.array(chosen), quarters, foods_c, quick_foods_c)
