"""How much headroom the fleet holds with 90 % confidence, judged by its own forecast errors."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from coldflex_cloud.models.firm.curve import CONFIDENCE
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import local_hour, quarters_from

FORECAST_DAYS = 7
ERROR_DAYS = 28
# With fewer errors than this a percentile is a guess.
FEWEST_ERRORS = 96
# A day's errors hang together, so it takes several days to show how bad one can be.
PROVEN_ERRORS = 7 * 96


@dataclass(frozen=True)
class HeadroomRecord:
    """One direction's headroom per quarter from `start`: forecast before the gate, and actual."""

    start: datetime
    forecast_kw: Floats
    actual_kw: Floats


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


def firm_kw(
    record: HeadroomRecord, forecast_kw: Floats, steady_kw: float, modelled_share: float
) -> Floats:
    """By the fleet's own errors once they cover a week, and until then by the model.

    A short record can lower what the model gives, but never raise it.
    """
    ratios = _ratios(record)
    if len(ratios) >= PROVEN_ERRORS:
        return forecast_kw * firm_share(record)
    modelled_kw = modelled_share * np.minimum(forecast_kw, steady_kw)
    if len(ratios) < FEWEST_ERRORS:
        return np.asarray(modelled_kw)
    return np.asarray(np.minimum(modelled_kw, forecast_kw * firm_share(record)))


def firm_share(record: HeadroomRecord) -> float:
    """The share of its forecast that the fleet has held in at least 90 % of quarters.

    The order statistic is the one for which a further error of the same kind falls below it with
    a probability of at most 10 %.
    """
    ratios = _ratios(record)
    rank = math.floor((1 - CONFIDENCE) * (len(ratios) + 1) + 1e-9)
    return min(float(ratios[rank - 1]), 1.0) if rank else 0.0


def steady_headroom_kw(records: Iterable[HeadroomRecord], forecasts_kw: Iterable[Floats]) -> float:
    """The mean of up and down that the fleet has had, and expects, in nine quarters of ten.

    Prices that are not yet known push stores to one limit or the other. The room between the two
    stays, and a store that is told to hold reserve moves into it.
    """
    seen_kw = np.mean([record.actual_kw for record in records], axis=0)
    both_kw = seen_kw[~np.isnan(seen_kw)], np.mean(list(forecasts_kw), axis=0)
    return float(min(np.quantile(kw, 1 - CONFIDENCE) for kw in both_kw if len(kw)))


def _ratios(record: HeadroomRecord) -> Floats:
    usable = (record.forecast_kw > 0) & ~np.isnan(record.actual_kw)
    return np.sort(record.actual_kw[usable] / record.forecast_kw[usable])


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
