"""Finding defrosts that a log does not flag, and the schedule they keep."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import label

from coldflex_edge.learning.series import DAY_S, Series, bridged
from coldflex_shared.arrays import Bools, Ints

LEAST_RISE_K = 0.3
LONGEST_CLIMB_S = 5400
SHORTEST_PERIOD_S = 3 * 3600
REGULAR_SHARE = 0.6
"""A time belongs to the schedule if a defrost covers it in more than this share of the rounds."""
INTERVAL_ADVANTAGE = 1.5
"""A timer that ignores the clock has many more ways to fit by chance, so it must fit far better."""


@dataclass(frozen=True)
class Schedule:
    period_s: int
    """A day, unless the controller counts the hours between defrosts."""
    windows: tuple[tuple[int, int], ...]
    """Start within the period on the Danish clock, and length, in seconds."""

    def covers(self, series: Series) -> Bools:
        covered = np.zeros(len(series), dtype=bool)
        for start_s, length_s in self.windows:
            covered |= (series.wall_s - start_s) % self.period_s < length_s
        return covered

    def applied_to(self, series: Series) -> Series:
        """The series with defrosts by the clock alone, in which nothing cools."""
        due = self.covers(series)
        return replace(series, defrost=due.astype(float), cooling=series.cooling * ~due)


def find_defrosts(series: Series) -> Bools:
    """Brief climbs of the air far above the thermostat's band.

    The cooling is no guide: a compressor signal derived from power also shows the heater.
    """
    air_c = bridged(series.air_c)
    lower_c, upper_c = np.percentile(air_c, [25, 75])
    warm = air_c > upper_c + max(upper_c - lower_c, LEAST_RISE_K)
    climbs, _ = label(np.diff(air_c, prepend=air_c[0]) > 0)
    brief = np.bincount(climbs)[climbs] * series.step_s <= LONGEST_CLIMB_S
    return np.asarray(np.isin(climbs, climbs[warm]) & (climbs > 0) & brief)


def learn_schedule(series: Series, defrosting: Bools) -> Schedule:
    """The period over which the defrosts recur best. Without recurrence it has no windows."""

    def recurrence(period_s: int) -> float:
        hits, rounds = _fold(series, defrosting, period_s)
        return float((hits * (hits - 1) / np.maximum(rounds - 1, 1)).sum())

    interval_s = max(range(SHORTEST_PERIOD_S, DAY_S, series.step_s), key=recurrence)
    timed = recurrence(interval_s) > INTERVAL_ADVANTAGE * recurrence(DAY_S)
    period_s = interval_s if timed else DAY_S
    hits, rounds = _fold(series, defrosting, period_s)
    due = hits > REGULAR_SHARE * rounds
    starts = np.flatnonzero(due & ~np.roll(due, 1)).tolist()
    lengths = [int(np.roll(due, -start).argmin()) for start in starts]
    step_s = series.step_s
    windows = zip(starts, lengths, strict=True)
    return Schedule(period_s, tuple((start * step_s, length * step_s) for start, length in windows))


def _fold(series: Series, defrosting: Bools, period_s: int) -> tuple[Ints, Ints]:
    """For each step of the period: how often it was in a defrost, and how often it was seen."""
    phase, size = series.wall_s % period_s // series.step_s, period_s // series.step_s
    seen = np.isfinite(series.air_c)
    hits = np.bincount(phase[defrosting & seen], minlength=size)
    return hits, np.bincount(phase[seen], minlength=size)
