"""Meeting a dispatch with on/off thermostats and few writes.

Every cycle, each case is simulated under a range of setpoints. The meter says what the quarter has
drawn so far, and setpoints are changed one by one while the error saved is worth the write.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_edge.control.envelope import SLACK_K
from coldflex_edge.control.flexibility import Flexible
from coldflex_edge.control.targets import Order, Target, targets_of
from coldflex_edge.control.thermostat_prediction import STEP_H, predict_thermostats
from coldflex_edge.control.write_price import can_leave_schedule, write_scarcity
from coldflex_edge.estimation.case import CaseEstimator
from coldflex_edge.estimation.store import StoreEstimator
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.timegrid import MINUTE

LEAD_MIN = 3.0
"""Coil and compressors take about this long to answer, so work starts this far ahead."""
LONGEST_LEAD_MIN = 6.0
"""Work that a long cycle began early is not undone when the cycles grow shorter."""
CHOICES = 20
EARLY_RETURN_COST = 1.0
LATE_RETURN_COST = -0.2
"""In writes. The write back to the schedule is owed anyway, but best saved until tracking ends."""
DISTANCE_COST_PER_K = 0.03
FOOD_AHEAD_MIN = 5
SETTLING_S = 240.0
HASTE_COST = 4.0
"""In writes, for changing a setpoint again before its effect has shown at the meter."""
_PRESENT, _SCHEDULED = 0, 1


@dataclass(frozen=True, slots=True)
class Movable:
    case: Flexible
    scheduled_c: float
    writes_left: int


def track(
    now: datetime,
    cycle_s: float,
    order: Order,
    estimator: StoreEstimator,
    movable: Mapping[str, Movable],
) -> dict[str, float]:
    """Setpoints for the `movable` cases; none while the first segment is still far off."""
    lead_min = LEAD_MIN + cycle_s / 120
    has_begun = any(
        case.thermostat.setpoint_c != movable[case.spec.name].scheduled_c
        for case in estimator.cases
        if case.spec.name in movable
    )
    is_far_off = (order.segments[0].start - now) / MINUTE > (
        LONGEST_LEAD_MIN if has_begun else lead_min
    )
    if not movable or is_far_off:
        return {}
    targets = targets_of(now, order, estimator.meter, lead_min)
    if not targets:
        return {}
    cases = [(case, movable.get(case.spec.name)) for case in estimator.cases]
    choices_c = np.array([_choices_c(case, freedom) for case, freedom in cases])
    prediction = predict_thermostats(now, estimator, choices_c, len(targets[0].hours))
    near_c = prediction.air_c[: FOOD_AHEAD_MIN + math.ceil(cycle_s / 60)]
    return_cost = EARLY_RETURN_COST if targets[0].two_sided else LATE_RETURN_COST
    costs = np.zeros_like(choices_c)
    for row, (case, freedom) in enumerate(cases):
        if freedom is not None:
            unsafe = too_warm(case, freedom.case, near_c[:, row])
            costs[row] = _write_costs(choices_c[row], freedom, return_cost)
            if case.thermostat.undisturbed_s < SETTLING_S:
                costs[row, choices_c[row] != choices_c[row, _PRESENT]] += HASTE_COST
            costs[row, unsafe & (choices_c[row] > freedom.scheduled_c)] = np.inf
    picks = _descend(prediction.power_kw, targets, costs, estimator)
    return {
        case.spec.name: float(choices_c[row, picks[row]])
        for row, (case, freedom) in enumerate(cases)
        if freedom is not None
    }


def case_kw_under(
    now: datetime, estimator: StoreEstimator, setpoints_c: Mapping[str, float], minutes: int
) -> Floats:
    """[minute, case]. Cases that are not named keep their setpoints."""
    choices_c = [[setpoints_c.get(c.spec.name, present_setpoint_c(c))] for c in estimator.cases]
    return predict_thermostats(now, estimator, np.array(choices_c), minutes).power_kw[:, :, 0]


def present_setpoint_c(case: CaseEstimator) -> float:
    """If it was never read, the one that would hold the food where it is."""
    setpoint_c = case.thermostat.setpoint_c
    return case.filter.food_c - case.air_above_setpoint_k if setpoint_c is None else setpoint_c


def _choices_c(case: CaseEstimator, freedom: Movable | None) -> list[float]:
    present_c = present_setpoint_c(case)
    if freedom is None:
        return [present_c] * (CHOICES + 2)
    envelope = freedom.case.envelope
    step_k = (envelope.high_c - envelope.low_c) / (CHOICES - 1)
    spread_c = [case.spec.keepable_c(envelope.low_c + index * step_k) for index in range(CHOICES)]
    return [present_c, freedom.scheduled_c, *spread_c]


def too_warm(case: CaseEstimator, flexible: Flexible, air_c: Floats) -> Bools:
    """Whether each setpoint takes the food out of its envelope, with the heat still in the air."""
    outlook, envelope = flexible.outlook, flexible.envelope
    food_c = case.steered_food_c
    held_c = envelope.hold_c + outlook.air_above_setpoint_k
    exposure_k_h = (air_c - food_c).sum(axis=0) * STEP_H
    exposure_k_h += np.maximum(air_c[-1] - held_c, 0.0) / (2 * outlook.model.air_rate_per_h)
    warmest_c = envelope.warmest_food_c[0] + SLACK_K
    return np.asarray(food_c + exposure_k_h / outlook.quick_tau_h > warmest_c)


def _write_costs(choices_c: Floats, freedom: Movable, return_cost: float) -> Floats:
    """Writes grow dearer as they run out, and the last ones are kept for the way back."""
    scarcity = write_scarcity(freedom.case, freedom.writes_left)
    distance_k = np.abs(choices_c - freedom.scheduled_c)
    away = distance_k > 0.05
    move_cost = scarcity * (1 if away[_PRESENT] else 2)
    if not can_leave_schedule(freedom.case, freedom.writes_left):
        move_cost = math.inf
    moved = np.abs(choices_c - choices_c[_PRESENT]) > 0.05
    costs = np.where(moved, np.where(away, move_cost, return_cost), 0.0)
    return np.asarray(costs + DISTANCE_COST_PER_K * distance_k)


def _descend(
    power_kw: Floats, targets: list[Target], costs: Floats, estimator: StoreEstimator
) -> list[int]:
    """Make the best single change until none helps. Errors are squared, in units of the doubt."""
    split, cases = estimator.split, np.arange(len(costs))
    minute_kwh = math.hypot(*split.cooling_kw) / 2 * STEP_H
    scale = np.array([1 / (minute_kwh * target.doubt_min) for target in targets])
    hours = np.array([target.hours for target in targets])
    energy = scale * np.tensordot(power_kw, hours, (0, 1))
    left = scale * ([target.left_kwh for target in targets] - split.base_kw * hours.sum(axis=1))
    least_error = np.array([-np.inf if target.two_sided else 0.0 for target in targets])
    picks = np.where(np.isfinite(costs[:, _PRESENT]), _PRESENT, _SCHEDULED)
    for _ in range(2 * len(cases)):
        picked = energy[cases, picks]
        error = picked.sum(axis=0) - left + (energy - picked[:, None])
        total = (np.maximum(error, least_error) ** 2).sum(axis=2) + costs
        gain = total[cases, picks][:, None] - total
        case, choice = np.unravel_index(gain.argmax(), gain.shape)
        if gain[case, choice] < 1e-6:
            break
        picks[case] = choice
    return [int(pick) for pick in picks]
