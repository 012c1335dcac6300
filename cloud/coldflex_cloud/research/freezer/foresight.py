"""The best that the same store of cold could do if every price were known beforehand.

It is a yardstick, not a strategy. Knowing its activations, it buys their rebound a day ahead and
holds back no cold for those that never come. It takes no imbalance.
"""

from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, RangeSet, Var

from coldflex_cloud.models.battery import Reservoir
from coldflex_cloud.models.stacked import constraints as stacked
from coldflex_cloud.models.stacked.planner import Planner, Solution, compiled
from coldflex_shared.arrays import Floats


@dataclass(frozen=True)
class Future:
    """Arrays with two dimensions are by direction (up, down) first."""

    energy_eur_per_mwh: Floats
    """By period."""
    capacity_eur_per_mw_h: Floats
    """By hour, as is the limit on reserve."""
    most_reserve_kw: Floats
    premium_eur_per_mwh: Floats
    """What an activation gains over spot, by period, as is the volume that the TSO called."""
    called_kw: Floats


def foresee(reservoir: Reservoir, future: Future, afterwards: float) -> tuple[Solution, Floats]:
    """The plan, and its activations by direction and period."""
    planner = Planner(reservoir, compiled(build_foresight_model, reservoir))
    planner.price_energy(future.energy_eur_per_mwh, 0.0, afterwards)
    planner.price_reserve(future.capacity_eur_per_mw_h)
    planner.hold_reserve(0, future.most_reserve_kw)
    planner.program.bound("activated_kw", 0, future.called_kw)
    planner.program.charge("activated_kw", -future.premium_eur_per_mwh * reservoir.period_h)
    plan = planner.plan()
    return plan, np.maximum(planner.program.solution()["activated_kw"].reshape(2, -1), 0)


def build_foresight_model(reservoir: Reservoir) -> ConcreteModel:
    model = stacked.declare_variables(reservoir)
    model.directions = RangeSet(0, 1)
    model.activated_kw = Var(model.directions, model.periods, within=NonNegativeReals)
    stacked.follow_thermal_dynamics(model, reservoir)
    stacked.sell_each_kilowatt_once(model, reservoir, _bought_kw)
    stacked.keep_reserve_deliverable(model, reservoir, duration_quarters=0)
    activate_within_reserve(model, reservoir)
    return model


def _bought_kw(model: ConcreteModel, period: int) -> stacked.Expression:
    activated_kw = model.activated_kw[0, period] - model.activated_kw[1, period]
    return stacked.shift_kw(model, period) + activated_kw


def activate_within_reserve(model: ConcreteModel, reservoir: Reservoir) -> None:
    reserve_kw = (model.up_kw, model.down_kw)
    model.within_reserve = Constraint(
        model.directions,
        model.periods,
        rule=lambda m, way, p: m.activated_kw[way, p] <= reserve_kw[way][reservoir.hour_of(p)],
    )
