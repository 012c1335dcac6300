"""The constraints of `stacked`: shift load and hold reserve with the same store of cold.

Limits and the starting state are variables that `planner.Planner` fixes, so one compiled model
serves every day with the same physics.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, RangeSet, Var

from coldflex_cloud.models.battery import Reservoir
from coldflex_shared.arrays import Floats

Expression = Any


def build_stacked_model(reservoir: Reservoir, duration_quarters: int) -> ConcreteModel:
    model = declare_variables(reservoir)
    follow_thermal_dynamics(model, reservoir)
    sell_each_kilowatt_once(model, reservoir, shift_kw)
    keep_reserve_deliverable(model, reservoir, duration_quarters)
    return model


def declare_variables(reservoir: Reservoir) -> ConcreteModel:
    quarters, states = reservoir.gain.shape
    model = ConcreteModel()
    model.quarters, model.states = RangeSet(0, quarters - 1), RangeSet(0, states - 1)
    model.periods, model.hours = (
        RangeSet(0, reservoir.periods - 1),
        RangeSet(0, reservoir.hours - 1),
    )
    model.rise_kw = Var(model.periods, within=NonNegativeReals)
    model.fall_kw = Var(model.periods, within=NonNegativeReals)
    model.up_kw = Var(model.hours, within=NonNegativeReals)
    model.down_kw = Var(model.hours, within=NonNegativeReals)
    model.cold = Var(model.quarters, model.states)
    model.agreed_kw = Var(model.periods, bounds=(0, 0))
    model.lowest_kw, model.highest_kw = Var(model.periods), Var(model.periods)
    model.start = Var(model.states)
    model.floor = Var(model.quarters, model.states)
    model.ceiling = Var(model.quarters, model.states)
    return model


def shift_kw(model: ConcreteModel, period: int) -> Expression:
    """Power above the baseline: what was agreed earlier, and what this plan adds or takes."""
    return model.agreed_kw[period] + model.rise_kw[period] - model.fall_kw[period]


def follow_thermal_dynamics(model: ConcreteModel, reservoir: Reservoir) -> None:
    """cold[t] = A[t] cold[t-1] + b[t] (efficiency * rise - fall / efficiency + agreed)."""
    transition, gain = reservoir.transition.tolist(), reservoir.gain.tolist()
    efficiency = reservoir.efficiency

    def step(model: ConcreteModel, quarter: int, state: int) -> Expression:
        period = quarter * reservoir.periods // len(gain)
        before = [model.cold[quarter - 1, i] if quarter else model.start[i] for i in model.states]
        kept = sum(a * cold for a, cold in zip(transition[quarter][state], before, strict=True))
        stored_kw = efficiency * model.rise_kw[period] - model.fall_kw[period] / efficiency
        added = gain[quarter][state] * (stored_kw + model.agreed_kw[period])
        return model.cold[quarter, state] == kept + added

    model.dynamics = Constraint(model.quarters, model.states, rule=step)


def sell_each_kilowatt_once(
    model: ConcreteModel,
    reservoir: Reservoir,
    bought_kw: Callable[[ConcreteModel, int], Expression],
) -> None:
    """lowest <= bought - up and bought + down <= highest: moved load is not reserve as well."""
    hour = reservoir.hour_of
    model.room_below = Constraint(
        model.periods, rule=lambda m, p: bought_kw(m, p) - m.up_kw[hour(p)] >= m.lowest_kw[p]
    )
    model.room_above = Constraint(
        model.periods, rule=lambda m, p: bought_kw(m, p) + m.down_kw[hour(p)] <= m.highest_kw[p]
    )


def keep_reserve_deliverable(
    model: ConcreteModel, reservoir: Reservoir, duration_quarters: int
) -> None:
    """floor <= cold[t] - (effect of all up reserve in the last `duration_quarters`); down alike."""
    effects = [_effects(reservoir, quarter, duration_quarters) for quarter in model.quarters]

    def effect(reserve_kw: Var, quarter: int, state: int) -> Expression:
        return sum(float(by[state]) * reserve_kw[hour] for hour, by in effects[quarter].items())

    model.warm_limit = Constraint(
        model.quarters,
        model.states,
        rule=lambda m, t, i: m.cold[t, i] - effect(m.up_kw, t, i) >= m.floor[t, i],
    )
    model.cold_limit = Constraint(
        model.quarters,
        model.states,
        rule=lambda m, t, i: m.cold[t, i] + effect(m.down_kw, t, i) <= m.ceiling[t, i],
    )


def _effects(reservoir: Reservoir, last: int, duration_quarters: int) -> dict[int, Floats]:
    """How far each hour's kW moves the states, in an activation that ends with quarter `last`."""
    effects: dict[int, Floats] = {}
    carried = np.eye(len(reservoir.start)) / reservoir.efficiency
    for quarter in range(last, max(last - duration_quarters, -1), -1):
        effects[quarter // 4] = effects.get(quarter // 4, 0.0) + carried @ reservoir.gain[quarter]
        carried = carried @ reservoir.transition[quarter]
    return effects


def measure_tail_loss(model: ConcreteModel, surprise_per_kw: Floats) -> None:
    """excess[s] >= surprise[s] @ shift - threshold, after Rockafellar and Uryasev."""
    model.scenarios = RangeSet(0, len(surprise_per_kw) - 1)
    model.threshold = Var()
    model.excess = Var(model.scenarios, within=NonNegativeReals)

    def beyond_threshold(model: ConcreteModel, scenario: int) -> Expression:
        surprises = enumerate(surprise_per_kw[scenario].tolist())
        loss = sum(surprise * shift_kw(model, period) for period, surprise in surprises)
        return model.excess[scenario] >= loss - model.threshold

    model.tail = Constraint(model.scenarios, rule=beyond_threshold)
