"""The running record of what truly happened, against which food safety and cost are judged."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_shared.arrays import Bools, Floats
from coldflex_sim.plant.design import Cases
from coldflex_sim.plant.heat import STEP_H, Temperatures

QUARTER_MIN = 15


@dataclass(frozen=True, eq=False)
class Trace:
    """Quarter-hour means: a row a finished quarter, and for temperatures a column a case."""

    start: datetime
    power_kw: Floats
    air_c: Floats
    food_c: Floats


class Tally:
    """Food is judged every minute; air on quarter-hour means, so that a customer is no breach."""

    def __init__(self, cases: Cases, stores: int, start: datetime, keep_trace: bool) -> None:
        self._cases = cases
        self._keep_trace = keep_trace
        self.start = start
        self.minutes = 0
        self.energy_kwh = np.zeros(stores)
        self.warmest_food_c = np.full(len(cases), -np.inf)
        self.food_sum_c_min = np.zeros(len(cases))
        self.food_minutes_over = np.zeros(len(cases), dtype=np.int64)
        self.air_minutes_over = np.zeros(len(cases), dtype=np.int64)
        self.air_minutes_under = np.zeros(len(cases), dtype=np.int64)
        self.quarters: list[tuple[Floats, Floats, Floats]] = []
        self._power_kw = np.zeros((QUARTER_MIN, stores))
        self._air_c = np.zeros((QUARTER_MIN, len(cases)))
        self._food_c = np.zeros((QUARTER_MIN, len(cases)))
        self._paused = np.zeros((QUARTER_MIN, len(cases)), dtype=bool)
        self._filled = 0

    def add(self, minute: int, now: Temperatures, power_kw: Floats, air_paused: Bools) -> None:
        self.minutes += 1
        self.energy_kwh += power_kw * STEP_H
        np.maximum(self.warmest_food_c, now.food_c, out=self.warmest_food_c)
        self.food_sum_c_min += now.food_c
        self.food_minutes_over += now.food_c > self._cases.food_max_c
        row = self._filled
        self._power_kw[row], self._paused[row] = power_kw, air_paused
        self._air_c[row], self._food_c[row] = now.air_c, now.food_c
        self._filled += 1
        if (minute + 1) % QUARTER_MIN == 0:
            self._close_quarter()

    def _close_quarter(self) -> None:
        rows, self._filled = self._filled, 0
        air_c = self._air_c[:rows].mean(axis=0)
        judged_min = rows * ~self._paused[:rows].any(axis=0)
        self.air_minutes_over += judged_min * (air_c > self._cases.air_max_c)
        self.air_minutes_under += judged_min * (air_c < self._cases.air_min_c)
        if self._keep_trace:
            power_kw = self._power_kw[:rows].mean(axis=0)
            self.quarters.append((power_kw, air_c, self._food_c[:rows].mean(axis=0)))
