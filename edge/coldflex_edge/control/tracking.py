"""Meeting a dispatch with on/off thermostats and few writes.

Every cycle, each case is rehearsed under a range of setpoints. The meter says what the quarter has
drawn so far, and setpoints are changed one by one while the error saved is worth the write.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_edge.control.envelope import SLACK_K
from coldflex_edge.control.flexibility import Flexible
from coldflex_edge.control.rehearsal import STEP_H, rehearse
from coldflex_edge.control.situation import Situation
from coldflex_edge.estimation.store import StoreEstimator
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.messages import Segment
from coldflex_shared.timegrid import MINUTE, QUARTER, floor_to

LEAD_MIN = 3.0
"""Coil and compressors take about this long to answer, so work starts this far ahead."""
CHOICES = 20
SURE_MIN = 0.4
DOUBT_PER_MIN = 0.1
"""The error worth a write, in minutes of a typical case's power: at least, and per minute left."""
CAP_LENIENCE = 3.0
RAMP_LENIENCE = 2.0
NEXT_LENIENCE = 2.0
RETURN_COST = 1.2
"""Leaving the schedule commits a write to return; a little more, so that cases do return."""
DISTANCE_COST_PER_K = 0.03
FOOD_AHEAD_MIN = 8
_PRESENT, _SCHEDULED = 0, 1


@dataclass(frozen=True, eq=False)
class Targets:
    """An entry for each kind of segment in each of the two nearest quarters."""

    hours: Floats
    """How much of each coming minute counts towards each target."""
    left_kwh: Floats
    lowest_error: Floats
    """Zero where drawing less than the target is no error."""
    doubt_min: Floats


def track(
    now: datetime,
    cycle_s: float,
    segments: Sequence[Segment],
    estimator: StoreEstimator,
    situation: Situation,
    scheduled_c: Mapping[str, float],
    movable: Collection[str],
    writes_left: Mapping[str, int],
) -> dict[str, float]:
    """Setpoints for the `movable` cases; none while the first segment is still far off."""
    lead_min = LEAD_MIN + cycle_s / 120
    if not movable or (segments[0].start - now) / MINUTE > lead_min:
        return {}
    targets = _targets(now, segments, estimator, lead_min)
    names = [case.spec.name for case in estimator.cases]
    present_c = [
        situation.present_c[name]
        if case.thermostat.setpoint_c is None
        else case.thermostat.setpoint_c
        for name, case in zip(names, estimator.cases, strict=True)
    ]
    choices_c = np.repeat(np.array(present_c)[:, None], CHOICES, axis=1)
    rows = {name: row for row, name in enumerate(names) if name in movable}
    for name, row in rows.items():
        envelope = situation.flexible[name].envelope
        choices_c[row, _SCHEDULED] = scheduled_c[name]
        spread = np.arange(CHOICES - 2) * (envelope.high_c - envelope.low_c) / (CHOICES - 3)
        choices_c[row, 2:] = (envelope.low_c + spread).round(1)
    rehearsal = rehearse(now, estimator, choices_c, targets.hours.shape[1])
    costs = np.zeros_like(choices_c)
    ahead = min(FOOD_AHEAD_MIN + math.ceil(cycle_s / 60), len(rehearsal.air_c))
    for name, row in rows.items():
        case, flexible = estimator.cases[row], situation.flexible[name]
        food_c = max(case.quick_food_c, case.filter.food_c)
        unsafe = _too_warm(flexible, food_c, rehearsal.air_c[:ahead, row])
        unsafe &= choices_c[row] > scheduled_c[name]
        budget = case.spec.limits.writes_per_day
        costs[row] = np.where(
            unsafe, np.inf, _write_costs(choices_c[row], writes_left[name], budget)
        )
    unit_kwh = math.hypot(*estimator.split.cooling_kw) / 2 * STEP_H
    energy_kwh = np.tensordot(rehearsal.power_kw, targets.hours, (0, 1))
    left_kwh = targets.left_kwh - estimator.split.base_kw * targets.hours.sum(axis=1)
    scale = 1 / (unit_kwh * targets.doubt_min)
    picks = _descend(energy_kwh * scale, left_kwh * scale, targets.lowest_error, costs)
    return {name: float(choices_c[row, picks[row]]) for name, row in rows.items()}


def _targets(
    now: datetime, segments: Sequence[Segment], estimator: StoreEstimator, lead_min: float
) -> Targets:
    start = floor_to(now)
    minutes = np.arange(math.ceil((start + 2 * QUARTER - now) / MINUTE))
    hours, left_kwh, lowest, doubt_min = [], [], [], []
    for begins in (start, start + QUARTER):
        for kind in ("track", "at_most"):
            spans = [
                (
                    (max(s.start, begins) - now) / MINUTE,
                    (min(s.end, begins + QUARTER) - now) / MINUTE,
                    s,
                )
                for s in segments
                if s.kind == kind and s.start < begins + QUARTER and s.end > begins
            ]
            if not spans or spans[-1][1] <= 0:
                continue
            counted, wanted_kwh = np.zeros(len(minutes)), 0.0
            for first, last, segment in spans:
                counted += (np.minimum(last, minutes + 1) - np.maximum(first, minutes)).clip(0.0)
                wanted_kwh += segment.power_kw * (last - first) * STEP_H
                wanted_kwh -= estimator.meter.energy_kwh(60 * max(-first, 0.0))
                wanted_kwh += estimator.meter.energy_kwh(60 * max(-last, 0.0))
            first, last = spans[0][0], spans[-1][1]
            doubt = SURE_MIN + DOUBT_PER_MIN * last
            if kind == "at_most":
                doubt *= CAP_LENIENCE
            elif spans[-1][2].end < begins + QUARTER:
                doubt *= RAMP_LENIENCE
            if first > lead_min:
                doubt *= NEXT_LENIENCE * first / lead_min
            hours.append(counted * STEP_H)
            left_kwh.append(wanted_kwh)
            lowest.append(-np.inf if kind == "track" else 0.0)
            doubt_min.append(doubt)
    return Targets(
        np.reshape(hours, (-1, len(minutes))), *map(np.array, (left_kwh, lowest, doubt_min))
    )


def _too_warm(case: Flexible, food_c: float, air_c: Floats) -> Bools:
    """Whether each rehearsal takes the food out of its envelope, with the heat still in the air."""
    outlook, envelope = case.outlook, case.envelope
    held_c = envelope.hold_c + outlook.air_above_setpoint_k
    exposure_k_h = (air_c - food_c).sum(axis=0) * STEP_H
    exposure_k_h += np.maximum(air_c[-1] - held_c, 0.0) / (2 * outlook.model.air_rate_per_h)
    return food_c + exposure_k_h / outlook.quick_tau_h > envelope.warmest_food_c[0] + SLACK_K


def _write_costs(choices_c: Floats, writes_left: int, budget: int) -> Floats:
    """Writes grow dearer as they run out, and the last ones are kept for the way back."""
    moved = np.abs(choices_c - choices_c[_PRESENT]) > 0.05
    distance_k = np.abs(choices_c - choices_c[_SCHEDULED])
    away = distance_k > 0.05
    scarcity = max(budget / 2 / max(writes_left, 1), 1.0) ** 2
    costs = scarcity * (moved + RETURN_COST * away) + DISTANCE_COST_PER_K * distance_k
    return np.where(moved & away & (writes_left < 3), np.inf, costs)


def _descend(energy: Floats, left: Floats, lowest_error: Floats, costs: Floats) -> list[int]:
    """Make the best single change until none helps. `energy` is by case, choice and target."""
    cases = np.arange(len(costs))
    picks = np.where(np.isfinite(costs[:, _PRESENT]), _PRESENT, _SCHEDULED)
    for _ in range(2 * len(cases)):
        picked = energy[cases, picks]
        error = picked.sum(axis=0) - left + (energy - picked[:, None])
        total = (np.maximum(error, lowest_error) ** 2).sum(axis=2) + costs
        gain = total[cases, picks][:, None] - total
        case, choice = np.unravel_index(gain.argmax(), gain.shape)
        if gain[case, choice] < 1e-6:
            break
        picks[case] = choice
    return [int(pick) for pick in picks]
