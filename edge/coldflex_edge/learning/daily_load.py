"""A case's heat load beyond its average leak: a step between night and day, and a few waves."""

from dataclasses import dataclass

import numpy as np

from coldflex_edge.learning.series import DAY_S, Series
from coldflex_shared.arrays import Floats, Ints

SLOTS = 48
SHORTEST_SPELL = 8
HARMONICS = 3
"""Prices repeat daily, as customers do. Without these the rush hour is mistaken for slow food."""
_SPELLS = np.mgrid[:SLOTS, SHORTEST_SPELL : SLOTS - SHORTEST_SPELL + 1].reshape(2, -1)
"""Every first half-hour with every length."""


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
        return self.by_slot()[_slots(series)]

    def by_slot(self) -> Floats:
        return np.asarray(
            ((np.arange(SLOTS) - self.first) % SLOTS < self.length) - self.length / SLOTS
        )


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
    turns = np.cumprod([np.exp(2j * np.pi * (series.wall_s % DAY_S) / DAY_S)] * HARMONICS, axis=0)
    return np.vstack([turns.real, turns.imag])


def slot_heat(series: Series, by_lag: Floats) -> Floats:
    """A row a half-hour of the day: heat in that half-hour alone, spread over these lags."""
    slots, steps = _slots(series), np.arange(len(series))
    rows = np.zeros((SLOTS, len(series)))
    for lag, share in enumerate(by_lag):
        rows[slots[: len(steps) - lag], steps[lag:]] += share
    return rows


def best_daytime(slot_responses: Floats, unexplained: Floats) -> Daytime:
    """The spell of extra load that explains most, given what a load in each half-hour would do."""
    # A swing is zero on average, and so is the sum of its slots once their mean is taken off.
    centred = slot_responses - slot_responses.mean(axis=0)
    running = np.tri(SLOTS, k=-1)
    products = running @ (centred @ centred.T) @ running.T
    explains = running @ (centred @ unexplained)
    first, length = _SPELLS
    end = (first + length) % SLOTS
    spread = products[end, end] - 2 * products[first, end] + products[first, first]
    best = ((explains[end] - explains[first]) / np.sqrt(np.maximum(spread, 1e-12))).argmax()
    return Daytime(int(first[best]), int(length[best]))


def _slots(series: Series) -> Ints:
    return series.wall_s % DAY_S * SLOTS // DAY_S
