"""The economic MPC, solved by dynamic programming over each case's setpoint, air and food.

    Q(t, setpoint, air, food) = cost of step t + V(t + 1, setpoint, air', food')
    V(t, setpoint, air, food) = min(Q(t, setpoint, ...), write + least Q(t, any setpoint, ...))

The choices are the very setpoints that will be written, each write has a price, and the poorer
efficiency of cold air enters as it is. Q is kept, so a later state finds its best setpoint without
a new solve. Several variants of the prices are solved side by side, on one pass over the physics.

Costs are in kWh times EUR/MWh. The food is the quick food, by which the limit is kept.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coldflex_edge.control.dynamics import Cooled, Dynamics, Singles
from coldflex_shared.arrays import Ints
from coldflex_shared.timegrid import QUARTER_H

AIR_POINTS = 4
FOOD_POINTS = 22
"""They lie by the square of their number below the warmest food allowed: densest at the limit."""
DEEPEST_SHARE = 0.75
"""Of the way down to the coldest air. Food seldom gets further, and is then extrapolated."""
AIR_ABOVE_RANGE_K = 1.0
LEFT_OVER_WORTH = 0.9
"""Cold left at the end is worth the median price, less what will leak before it is used."""
FOOD_PENALTY = 4.0
RACK_PENALTY = 3.0
"""Penalties are multiples of the most that a breach could earn at the highest price."""


@dataclass(frozen=True, eq=False)
class Problem:
    cases: Dynamics
    levels_c: Singles
    """[case, level]: the mean air under each setpoint that may be chosen."""
    write_cost: Singles
    """[case, 1]"""
    step: int
    """The quarters from one choice of setpoint to the next."""
    price: Singles
    """[quarter, variant], with the tariff."""
    reserve_price: Singles | None = None
    """[quarter, up or down, variant]: what headroom earns, in EUR per MW and hour."""
    reserve_kw: Singles | None = None
    """[quarter, up or down, case, 1]: the headroom to hold."""
    shortfall_price: float = 0.0
    """What missing it costs, in EUR per MW and hour."""
    reserve_income: float = 0.0
    """What holding it earns, likewise."""
    most_kw: Singles | None = None
    """[quarter, case, 1]: each case's share of the rack."""

    @property
    def steps(self) -> int:
        return len(self.price) // self.step

    @cached_property
    def highest_price(self) -> float:
        return max(float(np.abs(self.price).max()), 1.0)


class Grid:
    """The states at which costs are tabled: [case, level, air, food], flattened after the case."""

    def __init__(self, problem: Problem) -> None:
        cases = problem.cases
        count, levels = problem.levels_c.shape
        self.shape = (count, levels, AIR_POINTS, FOOD_POINTS)
        self._coldest_c = cases.coldest_air_c
        span_k = cases.warmest_air_c + np.float32(AIR_ABOVE_RANGE_K) - cases.coldest_air_c
        self._air_step_k = span_k / (AIR_POINTS - 1)
        deepest_k = np.maximum(cases.warmest_food_c.max(axis=0) - cases.coldest_air_c, 0.5)
        self._depth_step_k = DEEPEST_SHARE * deepest_k / (FOOD_POINTS - 1) ** 2
        level, air, food = np.indices(self.shape[1:]).reshape(3, -1)
        self.level_c = problem.levels_c[:, level]
        self.air_c: Singles = self._coldest_c + self._air_step_k * air.astype(np.float32)
        self.depth_k = self._depth_step_k * np.square(food, dtype=np.float32)
        level_size = AIR_POINTS * FOOD_POINTS
        self.first_of_level = level_size * np.arange(count * levels).reshape(count, -1)
        self.first_of_own_level = self.first_of_level[:, level]

    def locate(self, air_c: Singles, depth_k: Singles) -> tuple[Ints, Singles, Singles]:
        """The cell's first corner within a level, and how far into it the air and the food lie.

        Air beyond the grid, as in a defrost, is extrapolated. Food too warm counts as at the limit.
        """
        air = (air_c - self._coldest_c) / self._air_step_k
        zero = air - air
        air_cell = np.minimum(np.maximum(np.floor(air), zero), zero + (AIR_POINTS - 2))
        depth = np.maximum(depth_k / self._depth_step_k, zero)
        food_cell = np.minimum(np.floor(np.sqrt(depth)), zero + (FOOD_POINTS - 2))
        corner = (air_cell * FOOD_POINTS + food_cell).astype(np.int64)
        return corner, air - air_cell, (depth - food_cell * food_cell) / (2 * food_cell + 1)


@dataclass(frozen=True, eq=False)
class Policy:
    problem: Problem
    grid: Grid
    costs: Singles
    """Q, as [step, state, variant]."""

    def cost_by_level(self, step: int, air_c: Singles, food_c: Singles) -> Singles:
        """[case, variant, level], for states of [case, variant] at the start of `step`."""
        depth_k = _warmest_before(self.problem, step) - food_c
        corner, into_air, into_food = self.grid.locate(air_c, depth_k)
        variants = self.costs.shape[2]
        first = (corner[:, :, None] + self.grid.first_of_level[:, None]) * variants
        first += np.arange(variants)[:, None]
        flat = self.costs[step].reshape(-1)
        return _interpolate(flat, first, variants, into_air[..., None], into_food[..., None])


def solve(problem: Problem) -> Policy:
    grid, variants = Grid(problem), problem.price.shape[1]
    costs = np.empty((problem.steps, grid.air_c.size, variants), np.float32)
    value = _cost_of_cold_spent(problem, grid)
    cases, write_cost = problem.cases.widened(grid.air_c.shape[1]), problem.write_cost[:, :, None]
    for step in reversed(range(problem.steps)):
        cost, air_c, depth_k = _run_step(problem, cases, grid, step)
        corner, into_air, into_food = grid.locate(air_c, depth_k)
        first = (corner + grid.first_of_own_level).reshape(-1)
        later = _interpolate(value, first, 1, into_air.reshape(-1, 1), into_food.reshape(-1, 1))
        by_level = np.add(cost, later, out=costs[step]).reshape(*grid.shape[:2], -1)
        rewritten = by_level.min(axis=1, keepdims=True) + write_cost
        value = np.minimum(by_level, rewritten).reshape(-1, variants)
    return Policy(problem, grid, costs)


def _run_step(
    problem: Problem, cases: Dynamics, grid: Grid, step: int
) -> tuple[Singles, Singles, Singles]:
    """Σ price power - reserve price headroom + penalties as [state, variant], and the new state."""
    quarters = range(step * problem.step, (step + 1) * problem.step)
    air_c, food_c = grid.air_c, _warmest_before(problem, step) - grid.depth_k
    amounts, prices, penalty = [], [], np.zeros_like(air_c)
    for quarter in quarters:
        cooled = cases.cool(quarter, air_c, food_c, grid.level_c)
        air_c, food_c = cooled.air_c, cases.quick_food_after(food_c, cooled)
        amounts.append(power_kw := cases.power_kw(cooled))
        prices.append(problem.price[quarter])
        if problem.most_kw is not None:
            over_kw = np.maximum(power_kw - problem.most_kw[quarter], cases.zero)
            penalty += RACK_PENALTY * problem.highest_price * QUARTER_H * over_kw
        for way in (0, 1):
            if problem.reserve_price is not None and problem.reserve_price[quarter, way].any():
                amounts.append(headroom_kw(cases, quarter, way, cooled, food_c))
                prices.append(-problem.reserve_price[quarter, way])
            if problem.reserve_kw is not None and problem.reserve_kw[quarter, way].any():
                held_kw = headroom_kw(cases, quarter, way, cooled, food_c)
                short_kw = np.maximum(problem.reserve_kw[quarter, way] - held_kw, cases.zero)
                penalty += problem.shortfall_price * QUARTER_H * short_kw
    depth_k = cases.warmest_food_c[quarters[-1]] - food_c
    breach_kwh = cases.quick_kwh_per_k * np.minimum(depth_k, cases.zero)
    penalty -= FOOD_PENALTY * problem.highest_price * breach_kwh
    weights = np.array([*prices, np.full_like(prices[0], 1 / QUARTER_H)]) * QUARTER_H
    return np.array([*amounts, penalty]).reshape(len(weights), -1).T @ weights, air_c, depth_k


def headroom_kw(
    cases: Dynamics, quarter: int | slice, way: int, cooled: Cooled, food_c: Singles
) -> Singles:
    """`way` is 0 for up and 1 for down."""
    return cases.down_kw(quarter, cooled) if way else cases.up_kw(quarter, cooled, food_c)


def _cost_of_cold_spent(problem: Problem, grid: Grid) -> Singles:
    cases = problem.cases
    warmth_kwh = cases.air_kwh_per_k * (grid.air_c - cases.limit_c)
    warmth_kwh -= cases.quick_kwh_per_k * grid.depth_k
    worth = LEFT_OVER_WORTH * np.median(problem.price, axis=0)
    return np.asarray(warmth_kwh.reshape(-1, 1) * worth, np.float32)


def _warmest_before(problem: Problem, step: int) -> Singles:
    return np.asarray(problem.cases.warmest_food_c[max(step * problem.step - 1, 0)])


def _interpolate(
    table: Singles, first: Ints, stride: int, into_air: Singles, into_food: Singles
) -> Singles:
    """Bilinear, between the four corners of the cells that start at `first`."""

    def along_food(offset: int) -> Singles:
        near = table[offset:].take(first, axis=0)
        return np.asarray(near + into_food * (table[offset + stride :].take(first, axis=0) - near))

    colder = along_food(0)
    return colder + into_air * (along_food(FOOD_POINTS * stride) - colder)
