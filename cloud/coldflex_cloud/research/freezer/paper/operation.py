"""Running the freezer through a day of activations, without knowing the next one.

At each activation, deliver as much as the day's remaining hours can recover, then rebound as soon
and as fast as the paper's rules allow: waiting leaves less room for the next activation. Unlike in
the paper, an activation may interrupt a rebound, since only hindsight can keep the two apart.
"""

from collections.abc import Iterator

import numpy as np

from coldflex_cloud.research.freezer.paper.freezer import Freezer
from coldflex_cloud.research.freezer.paper.rebound import ReboundRules, rebound_rules
from coldflex_shared.arrays import Floats

_TOLERANCE_KWH = 1e-9


def operate_unaware(freezer: Freezer, activated_kw: Floats) -> Floats:
    """Power by hour. An hour's power depends on no later activation and on no price."""
    rules, change_kw = rebound_rules(freezer), np.zeros(freezer.hours)
    for hour in np.flatnonzero(activated_kw > 0):
        change_kw = _replan(rules, change_kw, int(hour), activated_kw[hour])
    return freezer.baseline_kw + change_kw


def _replan(rules: ReboundRules, planned_kw: Floats, hour: int, activated_kw: float) -> Floats:
    """The earliest of the plans that deliver most. If none recovers, the old plan stands."""
    past_kw = np.where(np.arange(len(planned_kw)) < hour, planned_kw, 0.0)
    plans = (_plan(rules, past_kw, hour, activated_kw, run) for run in _runs(rules, hour + 1))
    recovered = [plan_kw for plan_kw in plans if plan_kw is not None]
    return min(recovered, key=lambda plan_kw: plan_kw[hour], default=planned_kw)


def _runs(rules: ReboundRules, earliest: int) -> Iterator[slice]:
    """No rebound, then every unbroken run of hours that may rebound, earliest first."""
    hours = len(rules.end)
    yield slice(hours, hours)
    for start in range(earliest, hours):
        for stop in range(start + 1, hours + 1):
            if not rules.may_rebound[stop - 1]:
                break
            yield slice(start, stop)


def _plan(
    rules: ReboundRules, past_kw: Floats, hour: int, activated_kw: float, run: slice
) -> Floats | None:
    """The change of power with a rebound in `run`; None if the food cannot recover in just that."""
    stops = run.stop < len(past_kw)
    cold = rules.recovery[run.stop] if stops else rules.end
    spare_kwh = cold @ past_kw + cold[run] @ rules.max_rebound_kw[run]
    if spare_kwh < -_TOLERANCE_KWH:
        return None
    plan_kw = past_kw.copy()
    plan_kw[hour] = -np.clip(spare_kwh / cold[hour], 0.0, activated_kw)
    plan_kw[run] = rules.min_rebound_kw[run]
    if stops and cold @ plan_kw > 0:
        return None
    for h in range(run.start, run.stop):
        plan_kw[h] += np.clip(-cold @ plan_kw / cold[h], 0.0, rules.max_rebound_kw[h] - plan_kw[h])
    return plan_kw if rules.end @ plan_kw >= -_TOLERANCE_KWH else None
