"""The economic MPC as a linear programme. Every bound on a temperature or the rack is soft."""

from dataclasses import dataclass

import numpy as np

from coldflex_edge.control.problem import CaseData, Problem
from coldflex_edge.control.sparse import Builder, Programme
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import QUARTER_H

MOVE_COST = 0.15
"""Moving the air by a kelvin costs this share of the energy that the air then stores."""
GAP_PIECES_K = ((-np.inf, 0.0, -4.0), (-1.0, 1.0, 0.0), (0.0, 2.5, 4.5), (0.0, np.inf, 10.0))
"""The square of the gap from food to air in straight pieces: least, most and slope."""
FOOD_PENALTY = 4.0
AIR_PENALTY = 8.0
RACK_PENALTY = 3.0
"""Penalties are multiples of the most that a breach could earn at the highest price."""


@dataclass(frozen=True, eq=False)
class Variables:
    """A soft-bounded temperature is the sum of a bounded column and those for its excess."""

    duty: Ints
    air: tuple[Ints, ...]
    food: tuple[Ints, ...]


def build_mpc(problem: Problem) -> tuple[Programme, Variables]:
    builder = Builder(len(problem.price), problem.first_quarter)
    variables = declare_variables(builder, problem)
    balance_the_air(builder, problem.cases, variables)
    cool_the_food_across_the_gap(builder, problem, variables)
    charge_for_moving_the_air(builder, problem.cases, variables)
    keep_within_the_rack(builder, problem, variables)
    return builder.programme(), variables


def declare_variables(builder: Builder, problem: Problem) -> Variables:
    """Cost: price (cooling_kw duty - cold_air_kw air) a quarter, less the cold left at the end."""
    cases, count = problem.cases, len(problem.cases.air_c)
    kwh_price, highest = problem.price * QUARTER_H, highest_price(problem)
    air_cost = -kwh_price * cases.cold_air_kw_per_k
    air_cost[:, -1:] += problem.left_over_price * cases.air_kwh_per_k
    food_cost = np.zeros_like(air_cost)
    food_cost[:, -1:] = problem.left_over_price * cases.food_kwh_per_k
    air_penalty = AIR_PENALTY * highest * cases.food_kwh_per_k
    food_penalty = FOOD_PENALTY * highest * cases.food_kwh_per_k
    air_max_c = np.where(cases.regulated, cases.air_max_c, np.inf)
    return Variables(
        duty=builder.columns(
            count, kwh_price * cases.cooling_kw, cases.least_duty, cases.most_duty
        ),
        air=(
            builder.columns(count, air_cost, cases.air_min_c, air_max_c),
            builder.columns(count, air_cost + air_penalty, 0.0, np.inf),
            builder.columns(count, air_cost - air_penalty, -np.inf, 0.0),
        ),
        food=(
            builder.columns(count, food_cost, -np.inf, cases.food_max_c),
            builder.columns(count, food_cost + food_penalty, 0.0, np.inf),
        ),
    )


def balance_the_air(builder: Builder, cases: CaseData, variables: Variables) -> None:
    """air' - air_kept air - air_from_food food + air_per_duty duty = air_drive"""
    known_k = cases.air_drive_k.copy()
    known_k[:, :1] += cases.air_kept * cases.air_c + cases.air_from_food * cases.food_c
    rows = builder.rows(len(known_k), known_k, known_k)
    builder.add(rows, variables.duty, cases.air_per_duty)
    for air in variables.air:
        builder.add(rows, air, 1.0)
        builder.add(rows[:, 1:], air[:, :-1], -cases.air_kept)
    for food in variables.food:
        builder.add(rows[:, 1:], food[:, :-1], -cases.air_from_food)


def cool_the_food_across_the_gap(builder: Builder, problem: Problem, variables: Variables) -> None:
    """gap = food - mean air; food' = food - food_gain gap; cost: price gap_kw gap²

    The square is why gentle pre-cooling beats a hard one. At a negative price it would be concave,
    and is left out.
    """
    cases, count = problem.cases, len(problem.cases.air_c)
    known_gap_k, known_food_c = np.zeros((2, *cases.air_drive_k.shape))
    known_gap_k[:, :1] = cases.food_c - cases.start_weight * cases.air_c
    known_food_c[:, :1] = cases.food_c
    gap_rows = builder.rows(count, known_gap_k, known_gap_k)
    food_rows = builder.rows(count, known_food_c, known_food_c)
    for air in variables.air:
        builder.add(gap_rows, air, 1 - cases.start_weight)
        builder.add(gap_rows[:, 1:], air[:, :-1], cases.start_weight)
    for food in variables.food:
        builder.add(gap_rows[:, 1:], food[:, :-1], -1.0)
        builder.add(food_rows, food, 1.0)
        builder.add(food_rows[:, 1:], food[:, :-1], -1.0)
    for least_k, most_k, slope_k in GAP_PIECES_K:
        piece = builder.columns(count, slope_k * gap_cost(problem), least_k, most_k)
        builder.add(gap_rows, piece, 1.0)
        builder.add(food_rows, piece, cases.food_gain)


def charge_for_moving_the_air(builder: Builder, cases: CaseData, variables: Variables) -> None:
    """air' - air at the last regulated quarter = rise - fall. Moves take writes, so they cost."""
    count = len(cases.air_c)
    before = last_regulated(cases)
    known_c = np.where(before < 0, cases.level_c, 0.0)
    rows = builder.rows(count, known_c, known_c)
    for air in variables.air:
        builder.add(rows, air, 1.0)
        builder.add(rows, np.take_along_axis(air, before, axis=1), np.where(before < 0, 0.0, -1.0))
    cost = MOVE_COST * cases.air_kwh_per_k * cases.regulated
    builder.add(rows, builder.columns(count, cost, 0.0, np.inf), -1.0)
    builder.add(rows, builder.columns(count, cost, 0.0, np.inf), 1.0)


def keep_within_the_rack(builder: Builder, problem: Problem, variables: Variables) -> None:
    """Σ cooling_kw duty - over <= most_kw"""
    rows = builder.rows(1, -np.inf, problem.most_kw)
    builder.add(rows, variables.duty, problem.cases.cooling_kw)
    cost = RACK_PENALTY * highest_price(problem) * QUARTER_H
    builder.add(rows, builder.columns(1, cost, 0.0, np.inf), -1.0)


def highest_price(problem: Problem) -> float:
    return max(float(np.abs(problem.price).max()), 1.0)


def gap_cost(problem: Problem) -> Floats:
    cases = problem.cases
    return np.maximum(problem.price, 0.0) * QUARTER_H * cases.gap_kw_per_k2 * cases.regulated


def last_regulated(cases: CaseData) -> Ints:
    """For each quarter the latest regulated one before it, or -1."""
    quarters = np.where(cases.regulated, np.arange(cases.regulated.shape[1]), -1)
    before = np.full_like(quarters, -1)
    before[:, 1:] = np.maximum.accumulate(quarters, axis=1)[:, :-1]
    return before
