"""A dispatch as energy targets for the present quarter and the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_edge.control.thermostat_prediction import STEP_H
from coldflex_edge.estimation.meter import MeterLog
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Dispatch, Segment
from coldflex_shared.timegrid import MINUTE, QUARTER, floor_to

SURE_MIN = 1.0
DOUBT_PER_MIN = 0.08
"""The error worth a write, in minutes of a typical case's power: at least, and per minute left."""
RAMP = 6 * MINUTE
"""A quarter that is tracked no longer than this only holds the ramp of its neighbour."""
RAMP_LENIENCE = 6.0
CAP_LENIENCE = 2.0
NEXT_LENIENCE = 2.0


@dataclass(frozen=True, slots=True)
class Order:
    """What is left of a dispatch."""

    segments: tuple[Segment, ...]
    since: datetime
    """When its tracking began; revisions drop the segments that have passed."""
    packs_only: bool = False
    """Setpoints that have once been called on stay so: going back and forth would cost writes."""


@dataclass(frozen=True, eq=False)
class Target:
    hours: Floats
    """How much of each coming minute counts."""
    left_kwh: float
    two_sided: bool
    doubt_min: float


def order_of(dispatch: Dispatch | None, now: datetime, before: Order | None) -> Order | None:
    """None once the dispatch has expired or run its course."""
    if dispatch is None or not dispatch.segments:
        return None
    if now >= min(dispatch.expires_at, dispatch.segments[-1].end):
        return None
    start = floor_to(now)
    segments = tuple(segment for segment in dispatch.segments if segment.end > start)
    since = segments[0].start
    packs_only = dispatch.packs_only
    if before and any(s.kind == "track" and s.end >= since for s in before.segments):
        since, packs_only = min(since, before.since), packs_only and before.packs_only
    return Order(segments, since, packs_only)


def targets_of(now: datetime, order: Order, meter: MeterLog, lead_min: float) -> list[Target]:
    """One for each kind of segment in each of the two quarters."""
    start = floor_to(now)
    minutes = np.arange(math.ceil((start + 2 * QUARTER - now) / MINUTE))
    targets = []
    for begins in (start, start + QUARTER):
        ends = begins + QUARTER
        for kind in ("track", "at_most"):
            parts = [
                s for s in order.segments if s.kind == kind and s.start < ends and s.end > begins
            ]
            if not parts or parts[-1].end <= now:
                continue
            spans = [
                ((max(s.start, begins) - now) / MINUTE, (min(s.end, ends) - now) / MINUTE)
                for s in parts
            ]
            doubt_min = SURE_MIN + DOUBT_PER_MIN * spans[-1][1]
            if kind == "at_most":
                doubt_min *= CAP_LENIENCE
            elif min(parts[-1].end, ends) - max(order.since, begins) <= RAMP:
                doubt_min *= RAMP_LENIENCE
            if spans[0][0] > lead_min:
                doubt_min *= NEXT_LENIENCE * spans[0][0] / lead_min
            counted = np.sum(
                [(b - minutes).clip(0, 1) - (a - minutes).clip(0, 1) for a, b in spans], 0
            )
            left_kwh = _left_kwh(parts, spans, meter)
            targets.append(Target(counted * STEP_H, left_kwh, kind == "track", doubt_min))
    return targets


def _left_kwh(
    parts: Sequence[Segment], spans_min: Sequence[tuple[float, float]], meter: MeterLog
) -> float:
    left_kwh = 0.0
    for segment, (first, last) in zip(parts, spans_min, strict=True):
        drawn_kwh = meter.energy_kwh(60 * max(-first, 0)) - meter.energy_kwh(60 * max(-last, 0))
        left_kwh += segment.power_kw * (last - first) * STEP_H - drawn_kwh
    return left_kwh
