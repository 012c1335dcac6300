"""The energy drawn lately, from the meter's total, else its power, else the model."""

import math
from collections import deque

from coldflex_edge.readings import Readings

REMEMBERED_S = 1800.0
LARGEST_KW = 100_000.0
FINE_STEP_KWH = 0.05
"""A total that moves in coarser steps than this says less about a cycle than the power does."""
STALLED_KWH = 0.3
"""A total that stands still while the power adds up to this has stalled."""


class MeterLog:
    def __init__(self) -> None:
        self.metered = False
        """Whether the meter answered in the last cycle."""
        self.cycle_kwh = 0.0
        self.is_sharp = False
        """Whether `cycle_kwh` is that cycle's own, and not a coarse total's step or the model's."""
        self._uncounted_kwh = 0.0
        self._total_kwh: float | None = None
        self._power_kw: float | None = None
        self._fine = False
        self._cycles: deque[tuple[float, float]] = deque()
        self._kept_s = 0.0

    def update(self, elapsed_s: float, readings: Readings, modelled_kw: float) -> None:
        hours = elapsed_s / 3600
        total_kwh, power_kw = readings.energy_kwh, readings.power_kw
        if power_kw is not None and not 0 <= power_kw < LARGEST_KW:
            power_kw = None
        counted_kwh = self._counted_kwh(total_kwh, hours, max(power_kw or 0.0, modelled_kw))
        has_stalled = self._uncounted_kwh > STALLED_KWH
        if counted_kwh == 0:
            self._uncounted_kwh += hours * (power_kw or 0.0)
        else:
            self._uncounted_kwh = 0.0
        if has_stalled:  # the step with which it catches up is no cycle's either
            counted_kwh = None
        self.metered = counted_kwh is not None or power_kw is not None
        self.is_sharp = self.metered and (self._fine or power_kw is not None)
        if counted_kwh is not None and (self._fine or power_kw is None):
            self.cycle_kwh = counted_kwh
        elif power_kw is not None:
            before_kw = power_kw if self._power_kw is None else self._power_kw
            self.cycle_kwh = hours * (before_kw + power_kw) / 2
        else:
            self.cycle_kwh = hours * modelled_kw
        self._total_kwh, self._power_kw = total_kwh, power_kw
        self._cycles.append((elapsed_s, self.cycle_kwh))
        self._kept_s += elapsed_s
        while self._kept_s - self._cycles[0][0] > REMEMBERED_S:
            self._kept_s -= self._cycles.popleft()[0]

    def energy_kwh(self, last_s: float) -> float:
        """Drawn in the last `last_s` seconds; time before the log counts at the log's mean."""
        energy_kwh, left_s = 0.0, last_s
        for cycle_s, cycle_kwh in reversed(self._cycles):
            if cycle_s >= left_s:
                return energy_kwh + cycle_kwh * left_s / cycle_s
            energy_kwh, left_s = energy_kwh + cycle_kwh, left_s - cycle_s
        return energy_kwh * last_s / self._kept_s if self._kept_s else 0.0

    def _counted_kwh(self, total_kwh: float | None, hours: float, about_kw: float) -> float | None:
        """The total's step, unless it was reset or leapt."""
        if total_kwh is None or self._total_kwh is None:
            return None
        step_kwh = total_kwh - self._total_kwh
        if not 0 <= step_kwh <= 1.0 + 20 * hours * max(about_kw, 1.0):
            return None
        off_grid_kwh = abs(math.remainder(step_kwh, FINE_STEP_KWH))
        self._fine = self._fine or off_grid_kwh > FINE_STEP_KWH / 10
        return step_kwh
