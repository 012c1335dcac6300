"""Meeting a dispatch at the packs: each cycle, the inputs that bring the power nearest to it.

A cap acts within a minute or two and costs no write, so the choice is simply made again every
cycle. How long a step stays on then makes up for its being coarse.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import product

import numpy as np

from coldflex_edge.control.pack_guard import OVERLAP_S, Pulse
from coldflex_edge.control.pack_headroom import Sheddable
from coldflex_edge.control.targets import Order, targets_of
from coldflex_edge.control.thermostat_prediction import STEP_H
from coldflex_edge.control.tracking import FOOD_AHEAD_MIN, LEAD_MIN, case_kw_under, too_warm
from coldflex_edge.estimation.packs import PackEstimator
from coldflex_edge.estimation.store import StoreEstimator
from coldflex_shared.messages import Segment
from coldflex_shared.timegrid import HOUR, QUARTER, floor_to

AHEAD_MIN = 2
SWITCH_WORTH = 0.03
"""The error that is worth a change of input, as a share of all the store's cases at once."""


def track_at_packs(
    now: datetime,
    cycle_s: float,
    order: Order,
    estimator: StoreEstimator,
    sheddable: Sequence[Sheddable],
    setpoints_c: Mapping[str, float],
    sheds_left: Mapping[str, int],
) -> list[Pulse]:
    """`setpoints_c` are those about to be written. A pulse lasts until the next cycle is in."""
    segment = next((one for one in order.segments if one.start <= now < one.end), None)
    if segment is None or not sheddable:
        return []
    wanted_kw, split = _wanted_kw(now, order, segment, estimator), estimator.split
    case_kw = case_kw_under(now, estimator, setpoints_c, AHEAD_MIN)
    free_kw, options = split.base_kw + case_kw.sum() / AHEAD_MIN, []
    for pack in sheddable:
        known = estimator.packs[pack.name]
        heaters_kw = sum(
            split.heater_kw[row] for row in known.rows if estimator.cases[row].thermostat.defrost
        )
        called_kw, full_kw = (
            case_kw[:, known.rows].sum(axis=1) - heaters_kw,
            estimator.full_kw(known),
        )
        shed_kw: dict[int | None, float] = {None: 0.0}
        for index in _open_to_choice(pack, known, estimator, sheds_left.get(pack.name, 0)):
            shed_kw[index] = float(np.maximum(called_kw - pack.shares[index] * full_kw, 0).mean())
        options.append([(index, kw, index != known.in_force) for index, kw in shed_kw.items()])
    switch_kw = SWITCH_WORTH * sum(split.cooling_kw)

    def cost_kw(choice: Sequence[tuple[int | None, float, bool]]) -> float:
        error_kw = free_kw - sum(kw for _, kw, _ in choice) - wanted_kw
        return float(abs(error_kw)) + switch_kw * sum(is_switch for *_, is_switch in choice)

    seconds = min(cycle_s, (order.segments[-1].end - now).total_seconds()) + OVERLAP_S
    best = zip(sheddable, min(product(*options), key=cost_kw), strict=True)
    return [Pulse(pack.name, index, seconds) for pack, (index, *_) in best if index is not None]


def _wanted_kw(now: datetime, order: Order, segment: Segment, estimator: StoreEstimator) -> float:
    """The segment's power, and what the meter says is owed spread over the rest of the quarter."""
    end = floor_to(now) + QUARTER
    ahead = [s for s in order.segments if s.kind == segment.kind and now < s.end and s.start < end]
    hours = np.array([(min(s.end, end) - max(s.start, now)) / HOUR for s in ahead])
    targets = targets_of(now, order, estimator.meter, LEAD_MIN)
    left_kwh = next(one.left_kwh for one in targets if one.two_sided == (segment.kind == "track"))
    owed_kwh = left_kwh - hours @ [s.power_kw for s in ahead]
    return float(segment.power_kw + owed_kwh / max(hours.sum(), STEP_H))


def _open_to_choice(
    pack: Sheddable, known: PackEstimator, estimator: StoreEstimator, sheds_left: int
) -> list[int]:
    """The inputs that the food bears a while longer. With no shed left, none deeper than now."""
    limits, minutes = known.spec.limits, np.arange(1, FOOD_AHEAD_MIN + 1)[:, None]
    lowest = 0.0 if sheds_left else 1.0 if known.in_force is None else limits[known.in_force]
    cases = [estimator.cases[row] for row in known.rows]
    is_borne = np.array(limits) >= lowest
    for case, flexible in zip(cases, pack.cases.values(), strict=True):
        if not case.thermostat.defrost:  # a cap takes nothing from it
            lost = np.maximum(case.load_profile.level - np.array(pack.shares), 0.0)
            air_c = case.filter.air_c + minutes * STEP_H * case.model.cooling_k_per_h * lost
            is_borne &= ~too_warm(case, flexible, air_c)
    return list(np.flatnonzero(is_borne).tolist())
