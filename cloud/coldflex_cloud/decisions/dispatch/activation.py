"""One run of consecutive orders as a task for each store. No I/O."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Literal

import numpy as np

from coldflex_cloud.markets.ramp import SLOT, SLOTS_PER_QUARTER, ramp_slots
from coldflex_cloud.models.rebound import STAGGER, release_fractions
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import MOST_KW, Segment
from coldflex_shared.timegrid import MINUTE, QUARTER, QUARTER_H

_Span = tuple[datetime, datetime, Literal["track", "at_most"], int]
"""A segment's start, end and kind, and the slot whose target it takes."""


@dataclass(frozen=True)
class Run:
    """Arrays run over quarters from `start`, the one before the first order, to the last release.

    Positive is up.
    """

    start: datetime
    ordered_kw: Floats
    baseline_kw: Floats
    """[site, quarter]"""
    headroom_kw: Floats
    """[site, quarter], in the direction of that quarter's order."""
    steps_kw: Floats
    """[site, pack]: the part of the up headroom that takes no setpoint write, in whole steps."""

    @property
    def end(self) -> datetime:
        """Of the last ordered quarter."""
        return self.start + (int(np.flatnonzero(self.ordered_kw)[-1]) + 1) * QUARTER

    def planned_kw(self, now: datetime) -> float:
        """The ramp's mean from `now` to the end of its quarter."""
        slot = (now - self.start) / SLOT
        edges = np.append(np.arange(int(slot), (slot // 3 + 1) * 3), (slot // 3 + 1) * 3)
        weights = np.diff(np.maximum(edges, slot))
        return float(
            np.average(ramp_slots(self.ordered_kw)[edges[:-1].astype(int)], weights=weights)
        )


def site_segments(
    run: Run, shares_kw: Floats, gain: float, now: datetime, delay: timedelta
) -> dict[int, tuple[Segment, ...]]:
    """Targets from `now` for each called site, with `gain` on the present quarter's shares.

    After the ramp, a site that shed load stays at its baseline for `delay` and its place in the
    stagger.
    """
    called = np.flatnonzero(shares_kw.any(axis=1))
    moved_kw = ramp_slots(shares_kw[called])
    first = max((now - run.start) // SLOT, SLOTS_PER_QUARTER - 1)
    quarter = first // SLOTS_PER_QUARTER
    rest_of_quarter = slice(first, (quarter + 1) * SLOTS_PER_QUARTER)
    moved_kw[:, rest_of_quarter] += (gain - 1) * shares_kw[called, quarter, None]
    baseline_kw = np.repeat(run.baseline_kw[called], SLOTS_PER_QUARTER, axis=1)
    target_kw = (baseline_kw - moved_kw).clip(0, MOST_KW).round(3)
    shed_kwh = np.maximum(shares_kw[called].sum(axis=1), 0) * QUARTER_H
    fractions = release_fractions(shed_kwh, run.headroom_kw[called].max(axis=1))
    waits_min = (fractions * ((STAGGER - SLOT) / MINUTE)).round().tolist()
    ramp_end = run.end + SLOT

    @cache
    def spans_until(wait_min: float | None) -> list[_Span]:
        release = ramp_end if wait_min is None else ramp_end + delay + wait_min * MINUTE
        return _spans(run.start, first, now, ramp_end, release)

    tasks = zip(called.tolist(), target_kw.tolist(), shed_kwh.tolist(), waits_min, strict=True)
    return {
        site: tuple(
            Segment(start=start, end=end, kind=kind, power_kw=slots_kw[slot])
            for start, end, kind, slot in spans_until(wait_min if kwh > 0 else None)
        )
        for site, slots_kw, kwh, wait_min in tasks
    }


def _spans(
    start: datetime, slot: int, now: datetime, ramp_end: datetime, release: datetime
) -> list[_Span]:
    """A span for each slot of the ramp, and then for each quarter."""
    spans: list[_Span] = []
    while (begin := max(start + slot * SLOT, now)) < release:
        tracking = begin < ramp_end
        step = 1 if tracking else SLOTS_PER_QUARTER - slot % SLOTS_PER_QUARTER
        end = min(start + (slot + step) * SLOT, release)
        spans.append((begin, end, "track" if tracking else "at_most", slot))
        slot += step
    return spans
