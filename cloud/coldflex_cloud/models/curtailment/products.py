"""Curtailment products, and the best sequence of events that their durations and rest allow.

O'Connell et al. state these rules with binaries, in their (4) to (6). They come to this: an event
keeps one product from start to end, lasts at most that product's duration, and is followed by a
rest. So each period is in one of a few modes, and the best schedule is a longest path through them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_shared.arrays import Bools, Floats, Ints

RESTED = 0


def reach(rules: MarketRules) -> int:
    """The quarters of a longest activation and its rest."""
    return (rules.max_duration_minutes + rules.resting_minutes) // 15


@dataclass(frozen=True)
class Products:
    """Modes are numbered: rested, then each period of a rest, then each period of each product."""

    power_kw: Floats
    """[period, product]: the whole product, which is the sum of the paper's components."""
    durations: tuple[int, ...]
    """In periods."""
    rest: int
    """In periods, and at least one."""

    @classmethod
    def none(cls, periods: int) -> Self:
        return cls(np.zeros((periods, 0)), (), 1)

    @classmethod
    def from_headroom(cls, headroom_kw: Mapping[int, Floats], rest: int, blocked: Bools) -> Self:
        """From the headroom that lasts for each duration. What lasts longer also lasts shorter."""
        durations = tuple(sorted(headroom_kw, reverse=True))
        lasting_kw = np.nan_to_num([headroom_kw[duration] for duration in durations]).T
        return cls(np.maximum.accumulate(lasting_kw, axis=1) * ~blocked[:, None], durations, rest)

    @cached_property
    def product(self) -> Ints:
        """By mode; -1 between events."""
        return np.repeat(np.arange(-1, len(self.durations)), [self.rest, *self.durations])

    @cached_property
    def elapsed(self) -> Ints:
        """By mode: the periods since the event began, the paper's k."""
        return np.concatenate([np.zeros(self.rest, dtype=int), *map(np.arange, self.durations)])

    @cached_property
    def limit_kw(self) -> Floats:
        """[period, mode]: the least that the product has offered since the event began."""
        limit_kw = np.zeros((len(self.power_kw), len(self.product)))
        for mode in np.flatnonzero(self.product >= 0):
            limit_kw[:, mode] = self.power_kw[:, self.product[mode]]
            if self.elapsed[mode]:
                limit_kw[1:, mode] = np.minimum(limit_kw[1:, mode], limit_kw[:-1, mode - 1])
        return limit_kw

    @cached_property
    def _steps(self) -> Floats:
        """[from, to]: 0 where one mode may follow the other, and minus infinity elsewhere."""
        steps = np.full((len(self.product), len(self.product)), -np.inf)
        running = self.product >= 0
        steps[RESTED, RESTED] = 0
        steps[RESTED, running & (self.elapsed == 0)] = 0
        going_on = np.flatnonzero(self.elapsed > 0)
        steps[going_on - 1, going_on] = 0
        # A resting mode's number is the count of idle periods still to come.
        steps[running, self.rest - 1] = 0
        resting = np.arange(1, self.rest)
        steps[resting, resting - 1] = 0
        return steps

    def best_modes(self, value_eur: Floats, before: int = RESTED) -> Ints:
        """The modes that may follow `before` with the most value, given by [period, mode].

        Of equally good schedules, one that curtails for the fewest periods is chosen.
        """
        value_eur = value_eur - 1e-9 * (self.product >= 0)
        total_eur, origins = self._steps[before] + value_eur[0], []
        for period_eur in value_eur[1:]:
            paths_eur = total_eur[:, None] + self._steps
            origins.append(paths_eur.argmax(axis=0))
            total_eur = paths_eur.max(axis=0) + period_eur
        modes = [int(total_eur.argmax())]
        for origin in reversed(origins):
            modes.append(int(origin[modes[-1]]))
        return np.array(modes[::-1])
