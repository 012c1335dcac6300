"""Correcting an activation from the fleet's meters, and from what its gateways foresee."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_cloud.decisions.margins import USUAL_LOAD
from coldflex_cloud.models.metering import mean_power_kw
from coldflex_shared.arrays import Bools, Floats

_RECENT_S = 180.0
_STORES_OF_EQUAL_ERRORS = 20
# Of what an uncalled store foresees, the share that comes true: at first, and at best.
_FIRST_TRUST, _MOST_TRUST = 0.45, 0.85
# See `_share_asked_again`. Up orders have a least and a greatest value.
_AGAIN_DOWN, _AGAIN_UP = 0.5, (0.75, 1.25)
_FEW_AND_MANY_STORES = (20, 60)
# Of the order: the furthest that one store's word may lie from its meter or its task.
_ONE_STORES_SAY = 0.25


@dataclass(frozen=True)
class Progress:
    """Each site's power below its baseline. A site that cannot be metered shows zero."""

    mean_kw: Floats
    """Since the quarter began."""
    recent_kw: Floats
    foreseen_kw: Floats
    """Over the rest of the quarter. NaN for a site that does not say."""


def measure_progress(
    meters: Mapping[str, Floats],
    expected_kw: Mapping[str, float],
    sites: Sequence[str],
    baseline_kw: Floats,
    quarter: datetime,
) -> Progress:
    """A gateway's word counts only beside its meter."""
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
    is_metered = ~np.isnan(drawn_kw[:, 0])
    said_kw = np.array([expected_kw.get(site, np.nan) for site in sites])
    return Progress(mean_kw, recent_kw, np.where(is_metered, baseline_kw - said_kw, np.nan))


def asked_kw(
    progress: Progress, tasks_kw: Floats, called: Bools, due_kw: float, elapsed: float, load: float
) -> float:
    """What to ask of the called stores from now on, for the quarter's mean to come out at `due_kw`.

    `tasks_kw` is what each was last asked for over the rest of the quarter, `elapsed` the share of
    the quarter gone, and `load` the share of the fleet's headroom that the order takes.
    """
    needed_kw = (due_kw - progress.mean_kw.sum() * elapsed) / (1 - elapsed)
    shown_kw, say_kw = np.where(called, tasks_kw, progress.recent_kw), _ONE_STORES_SAY * abs(due_kw)
    foreseen_kw = progress.foreseen_kw.clip(shown_kw - say_kw, shown_kw + say_kw)
    foresees = ~np.isnan(foreseen_kw)
    silent, trust = ~called & ~foresees, min(_FIRST_TRUST + elapsed, _MOST_TRUST)
    by_chance_kw = _persistence(int(silent.sum())) * progress.recent_kw[silent].sum()
    by_chance_kw += trust * foreseen_kw[~called & foresees].sum()
    missed_kw = (tasks_kw - foreseen_kw)[called & foresees].sum()
    again = _share_asked_again(due_kw, load, int((called & foresees).sum()))
    return float(needed_kw - by_chance_kw + again * missed_kw)


def _share_asked_again(due_kw: float, load: float, stores: int) -> float:
    """Of what called stores foresee missing, so that they or others act in time.

    Such a store is out of room, or finds no write worth making. The nearer an up order is to all
    the headroom, the fewer stores can answer a further request, so the larger it must be. The
    miss of a few `stores` is partly noise, not worth writes, while that of many is real. Stores
    draw more in a down order than they foresee, so there a large request would overshoot.
    """
    if due_kw <= 0:
        return _AGAIN_DOWN
    by_load = np.interp(load, (USUAL_LOAD, 1.0), _AGAIN_UP)
    return float(max(by_load, np.interp(stores, _FEW_AND_MANY_STORES, _AGAIN_UP)))


def _persistence(stores: int) -> float:
    """For uncalled stores that foresee nothing, the share of their present deviation that lasts.

    That of a few is thermostat phase, half of which passes. That of many is an error common to
    their plans, which stays.
    """
    return 0.5 + 0.5 * stores / (stores + _STORES_OF_EQUAL_ERRORS)
