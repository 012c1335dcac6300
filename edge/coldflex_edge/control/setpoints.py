"""From the MPC's air temperatures to a few setpoints."""

import math
from dataclasses import dataclass

import numpy as np

from coldflex_edge.control.flexibility import Flexible
from coldflex_edge.control.problem import CaseData
from coldflex_edge.control.solver import Solution
from coldflex_shared.arrays import Bools, Floats

TOLERANCES_K = (0.4, 0.7, 1.0, 1.4, 2.0, 3.0, 100.0)
PAST_SATURATION_K = 0.3
NEAR_HOLD_K = (-0.2, 0.4)
"""A level this near the holding setpoint becomes it, which needs no correcting later."""
FULL_DUTY = 0.8
_SATURATED = 0.02


@dataclass(frozen=True, eq=False)
class Wish:
    """The MPC's answer for one case, by quarter."""

    air_c: Floats
    off: Bools
    full: Bools
    free: Bools
    """In a defrost, when the setpoint does not matter."""
    warmest_air_c: Floats
    """Above this the case no longer holds its part of the reserve."""


def wish_of(cases: CaseData, solution: Solution, row: int) -> Wish:
    air_c, duty, least_duty = solution.air_c[row], solution.duty[row], cases.least_duty[row]
    free, reserved = cases.regulated[row] == 0, least_duty > _SATURATED
    warmest_c = np.where(duty < least_duty + _SATURATED, air_c, cases.air_max_c[row])
    return Wish(
        air_c=air_c,
        off=duty < _SATURATED,
        full=(duty > cases.most_duty[row] - _SATURATED) & (duty > FULL_DUTY),
        free=free,
        warmest_air_c=np.where(reserved & ~free, warmest_c, np.inf),
    )


def few_setpoints(case: Flexible, wish: Wish, present_c: float, changes: int) -> list[float]:
    """Follow the wish within the tightest tolerance that takes at most `changes` writes.

    Where the wish is no cooling, any warmer setpoint does as well, and likewise for full cooling;
    so a whole ramp takes one write.
    """
    envelope = case.envelope
    ideal_c = (wish.air_c - case.outlook.air_above_setpoint_k).clip(envelope.low_c, envelope.high_c)
    off, full, free = wish.off, wish.full, wish.free
    cap_c = np.maximum(wish.warmest_air_c - case.outlook.air_above_setpoint_k, ideal_c)
    aims_c = np.where(off | full | free, np.nan, ideal_c).tolist()
    for tolerance_k in TOLERANCES_K:
        # A saturated quarter needs the setpoint all the way there, bar what tolerance has grown.
        give_k = np.where(off | full, tolerance_k - TOLERANCES_K[0], tolerance_k)
        top_c = np.minimum(ideal_c + give_k, cap_c)
        least_c = np.where(full | free, -np.inf, top_c - 2 * give_k).tolist()
        runs = _runs(least_c, np.where(off | free, np.inf, top_c).tolist())
        setpoints_c: list[float] = []
        level_c, made = present_c, 0
        for start, end, low_c, high_c in runs:
            wanted_c = _level_c(aims_c[start:end], low_c, high_c, level_c)
            wanted_c = _snapped(wanted_c, case)
            breaks_reserve = level_c > max(cap_c[start:end].min(), wanted_c) + 0.15
            if breaks_reserve or abs(wanted_c - level_c) > 0.7 * tolerance_k:
                level_c, made = wanted_c, made + 1
            setpoints_c += [level_c] * (end - start)
        if made <= changes:
            break
    return setpoints_c


def _runs(least_c: list[float], most_c: list[float]) -> list[tuple[int, int, float, float]]:
    """The fewest stretches over each of which one setpoint fits all quarters, with its range."""
    runs, start, low_c, high_c = [], 0, -math.inf, math.inf
    for quarter, (least, most) in enumerate(zip(least_c, most_c, strict=True)):
        if least > high_c or most < low_c:
            runs.append((start, quarter, low_c, high_c))
            start, low_c, high_c = quarter, least, most
        else:
            low_c, high_c = (least if least > low_c else low_c), (most if most < high_c else high_c)
    return [*runs, (start, len(least_c), low_c, high_c)]


def _level_c(aims_c: list[float], low_c: float, high_c: float, present_c: float) -> float:
    aims_c = [aim_c for aim_c in aims_c if not math.isnan(aim_c)]
    if aims_c:
        return min(max(sum(aims_c) / len(aims_c), low_c), high_c)
    if present_c < low_c:
        return min(low_c + PAST_SATURATION_K, high_c)
    return max(high_c - PAST_SATURATION_K, low_c) if present_c > high_c else present_c


def _snapped(setpoint_c: float, case: Flexible) -> float:
    envelope = case.envelope
    if NEAR_HOLD_K[0] < setpoint_c - envelope.hold_c < NEAR_HOLD_K[1]:
        return envelope.hold_c
    return round(min(max(setpoint_c, envelope.low_c), envelope.high_c), 1)
