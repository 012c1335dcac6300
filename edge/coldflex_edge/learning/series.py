"""One case's past on a regular grid."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.tables.localtime import to_wall

DAY_S = 86400


@dataclass(frozen=True, eq=False)
class Series:
    """`air_c` is read at the end of each step; the inputs are means over it. Missing is NaN."""

    first_end_s: int
    """Unix time."""
    step_s: int
    air_c: Floats
    cooling: Floats
    defrost: Floats
    room_c: Floats
    group_cooling: Floats | None = None
    """The mean cooling of all cases on its compressors, if it is known to share them."""

    def __len__(self) -> int:
        return len(self.air_c)

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @property
    def steps_per_hour(self) -> int:
        return 3600 // self.step_s

    @cached_property
    def wall_s(self) -> Ints:
        """When each step starts, on the Danish clock."""
        return to_wall(self.first_end_s + self.step_s * (np.arange(len(self)) - 1))

    @property
    def seen_h(self) -> float:
        return float(np.isfinite(self.air_c + self.cooling).sum()) * self.step_h

    def head(self, steps: int) -> "Series":
        return replace(
            self,
            air_c=self.air_c[:steps],
            cooling=self.cooling[:steps],
            defrost=self.defrost[:steps],
            room_c=self.room_c[:steps],
            group_cooling=None if self.group_cooling is None else self.group_cooling[:steps],
        )


def bridged(values: Floats) -> Floats:
    """Gaps filled by straight lines."""
    known = np.flatnonzero(np.isfinite(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def delayed(values: Floats, steps: float) -> Floats:
    """Later by `steps`, which may be a fraction or negative."""
    index = np.arange(len(values))
    return np.asarray(np.interp(index - steps, index, values))
