"""How warm a case may run: a setpoint that can be held, and the food from which it still can."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from coldflex_edge.control.horizon import DAY_QUARTERS
from coldflex_edge.control.outlook import Outlook, Path, State, follow, power_kw
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER_H

PLANNING_MARGIN_K = 0.13
"""Plans stay this far inside the guard's limit, so that ripple does not call on the guard."""
SLACK_K = 0.1
"""The part of that margin which an activation or a drifting estimate may use."""
RECOVERY_K = 1.5
USUAL_RISE_K = 0.3


@dataclass(frozen=True, eq=False)
class Envelope:
    low_c: float
    high_c: float
    hold_c: float
    """The warmest setpoint that keeps the food within its limit through every defrost."""
    warmest_food_c: list[float]
    """At the end of each quarter, the warmest quick food from which `hold_c` keeps the limit."""
    holding_food_c: float
    holding_duty: float
    holding_kw: Floats

    def later(self, passed: int, quarters: int) -> "Envelope":
        """The same for `quarters` quarters, starting `passed` quarters on."""
        ahead = slice(passed, passed + quarters)
        return replace(
            self, warmest_food_c=self.warmest_food_c[ahead], holding_kw=self.holding_kw[ahead]
        )


def envelope_of(
    case: Outlook, range_c: tuple[float, float], back_off_k: float, coming_k: float = 0.0
) -> Envelope:
    """`coming_k` is how much warmer someone else's night setback may yet make the air."""
    ceiling_c = case.limits.food_max_c - back_off_k - PLANNING_MARGIN_K
    low_c, high_c = range_c
    food_c = min(ceiling_c, high_c + case.air_above_setpoint_k + USUAL_RISE_K)
    level_c = food_c - USUAL_RISE_K
    settled = replace(case, state=State(level_c, food_c - 0.1, food_c - 0.1))
    holding = follow(settled, [level_c - case.air_above_setpoint_k] * len(case.defrost))
    excess_k = np.asarray(holding.mean_air_c) - level_c
    gain = min(QUARTER_H / case.quick_tau_h, 0.9)
    rise_k = _highest_rise_k(excess_k, gain)
    hold_c = math.floor(10 * (ceiling_c - rise_k - case.air_above_setpoint_k)) / 10
    hold_c = min(max(case.spec.keepable_c(hold_c), low_c), high_c)
    # What is written may stay for ever, so the tolerance must cover this case's own defrosts too.
    tolerance_k = case.limits.legal_max_c - case.limits.food_max_c
    high_c = min(high_c, case.spec.keepable_c(hold_c + tolerance_k - coming_k))
    high_c = max(high_c, low_c)
    hold_c = min(hold_c, high_c)
    warmest_c = _warmest_food_c(excess_k + hold_c + case.air_above_setpoint_k, gain, ceiling_c)
    duty = sum(holding.duty) / len(holding.duty)
    holding_kw = power_kw(case, holding)
    return Envelope(low_c, high_c, hold_c, warmest_c, holding.food_c[0], duty, holding_kw)


def keep_safe(
    case: Outlook, envelope: Envelope, setpoints_c: list[float]
) -> tuple[list[float], Path]:
    """Cut warm spells short where food would leave the envelope, and pull it back where it has."""
    setpoints_c = list(setpoints_c)
    hold_c, warmest_c = envelope.hold_c, envelope.warmest_food_c
    recovery_c = max(case.spec.keepable_c(hold_c - RECOVERY_K), envelope.low_c)
    path, quarter, recovering = Path(), 0, False
    while quarter < len(setpoints_c):
        setpoint_c = setpoints_c[quarter]
        if recovering:
            setpoints_c[quarter] = min(setpoint_c, recovery_c)
            follow(case, setpoints_c[quarter : quarter + 1], path)
            recovering = path.quick_food_c[quarter] > warmest_c[quarter]
            quarter += 1
            continue
        end = _end_of_run(setpoints_c, quarter)
        follow(case, setpoints_c[quarter:end], path)
        too_warm = setpoint_c > hold_c
        slack_k = SLACK_K * (0.5 if too_warm else 1.0)
        for quarter in range(quarter, end):  # noqa: B020
            if path.quick_food_c[quarter] > warmest_c[quarter] + slack_k:
                path.cut(quarter)
                setpoints_c[quarter:end] = [min(setpoint_c, hold_c)] * (end - quarter)
                recovering = not too_warm
                break
        else:
            quarter = end
    return setpoints_c, path


def _end_of_run(setpoints_c: list[float], start: int) -> int:
    end = start + 1
    while end < len(setpoints_c) and setpoints_c[end] == setpoints_c[start]:
        end += 1
    return end


def _highest_rise_k(excess_k: Floats, gain: float) -> float:
    """How far above the held air the quick food peaks, once each day is like the last.

    It must not be underrated: the recursion in `_warmest_food_c` would magnify the shortfall.
    """
    lagged_k = accumulate(excess_k.tolist(), lambda k, air: k + gain * (air - k), initial=0.0)
    from_zero_k = np.array(list(lagged_k)[1:])
    fading = (1 - gain) ** np.arange(1, len(excess_k) + 1)
    start_k = from_zero_k[DAY_QUARTERS - 1] / (1 - fading[DAY_QUARTERS - 1])
    return float((from_zero_k + start_k * fading).max())


def _warmest_food_c(held_air_c: Floats, gain: float, ceiling_c: float) -> list[float]:
    """Backwards from the end: food' = food + gain (air - food) must stay under what follows."""
    warmest_c = [ceiling_c]
    for air_c in held_air_c[:0:-1].tolist():
        before_c = (warmest_c[-1] - gain * air_c) / (1 - gain)
        # A case that cannot hold its limit at any setpoint would send this to minus infinity.
        warmest_c.append(min(max(before_c, ceiling_c - RECOVERY_K), ceiling_c))
    return warmest_c[::-1]
