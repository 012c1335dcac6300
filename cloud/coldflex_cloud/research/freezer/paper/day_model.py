"""One day of the freezer as Pyomo constraints: equations (2) and (11) to (17).

Load shifting is one such block; the reserve model has one for each scenario. "Curtailing" is the
paper's up-regulation and "rebounding" its down-regulation.
"""

from typing import Any

import numpy as np
from pyomo.environ import Binary, Constraint, ConstraintList, NonNegativeReals, RangeSet, Var

from coldflex_cloud.research.freezer.paper.freezer import START_C, Freezer
from coldflex_cloud.research.freezer.paper.rebound import MIN_REBOUND_SHARE, recovery_quarters
from coldflex_shared.arrays import Floats

Block = Any  # Pyomo ships no types.
STATES = ("curtailing", "rebounding")


def operate_freezer(day: Block, freezer: Freezer, air_band_k: float | None = None) -> None:
    declare_operation(day, freezer)
    track_starts_and_stops(day)
    limit_power(day, freezer)
    follow_thermal_dynamics(day, freezer)
    end_no_warmer_than_baseline(day, freezer)
    rebound_after_curtailing(day)
    rebound_until_recovered(day, freezer)
    if air_band_k is not None:
        keep_air_near_baseline(day, freezer, air_band_k)


def declare_operation(day: Block, freezer: Freezer) -> None:
    day.hours = RangeSet(0, freezer.hours - 1)
    day.quarters = RangeSet(0, 4 * freezer.hours - 1)
    day.power_kw = Var(day.hours, bounds=(0, freezer.max_power_kw))
    day.curtailed_kw = Var(day.hours, domain=NonNegativeReals)
    day.rebound_kw = Var(day.hours, domain=NonNegativeReals)
    day.state = Var(STATES, day.hours, domain=Binary)
    day.starts = Var(STATES, day.hours, domain=Binary)
    day.stops = Var(STATES, day.hours, domain=Binary)
    day.food_c = Var(day.quarters)
    day.air_c = Var(day.quarters)


def track_starts_and_stops(day: Block) -> None:
    """(11): u[h] − u[h−1] = y[h] − z[h], one state at a time. The day begins in neither."""
    day.switching = ConstraintList()
    for h in day.hours:
        for name in STATES:
            change = day.state[name, h] - (day.state[name, h - 1] if h else 0)
            day.switching.add(change == day.starts[name, h] - day.stops[name, h])
            day.switching.add(day.starts[name, h] + day.stops[name, h] <= 1)
        for flag in (day.state, day.starts, day.stops):
            day.switching.add(sum(flag[name, h] for name in STATES) <= 1)


def limit_power(day: Block, freezer: Freezer) -> None:
    """(12a), (12d), (12e), (12i): p = baseline − curtailed + rebound, each only in its state."""
    day.power_limits = ConstraintList()
    for h, baseline_kw in enumerate(freezer.baseline_kw.tolist()):
        spare_kw = (freezer.max_power_kw - baseline_kw) * day.state["rebounding", h]
        day.power_limits.add(
            day.power_kw[h] == baseline_kw - day.curtailed_kw[h] + day.rebound_kw[h]
        )
        day.power_limits.add(day.curtailed_kw[h] <= baseline_kw * day.state["curtailing", h])
        day.power_limits.add(day.rebound_kw[h] <= spare_kw)
        day.power_limits.add(day.rebound_kw[h] >= MIN_REBOUND_SHARE * spare_kw)
        if not freezer.flexible[h]:
            day.curtailed_kw[h].setub(0)
            day.rebound_kw[h].setub(0)


def follow_thermal_dynamics(day: Block, freezer: Freezer) -> None:
    """(2): one Euler step a quarter."""
    day.dynamics = ConstraintList()
    food_c = air_c = START_C
    for t in day.quarters:
        next_food_c, next_air_c = freezer.step(t, food_c, air_c, day.power_kw[t // 4])
        food_c, air_c = day.food_c[t], day.air_c[t]
        day.dynamics.add(food_c == next_food_c)
        day.dynamics.add(air_c == next_air_c)


def end_no_warmer_than_baseline(day: Block, freezer: Freezer) -> None:
    """(13)."""
    end_c = float(freezer.baseline_path.food_c[-1])
    day.end_state = Constraint(expr=day.food_c[day.quarters.last()] <= end_c)


def keep_air_near_baseline(day: Block, freezer: Freezer, band_k: float) -> None:
    """(14): |air − baseline air| ≤ Δ. The paper's results set no such limit."""
    for t, air_c in enumerate(freezer.baseline_path.air_c.tolist()):
        day.air_c[t].bounds = (air_c - band_k, air_c + band_k)


def rebound_after_curtailing(day: Block) -> None:
    """(15), (17): a rebound starts exactly when curtailing stops, and never comes first."""
    day.order = ConstraintList()
    for h in day.hours:
        day.order.add(day.starts["rebounding", h] == day.stops["curtailing", h])
        curtailments, rebounds = (sum(day.starts[s, k] for k in range(h + 1)) for s in STATES)
        day.order.add(rebounds <= curtailments)


def rebound_until_recovered(day: Block, freezer: Freezer) -> None:
    """(16): in the hour a rebound stops, the food averages its baseline temperature."""
    day.recovery = ConstraintList()
    for h in day.hours:
        quarters = recovery_quarters(h)
        warmer_k = sum(day.food_c[t] - float(freezer.baseline_path.food_c[t]) for t in quarters)
        k_per_kw = freezer.response.food_c[quarters].sum(axis=0)
        # Each big M is the furthest that the power limits can take the food.
        warmest_k = float(-k_per_kw @ freezer.baseline_kw)
        coldest_k = float(k_per_kw @ (freezer.max_power_kw - freezer.baseline_kw))
        day.recovery.add(warmer_k <= warmest_k * (1 - day.stops["rebounding", h]))
        day.recovery.add(warmer_k >= coldest_k * (1 - day.stops["rebounding", h]))


def solved_values(variable: Block) -> Floats:
    return np.array([entry.value for entry in variable.values()], dtype=float)
