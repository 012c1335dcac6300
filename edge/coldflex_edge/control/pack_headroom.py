"""What a pack's shed inputs take off the planned power, if all its cases bear it to the end.

Under a cap the cases that need least still cycle. The others call without a pause and share what
is left, so all of them end at one common duty:

    Σ cooling_kw · min(duty, common) = share · Σ cooling_kw

A step is whole: a cap cannot spare the one case that has no room.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coldflex_edge.control.envelope import SLACK_K
from coldflex_edge.control.flexibility import Flexible, headroom_kw, least_ahead, responses_k
from coldflex_edge.control.outlook import Path
from coldflex_edge.limits import OVERSHOOT_K
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import HEADROOM_MINUTES

LONGEST_SHED_MIN = 45
"""The guard ends a shed here, before a pack controller's own longest period would."""
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Sheddable:
    """A pack that may be shed, and all its cases."""

    name: str
    cases: Mapping[str, Flexible]
    shares: tuple[float, ...]
    """The most that it draws under each input, as a share of all its cases cooling at once."""


class Course(NamedTuple):
    """What is planned for a pack's cases, each as [case, variant, quarter]."""

    duty: Floats
    air_c: Floats
    quick_food_c: Floats


def step_kw(pack: Sheddable, course: Course, first: int, minutes: int) -> Floats:
    """[variant, quarter]: the deepest step for `minutes`. `course` begins at quarter `first`."""
    if minutes > LONGEST_SHED_MIN:
        return np.zeros(course.duty.shape[1:])
    cases, span = list(pack.cases.values()), slice(first, first + course.duty.shape[2])
    cooling_kw = np.array([case.outlook.cooling_kw for case in cases])[:, None, None]
    room = least_ahead(_room(cases, course, span, minutes), minutes)
    lost = _lost_duty(course.duty, cooling_kw, pack.shares)
    is_borne = (_mean_ahead(lost, minutes) <= room).all(axis=1)
    shed_kw = least_ahead((cooling_kw * lost).sum(axis=1), minutes)
    return np.asarray((shed_kw * is_borne).max(axis=0))


def planned_steps_kw(pack: Sheddable, paths: Mapping[str, Path]) -> Floats:
    """[duration, quarter], for each of `HEADROOM_MINUTES`."""
    series = [(p.duty, p.air_c, p.quick_food_c) for p in map(paths.__getitem__, pack.cases)]
    course = Course(*np.array(series).swapaxes(0, 1)[:, :, None])
    return np.concatenate([step_kw(pack, course, 0, minutes) for minutes in HEADROOM_MINUTES])


def beyond_setpoints_kw(
    pack: Sheddable, steps_kw: Floats, paths: Mapping[str, Path], offering: Sequence[str]
) -> Floats:
    """Both levers spend the same cold, so a pack adds only what it sheds beyond the setpoints."""
    if not steps_kw.any():
        return steps_kw
    names, no_limit = [name for name in offering if name in pack.cases], 0 * steps_kw[0]
    by_setpoints_kw = headroom_kw(
        [pack.cases[name] for name in names], [paths[name] for name in names], no_limit
    )
    return np.maximum(steps_kw - by_setpoints_kw[:, 0], 0.0)


def _room(cases: Sequence[Flexible], course: Course, span: slice, minutes: int) -> Floats:
    """The duty that each case can do without. It is negative where the guard would refuse."""
    air_k, food_k = (column[:, None] for column in responses_k(cases, minutes / 60))
    defrost, warmest_c = np.array(
        [(case.outlook.defrost[span], case.envelope.warmest_food_c[span]) for case in cases]
    ).swapaxes(0, 1)[:, :, None]
    limits = [case.outlook.limits for case in cases]
    ceiling_c = np.array([one.air_max_c - one.sensor_accuracy_k - OVERSHOOT_K for one in limits])
    for_air = np.where(defrost > 0, np.inf, (ceiling_c[:, None, None] - course.air_c) / air_k)
    return np.asarray(np.minimum(for_air, (warmest_c + SLACK_K - course.quick_food_c) / food_k))


def _lost_duty(duty: Floats, cooling_kw: Floats, shares: Sequence[float]) -> Floats:
    """[input, case, variant, quarter]. The common duty is neared from below, on the safe side."""
    common = np.reshape(shares, (-1, 1, 1, 1))
    cap_kw = common * cooling_kw.sum()
    for _ in range(_ROUNDS):
        spare_kw = cap_kw - (cooling_kw * np.minimum(duty, common)).sum(axis=1, keepdims=True)
        calling_kw = (cooling_kw * (duty > common)).sum(axis=1, keepdims=True)
        common = common + np.maximum(spare_kw, 0.0) / np.maximum(calling_kw, 1e-9)
    return np.asarray(np.maximum(duty - common, 0.0))


def _mean_ahead(values: Floats, minutes: int) -> Floats:
    quarters, count = -(-minutes // 15), values.shape[-1]
    ahead = (np.minimum(np.arange(count) + step, count - 1) for step in range(quarters))
    return np.asarray(sum(values[..., index] for index in ahead) / quarters)
