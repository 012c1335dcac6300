"""The reference freezer: the paper's grey-box model (2) on one local day.

The parameters are Table I of Gade, Skjøtskift, Bindner and Kazempour, "Load shifting versus manual
frequency reserve". Their measurements are private, so valve opening, baseline power and defrost
were read off their Figure 1, which shows the freezer's average day.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.timegrid import QUARTER_H, local_hour, quarters_of

FOOD_KWH_PER_K = 5.50
AIR_KWH_PER_K = 0.13
FOOD_TO_AIR_K_PER_KW = 4.91
OPEN_K_PER_KW = 25.6
CLOSED_K_PER_KW = 46.5
EFFICIENCY = 2.38
DEFROST_K_PER_H = 6.477
ROOM_C = 20.0
START_C = -18.0

_OPENING_HOURS = range(6, 22)
_DEFROST_QUARTERS = (30, 31)  # 07:30 to 08:00
# Hour by hour from local midnight.
_VALVE_PERCENT = (
    (45, 45, 44, 45), (43, 46, 43, 43), (44, 44, 45, 46), (43, 46, 45, 45),
    (45, 44, 43, 47), (44, 45, 46, 44), (45, 45, 48, 54), (50, 53, 0, 0),
    (100, 99, 68, 62), (59, 58, 55, 56), (56, 53, 52, 52), (53, 54, 54, 54),
    (54, 52, 54, 53), (54, 54, 53, 54), (56, 55, 53, 53), (53, 54, 54, 53),
    (54, 53, 50, 53), (53, 54, 54, 53), (54, 53, 54, 54), (53, 52, 53, 53),
    (56, 53, 50, 53), (50, 53, 35, 46), (44, 45, 42, 45), (44, 45, 43, 44),
)  # fmt: skip
_BASELINE_W = (
    776, 768, 759, 782, 800, 794, 1090, 1464, 1313, 1276, 1283, 1286,
    1288, 1264, 1268, 1273, 1272, 1258, 1231, 1174, 1165, 1047, 862, 805,
)  # fmt: skip
MAX_POWER_KW = 2 * max(_BASELINE_W) / 1000


@dataclass(frozen=True)
class Temperatures:
    """At the end of each quarter."""

    food_c: Floats
    air_c: Floats


@dataclass(frozen=True, eq=False)
class Freezer:
    """What drives the freezer over whole hours: the baseline by hour, the rest by quarter."""

    baseline_kw: Floats
    valve_open: Floats
    defrosting: Bools
    room_k_per_kw: Floats
    max_power_kw: float = MAX_POWER_KW

    @property
    def hours(self) -> int:
        return len(self.baseline_kw)

    @cached_property
    def flexible(self) -> Bools:
        """The hours whose power may change: all but the one with the defrost."""
        return np.asarray(~self.defrosting.reshape(-1, 4).any(axis=1))

    @cached_property
    def baseline_path(self) -> Temperatures:
        return self.simulate(by_quarter(self.baseline_kw))

    @cached_property
    def response(self) -> Temperatures:
        """K at the end of each quarter (rows) per extra kW held for one hour (columns)."""
        pulses = [self.simulate(by_quarter(self.baseline_kw + kw)) for kw in np.eye(self.hours)]
        return Temperatures(
            np.column_stack([pulse.food_c - self.baseline_path.food_c for pulse in pulses]),
            np.column_stack([pulse.air_c - self.baseline_path.air_c for pulse in pulses]),
        )

    def simulate(
        self, power_kw: Floats, food_c: float = START_C, air_c: float = START_C
    ) -> Temperatures:
        """One Euler step for each quarter of `power_kw`, from the start of the day."""
        path = np.empty((2, len(power_kw)))
        for quarter, kw in enumerate(power_kw):
            food_c, air_c = path[:, quarter] = self.step(quarter, food_c, air_c, kw)
        return Temperatures(path[0], path[1])

    def step(
        self, quarter: int, food_c: float, air_c: float, power_kw: float
    ) -> tuple[float, float]:
        """Equation (2): food and air one quarter later. Pyomo expressions pass through too."""
        into_food_kw = (air_c - food_c) / FOOD_TO_AIR_K_PER_KW
        from_room_kw = (ROOM_C - air_c) / float(self.room_k_per_kw[quarter])
        cooling_kw = EFFICIENCY * float(self.valve_open[quarter]) * power_kw
        air_k_per_h = (from_room_kw - into_food_kw - cooling_kw) / AIR_KWH_PER_K
        defrost_k_per_h = DEFROST_K_PER_H * bool(self.defrosting[quarter])
        return (
            food_c + QUARTER_H * into_food_kw / FOOD_KWH_PER_K,
            air_c + QUARTER_H * (air_k_per_h + defrost_k_per_h),
        )


def reference_freezer(day: date) -> Freezer:
    """The freezer on a local day of 23, 24 or 25 hours; it follows the wall clock."""
    return freezer_over(wall_hours(day))


@lru_cache(maxsize=16)
def freezer_over(hours: tuple[int, ...]) -> Freezer:
    """The freezer over the given wall-clock hours."""
    quarters = (4 * np.array(hours)[:, None] + np.arange(4)).ravel()
    return Freezer(
        baseline_kw=np.array(_BASELINE_W)[list(hours)] / 1000,
        valve_open=np.ravel(_VALVE_PERCENT)[quarters] / 100,
        defrosting=np.isin(quarters, _DEFROST_QUARTERS),
        room_k_per_kw=np.where(
            np.isin(quarters // 4, _OPENING_HOURS), OPEN_K_PER_KW, CLOSED_K_PER_KW
        ),
    )


@lru_cache(maxsize=1024)
def wall_hours(day: date) -> tuple[int, ...]:
    """The wall-clock hour of each hour of the day: 2 is absent or repeated at a clock change."""
    return tuple(int(local_hour(quarter)) for quarter in quarters_of(day)[::4])


def by_quarter(hourly: Floats) -> Floats:
    return np.repeat(hourly, 4)


def by_hour(quarterly: Floats) -> Floats:
    return np.asarray(quarterly.reshape(-1, 4).mean(axis=1))
