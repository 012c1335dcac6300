"""A case's heat load beyond its average leak: a step between night and day, and a few waves."""

from dataclasses import dataclass

import numpy as np

from coldflex_edge.learning.series import DAY_S, Series
from coldflex_shared.arrays import Floats, Ints

SLOTS = 48
SHORTEST_SPELL = 8
HARMONICS = 3
"""Prices repeat daily, as customers do. Without these the rush hour is mistaken for slow food."""
_SPELLS = [
    (first, length)
    for first in range(SLOTS)
    for length in range(SHORTEST_SPELL, SLOTS - SHORTEST_SPELL + 1)
]


@dataclass(frozen=True)
class Daytime:
    """Half-hours of the Danish clock. It may span midnight, as in a log from far away."""

    first: int
    length: int

    @property
    def start_h(self) -> float:
        return self.first * 24 / SLOTS

    @property
    def end_h(self) -> float:
        return (self.first + self.length) % SLOTS * 24 / SLOTS

    def swing(self, series: Series) -> Floats:
        """1 higher by day than by night, and zero on average."""
        return _swing(_slots(series), self.first, self.length)


@dataclass(frozen=True)
class DailyLoad:
    daytime: Daytime
    day_over_night_k_per_h: float
    waves_k_per_h: tuple[float, ...]
    mean_k_per_h: float = 0.0

    def k_per_h(self, series: Series) -> Floats:
        step = self.day_over_night_k_per_h * self.daytime.swing(series)
        return np.asarray(self.mean_k_per_h + step + self.waves_k_per_h @ daily_waves(series))


def daily_waves(series: Series) -> Floats:
    angles = np.outer(np.arange(1, HARMONICS + 1), 2 * np.pi * (series.wall_s % DAY_S) / DAY_S)
    return np.vstack([np.cos(angles), np.sin(angles)])


def slot_indicators(series: Series) -> Floats:
    """A row a half-hour of the day."""
    return np.equal.outer(np.arange(SLOTS), _slots(series)).astype(float)


def best_daytime(slot_responses: Floats, unexplained: Floats) -> Daytime:
    """The spell of extra load that explains most, given what a load in each half-hour would do."""
    first, length = np.array(_SPELLS).T[:, :, None]
    swings = _swing(np.arange(SLOTS), first, length)
    spread = ((swings @ (slot_responses @ slot_responses.T)) * swings).sum(axis=1)
    explained = swings @ (slot_responses @ unexplained) / np.sqrt(np.maximum(spread, 1e-12))
    return Daytime(*_SPELLS[int(explained.argmax())])


def _slots(series: Series) -> Ints:
    return series.wall_s % DAY_S * SLOTS // DAY_S


def _swing(slots: Ints, first: int | Ints, length: int | Ints) -> Floats:
    return np.asarray(((slots - first) % SLOTS < length) - length / SLOTS)
