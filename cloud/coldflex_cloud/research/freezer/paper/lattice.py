"""The rebound rules on a lattice of stored cold.

The air settles within the hour, so apart from the two hours around a rebound's stop the freezer has
one state: the cold stored so far, measured by its effect on the food at the end of the day. Here
that state moves in whole steps. Limits rounded to the nearest step give estimates; limits rounded
outward give an upper bound (docs/methods/papers.md).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from coldflex_cloud.research.freezer.paper.rebound import ReboundRules
from coldflex_shared.arrays import Floats, Ints

Values = NDArray[np.float32]  # Single precision halves the time.
_CURTAILMENTS_TRIED_AT_A_STOP = 4


@dataclass(frozen=True)
class Lattice:
    rules: ReboundRules
    step_kwh: float
    outward: bool = False

    @cached_property
    def kw_per_step(self) -> Floats:
        return self.step_kwh / self.rules.end

    @cached_property
    def min_rebound_steps(self) -> Ints:
        rounded = np.floor if self.outward else np.rint
        return np.asarray(rounded(self.rules.min_rebound_kw / self.kw_per_step), dtype=np.int64)

    @cached_property
    def max_rebound_steps(self) -> Ints:
        return self.steps(self.rules.max_rebound_kw)

    @cached_property
    def reach(self) -> int:
        """No stop is further than this from state zero, so all higher states are alike."""
        return int(self.max_rebound_steps.max()) + 2

    def steps(self, most_kw: Floats) -> Ints:
        rounded = np.ceil if self.outward else np.rint
        return np.asarray(rounded(most_kw / self.kw_per_step), dtype=np.int64)


@dataclass(frozen=True)
class Stops:
    """Ways (rows) through a rebound's last hour and the next, from each state from `first` up."""

    first: int
    rebound_steps: Values
    curtail_steps: Values
    state_after: Ints
    barred: Values  # 0 or minus infinity


@lru_cache(maxsize=4096)
def stops_in(lattice: Lattice, hour: int, max_curtail_steps: int) -> Stops:
    """(16) for a stop in `hour`: least ≤ state + a · rebound − b · curtailment ≤ most."""
    b, a = (lattice.rules.recovery[hour] / lattice.rules.end)[[hour, hour - 1]]
    low, high = lattice.min_rebound_steps[hour - 1], lattice.max_rebound_steps[hour - 1]
    if lattice.outward:
        least, most = _recovery_tolerance(lattice, hour)
        falls, rises_per_fall = np.arange(max_curtail_steps + 1), int((most - least) / a) + 1
    else:
        least, most = -a / 2, a / 2
        tried = np.linspace(0, max_curtail_steps, _CURTAILMENTS_TRIED_AT_A_STOP)
        falls, rises_per_fall = np.unique(np.rint(tried)), 1
    states = np.arange(np.ceil(least - a * high), np.floor(most - a * low + b * falls[-1]) + 1)
    fall = np.repeat(falls, rises_per_fall)[:, None]
    further = np.tile(np.arange(rises_per_fall), len(falls))[:, None]
    rise = np.ceil((least - states + b * fall) / a) + further
    allowed = (low <= rise) & (rise <= high) & (states + a * rise - b * fall <= most)
    return Stops(
        first=int(states[0]),
        rebound_steps=rise.astype(np.float32),
        curtail_steps=fall.astype(np.float32),
        state_after=np.clip(states + rise - fall, -lattice.reach, lattice.reach).astype(np.int64),
        barred=np.where(allowed, 0, -np.inf).astype(np.float32),
    )


def _recovery_tolerance(lattice: Lattice, hour: int) -> tuple[float, float]:
    """What earlier hours can add to (16) beyond their share of the state, plus rounding."""
    rules, earlier = lattice.rules, slice(hour - 1)
    lag = (rules.end - rules.recovery[hour])[earlier] / lattice.step_kwh
    extremes = lag * np.array([-rules.max_curtailed_kw[earlier], rules.max_rebound_kw[earlier]])
    return float(extremes.min(axis=0).sum()) - 1, float(extremes.max(axis=0).sum()) + 1
