"""The second stage by dynamic programming on the lattice, for many days at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coldflex_cloud.research.freezer.paper.lattice import Lattice, Stops, Values, stops_in
from coldflex_shared.arrays import Bools, Floats, Ints

_BATCH_DAYS = 256  # Keeps the tables small enough for the processor's cache.


@dataclass(frozen=True)
class Offers:
    """By day (rows) and hour: how far power may fall, and what a step down earns or up costs."""

    curtail_steps: Ints
    curtail_eur: Floats
    rebound_eur: Floats


def best_eur(lattice: Lattice, offers: Offers) -> Floats:
    """The most that each day can earn."""
    best = [tables.free[0][:, tables.zero].astype(float) for tables in _batches(lattice, offers)]
    return np.concatenate(best)


def rebound_hours(lattice: Lattice, offers: Offers) -> Bools:
    """The hours in which each day's best plan rebounds."""
    batches = _batches(lattice, offers)
    return np.array([tables.trace(day) for tables in batches for day in range(len(tables.limit))])


class _Tables:
    """By hour, day and state, the best earnings from there on.

    `rebound` holds them if the hour is a rebound hour, and `free` if it may be either.
    """

    def __init__(self, lattice: Lattice, offers: Offers, days: slice) -> None:
        self.lattice, self.limit = lattice, offers.curtail_steps[days]
        self.earn = offers.curtail_eur[days].astype(np.float32)
        self.cost = offers.rebound_eur[days].astype(np.float32)
        recoverable = lattice.max_rebound_steps[::-1].cumsum()[::-1] + lattice.reach
        self.zero = max(
            int(np.minimum(self.limit.cumsum(axis=1), recoverable).max()), lattice.reach
        )
        end = np.zeros((len(self.limit), self.zero + lattice.reach + 1), dtype=np.float32)
        end[:, : self.zero] = -np.inf  # (13)
        hours = self.limit.shape[1]
        self.free, self.rebound = [end] * (hours + 1), [end] * (hours + 1)
        for h in reversed(range(hours)):
            self.rebound[h] = self._rebounding(h)
            self.free[h] = np.maximum(self._curtailing(h), self.rebound[h])

    def _curtailing(self, h: int) -> Values:
        values = self.free[h + 1].copy()
        for steps, days in _groups(self.limit[:, h]):
            if steps:
                values[days] = _best_fall(values[days], steps, self.earn[days, h, None])
        return values

    def _rebounding(self, h: int) -> Values:
        """The rebound goes on after this hour, or stops."""
        if not self.lattice.rules.may_rebound[h]:
            return np.full_like(self.free[-1], -np.inf)
        low, high = self.lattice.min_rebound_steps[h], self.lattice.max_rebound_steps[h]
        values = _best_rise(self.rebound[h + 1], int(low), int(high), self.cost[:, h, None])
        for steps, days in _groups(self.limit[:, h + 1 : h + 2]):
            stops = stops_in(self.lattice, h + 1, steps)
            stopping = self._stopping(h, stops, days).max(axis=1)
            span = slice(self.zero + stops.first, self.zero + stops.first + stopping.shape[1])
            values[days, span] = np.maximum(values[days, span], stopping)
        return values

    def _stopping(self, h: int, stops: Stops, days: Ints) -> Values:
        """By day, way and state."""
        ways = self.free[h + 2][days].take(self.zero + stops.state_after, axis=1) + stops.barred
        ways -= self.cost[days, h, None, None] * stops.rebound_steps
        ways += self.earn[days, h + 1, None, None] * stops.curtail_steps
        return ways

    def trace(self, day: int) -> Bools:
        flags = np.zeros(self.limit.shape[1], dtype=bool)
        h, state, rebounding = 0, self.zero, False
        while h < len(flags):
            if rebounding or self.rebound[h][day, state] == self.free[h][day, state]:
                flags[h] = True
                state, rebounding = self._after_rebound_hour(day, h, state)
                h += 1 if rebounding else 2
            else:
                falls = np.arange(min(self.limit[day, h], state) + 1)
                onward = self.free[h + 1][day, state - falls] + self.earn[day, h] * falls
                h, state = h + 1, state - int(onward.argmax())
        return flags

    def _after_rebound_hour(self, day: int, h: int, state: int) -> tuple[int, bool]:
        """The next state, and whether the rebound goes on. A stop takes the next hour too."""
        rises = np.arange(self.lattice.min_rebound_steps[h], self.lattice.max_rebound_steps[h] + 1)
        reached = np.minimum(state + rises, self.zero + self.lattice.reach)
        onward = self.rebound[h + 1][day, reached] - self.cost[day, h] * rises
        if h + 1 < self.limit.shape[1]:
            stops = stops_in(self.lattice, h + 1, int(self.limit[day, h + 1]))
            column = state - self.zero - stops.first
            if 0 <= column < stops.barred.shape[1]:
                ways = self._stopping(h, stops, np.array([day]))[0, :, column]
                if ways.max() >= onward.max():
                    return self.zero + int(stops.state_after[ways.argmax(), column]), False
        return int(reached[onward.argmax()]), True


def _best_fall(values: Values, steps: int, earn: Values) -> Values:
    """max over 0 ≤ j ≤ steps of values[x − j] + j · earn, in place."""
    for shift in _doubling(steps):
        np.maximum(values[:, shift:], values[:, :-shift] + shift * earn, out=values[:, shift:])
    return values


def _best_rise(values: Values, low: int, high: int, cost: Values) -> Values:
    """max over low ≤ i ≤ high of values[x + i] − i · cost. Beyond the top nothing changes."""
    padded = np.concatenate([values[:, low:], np.repeat(values[:, -1:], high, axis=1)], axis=1)
    for shift in _doubling(high - low):
        padded = np.maximum(padded[:, :-shift], padded[:, shift:] - shift * cost)
    return np.asarray(padded - low * cost)


def _doubling(width: int) -> Iterator[int]:
    """1, 2, 4 and so on and a remainder: their subsets add up to every number up to `width`."""
    covered = 0
    while covered < width:
        shift = min(covered + 1, width - covered)
        yield shift
        covered += shift


def _groups(steps: Ints) -> Iterator[tuple[int, Ints]]:
    for count in set(steps.ravel().tolist()):
        yield count, np.flatnonzero(steps == count)


def _batches(lattice: Lattice, offers: Offers) -> Iterator[_Tables]:
    for first in range(0, len(offers.curtail_steps), _BATCH_DAYS):
        yield _Tables(lattice, offers, slice(first, first + _BATCH_DAYS))
