"""The second stage by dynamic programming over stored cold, many days at once.

The air settles within the hour, so apart from the two hours around a rebound's stop the freezer has
one state: the cold stored so far, measured by its effect on the food at the end of the day. That
state is put on a lattice of equal steps. Rounded to the nearest step, the result is an estimate
that picks the rebound hours. Rounded outward, it is an upper bound (docs/paper-method.md).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from coldflex_cloud.bidding.paper.rebound import ReboundRules
from coldflex_shared.arrays import Bools, Floats, Ints

Values = NDArray[np.float32]  # By day (rows) and lattice point; single precision halves the time.
BATCH_DAYS = 256  # Keeps the tables in the processor's cache.


@dataclass(frozen=True)
class Offers:
    """By day (rows) and hour: how far power may fall, and what a step down earns or up costs."""

    curtail_steps: Ints
    curtail_eur: Floats
    rebound_eur: Floats

    def __getitem__(self, days: slice) -> "Offers":
        return Offers(self.curtail_steps[days], self.curtail_eur[days], self.rebound_eur[days])


@dataclass(frozen=True)
class Paths:
    """Each day's best plan: what it earns, and by hour what it does."""

    eur: Floats
    rebounding: Bools
    curtailed_steps: Ints


@dataclass(frozen=True)
class Stops:
    """Ways through a rebound's last hour and the next: one row for each state from `first` up."""

    first: int
    rebound_steps: Ints
    curtail_steps: Ints
    state_after: Ints
    barred: Values


@dataclass(frozen=True)
class Lattice:
    rules: ReboundRules
    step_kwh: float
    outward: bool = False

    @property
    def kw_per_step(self) -> Floats:
        return self.step_kwh / self.rules.end

    def steps(self, power_kw: Floats) -> Ints:
        rounded = np.ceil if self.outward else np.rint
        return np.asarray(rounded(power_kw / self.kw_per_step), dtype=np.int64)

    def best_eur(self, offers: Offers) -> Floats:
        """The most that each day can earn."""
        best = []
        for batch in _batches(offers):
            zero, free, _ = self._values(batch)
            best.append(free[0][:, zero])
        return np.concatenate(best).astype(float)

    def best_paths(self, offers: Offers) -> Paths:
        traces = []
        for batch in _batches(offers):
            zero, free, rebound = self._values(batch)
            for day in range(len(batch.curtail_steps)):
                tables = [table[day] for table in free], [table[day] for table in rebound]
                traces.append(self._trace(batch, day, zero, *tables))
        return Paths(*(np.array(column) for column in zip(*traces, strict=True)))

    def _values(self, offers: Offers) -> tuple[int, list[Values], list[Values]]:
        """The best earnings from each hour on: if it is free to choose, and if it rebounds."""
        low, high, top = _extent(self)
        deepest = np.minimum(offers.curtail_steps.cumsum(axis=1), high[::-1].cumsum()[::-1] + top)
        zero = max(int(deepest.max()), top)
        end = np.full((len(offers.curtail_steps), zero + top + 1), -np.inf, dtype=np.float32)
        end[:, zero:] = 0
        free, rebound = [end], [end]
        earn, cost = offers.curtail_eur.astype(np.float32), offers.rebound_eur.astype(np.float32)
        for h in reversed(range(len(low))):
            rebounding = np.full_like(end, -np.inf)
            if self.rules.may_rebound[h]:
                rebounding = _best_rise(rebound[-1], low[h], high[h], cost[:, h, None])
                for steps, days in _groups(offers.curtail_steps[:, h + 1 : h + 2]):
                    stops = _stops(self, h + 1, steps)
                    ways = _stop_values(
                        stops, zero, free[-2][days], cost[days, h], earn[days, h + 1]
                    )
                    span = slice(zero + stops.first, zero + stops.first + ways.shape[2])
                    rebounding[days, span] = np.maximum(rebounding[days, span], ways.max(axis=1))
            curtailing = free[-1].copy()
            for steps, days in _groups(offers.curtail_steps[:, h]):
                if steps:
                    curtailing[days] = _best_fall(curtailing[days], steps, earn[days, h, None])
            free.append(np.maximum(curtailing, rebounding, out=curtailing))
            rebound.append(rebounding)
        return zero, free[::-1], rebound[::-1]

    def _trace(
        self, offers: Offers, day: int, zero: int, free: list[Values], rebound: list[Values]
    ) -> tuple[float, Bools, Ints]:
        """Follow one day's value tables forward."""
        low, high, top = _extent(self)
        limit, earn, cost = (
            offers.curtail_steps[day],
            offers.curtail_eur[day],
            offers.rebound_eur[day],
        )
        flags, fallen = np.zeros(len(low), dtype=bool), np.zeros_like(limit)
        h, state, must_rebound = 0, zero, False
        while h < len(flags):
            if not must_rebound and rebound[h][state] < free[h][state]:
                falls = np.arange(min(limit[h], state) + 1)
                fallen[h] = np.argmax(free[h + 1][state - falls] + earn[h] * falls)
                h, state = h + 1, state - fallen[h]
                continue
            flags[h] = must_rebound = True
            rises = np.arange(low[h], high[h] + 1)
            reached = np.minimum(state + rises, zero + top)
            onward = rebound[h + 1][reached] - cost[h] * rises
            after = int(reached[onward.argmax()])
            if h + 1 < len(flags):
                stops = _stops(self, h + 1, int(limit[h + 1]))
                column = state - zero - stops.first
                if 0 <= column < stops.barred.shape[1]:
                    ways = _stop_values(stops, zero, free[h + 2][None], cost[[h]], earn[[h + 1]])
                    way = ways[0, :, column].argmax()
                    if ways[0, way, column] >= onward.max():
                        after, must_rebound = zero + int(stops.state_after[way, column]), False
                        h += 1
                        fallen[h] = stops.curtail_steps[way, column]
            h, state = h + 1, after
        return float(free[0][zero]), flags, fallen


@lru_cache(maxsize=64)
def _extent(lattice: Lattice) -> tuple[Ints, Ints, int]:
    """The fewest and most steps of each hour's rebound, and the furthest that a stop is from 0."""
    rules = lattice.rules
    fewest = rules.min_rebound_kw / lattice.kw_per_step
    low = np.floor(fewest).astype(int) if lattice.outward else lattice.steps(rules.min_rebound_kw)
    high = lattice.steps(rules.max_rebound_kw)
    return low, high, int(high.max()) + 2


@lru_cache(maxsize=4096)
def _stops(lattice: Lattice, hour: int, limit: int) -> Stops:
    """(16) for a stop in `hour`: state + a · rebound − b · curtailment is close to zero."""
    rules, (low, high, top) = lattice.rules, _extent(lattice)
    b, a = (rules.recovery[hour] / rules.end)[[hour, hour - 1]]
    if lattice.outward:
        falls = np.arange(limit + 1)
        # What earlier hours can add to (16) beyond their share of the state, and a step of rounding.
        lag = (rules.recovery[hour] - rules.end)[: hour - 1] / lattice.step_kwh
        extremes = lag * np.array([-rules.max_curtailed_kw, rules.max_rebound_kw])[:, : hour - 1]
        least, most = -extremes.max(axis=0).sum() - 1, -extremes.min(axis=0).sum() + 1
    else:
        falls = np.unique(np.rint(np.linspace(0, limit, 4)).astype(int))
        least, most = -a / 2, a / 2
    first = int(np.ceil(least - a * high[hour - 1]))
    states = np.arange(first, int(most - a * low[hour - 1] + b * limit) + 1)
    spread = np.arange(int((most - least) / a + 1e-9) + lattice.outward)
    fall = np.repeat(falls, len(spread))[:, None] + 0 * states
    rise = (
        np.ceil((least - states + b * fall) / a).astype(int) + np.tile(spread, len(falls))[:, None]
    )
    allowed = (rise >= low[hour - 1]) & (rise <= high[hour - 1])
    allowed &= states + a * rise - b * fall <= most
    after = np.clip(states + rise - fall, -top, top)
    return Stops(first, rise, fall, after, np.where(allowed, 0, -np.inf).astype(np.float32))


def _stop_values(stops: Stops, zero: int, later: Values, cost: Values, earn: Values) -> Values:
    """By day, way and state."""
    ways = later.take(zero + stops.state_after, axis=1) + stops.barred
    ways -= cost[:, None, None] * stops.rebound_steps.astype(np.float32)
    ways += earn[:, None, None] * stops.curtail_steps.astype(np.float32)
    return ways


def _best_fall(values: Values, steps: int, earn: Values) -> Values:
    """max over 0 ≤ j ≤ steps of values[x − j] + j · earn, in place, by doubling the window."""
    covered = 0
    while covered < steps:
        shift = min(covered + 1, int(steps) - covered)
        np.maximum(values[:, shift:], values[:, :-shift] + shift * earn, out=values[:, shift:])
        covered += shift
    return values


def _best_rise(values: Values, low: int, high: int, cost: Values) -> Values:
    """max over low ≤ i ≤ high of values[x + i] − i · cost. Beyond the top nothing changes."""
    padded = np.concatenate([values[:, low:], np.repeat(values[:, -1:], high, axis=1)], axis=1)
    covered = 0
    while covered < high - low:
        shift = min(covered + 1, int(high - low) - covered)
        padded = np.maximum(padded[:, :-shift], padded[:, shift:] - shift * cost)
        covered += shift
    return padded - int(low) * cost


def _groups(steps: Ints) -> Iterator[tuple[int, Ints]]:
    for count in set(steps.ravel().tolist()):
        yield count, np.flatnonzero(steps == count)


def _batches(offers: Offers) -> Iterator[Offers]:
    for first in range(0, len(offers.curtail_steps), BATCH_DAYS):
        yield offers[first : first + BATCH_DAYS]
