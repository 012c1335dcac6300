"""The fleet's record of headroom: what was forecast, what was there, and the next forecast."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import local_hour, quarters_from

FORECAST_DAYS = 7
ERROR_DAYS = 28


@dataclass(frozen=True)
class HeadroomRecord:
    """One direction's headroom per quarter from `start`: forecast before the gate, and actual."""

    start: datetime
    forecast_kw: Floats
    actual_kw: Floats
    held_kw: Floats | None = None
    """What stores that had answered were told to hold."""


def forecast_headroom_kw(record: HeadroomRecord, start: datetime, outlook_kw: Floats) -> Floats:
    """The last week's mean at each time of day, or the gateways' outlook where there is none.

    Never above the outlook's daily mean in all, so that a fleet that has shrunk shows at once.
    """
    by_hour = defaultdict(list)
    times = quarters_from(record.start, len(record.actual_kw))
    for moment, actual_kw in list(zip(times, record.actual_kw, strict=True))[-FORECAST_DAYS * 96 :]:
        if not math.isnan(actual_kw):
            by_hour[local_hour(moment)].append(actual_kw)
    forecast_kw = np.array(
        [
            np.mean(by_hour.get(local_hour(moment), [fallback_kw]))
            for moment, fallback_kw in zip(
                quarters_from(start, len(outlook_kw)), outlook_kw, strict=True
            )
        ]
    )
    if forecast_kw.sum() > outlook_kw.sum():
        forecast_kw *= outlook_kw.sum() / forecast_kw.sum()
    return forecast_kw


class Held(NamedTuple):
    """Counts of quarters."""

    kept: int
    promised: int

    @property
    def percent(self) -> str:
        return f"{100 * self.kept / self.promised:.1f} %" if self.promised else "none promised"

    def __str__(self) -> str:
        return f"held in {self.kept} of {self.promised} quarters ({self.percent})"


def share_held(promised_kw: Floats, actual_kw: Floats) -> Held:
    """A quarter whose headroom was never recorded counts as not kept."""
    promised = promised_kw > 0
    return Held(int((promised & (actual_kw >= promised_kw - 1e-6)).sum()), int(promised.sum()))
