"""Correcting an activation from the fleet's meters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_cloud.models.metering import mean_power_kw
from coldflex_shared.arrays import Bools, Floats

_RECENT_S = 180.0
_STORES_OF_EQUAL_ERRORS = 20


@dataclass(frozen=True)
class Progress:
    """Each site's power below its baseline. A site that cannot be metered shows zero."""

    mean_kw: Floats
    """Since the quarter began."""
    recent_kw: Floats


def measure_progress(
    meters: Mapping[str, Floats], sites: Sequence[str], baseline_kw: Floats, quarter: datetime
) -> Progress:
    drawn_kw = np.full((len(sites), 2), np.nan)
    start_s = quarter.timestamp()
    for index, site in enumerate(sites):
        samples = meters.get(site)
        if samples is not None and (last_s := samples[-1, 0]) > start_s:
            split_s = max(last_s - _RECENT_S, (start_s + last_s) / 2)
            edges_s = np.array([start_s, split_s, last_s])
            parts_kw = mean_power_kw(samples, edges_s)
            drawn_kw[index] = parts_kw @ np.diff(edges_s) / (last_s - start_s), parts_kw[1]
    mean_kw, recent_kw = np.nan_to_num(baseline_kw - drawn_kw.T)
    return Progress(mean_kw, recent_kw)


def correction_kw(
    progress: Progress, called: Bools, due_kw: float, planned_kw: float, elapsed: float
) -> float:
    """What to add to the rest of the ramp so that the quarter's mean comes out at `due_kw`.

    `planned_kw` is the ramp's mean over what remains, and `elapsed` the share of the quarter gone.
    """
    needed_kw = (due_kw - progress.mean_kw.sum() * elapsed) / (1 - elapsed)
    by_chance_kw = _persistence(int((~called).sum())) * progress.recent_kw[~called].sum()
    return float(needed_kw - by_chance_kw - planned_kw)


def _persistence(stores: int) -> float:
    """The share of uncalled stores' present deviation that is expected to last.

    That of a few is thermostat phase, half of which passes. That of many is an error common to
    their plans, which stays.
    """
    return 0.5 + 0.5 * stores / (stores + _STORES_OF_EQUAL_ERRORS)
