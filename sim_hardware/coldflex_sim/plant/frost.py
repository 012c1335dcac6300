"""Defrosts on demand: a coil is defrosted once it has gathered enough frost, whatever the hour."""

import numpy as np

from coldflex_shared.arrays import Bools, Floats
from coldflex_sim.plant.design import DESIGN_ROOM_C, Cases
from coldflex_sim.plant.disturbances import RECOVERY_MIN


class Frost:
    """Frost grows with the heat that a coil draws, and with the damp room air that leaks in.

    It is counted in loads of the coil: on usual days one gathers in about `defrost_every_min`.
    """

    def __init__(self, cases: Cases, on_demand: Bools) -> None:
        self._on_demand = on_demand
        self._lasts_min = cases.defrost_lasts_min
        leak_kw_per_k = cases.day_kw_per_k
        usual_kw = leak_kw_per_k * (DESIGN_ROOM_C - cases.food_max_c)
        self._growth = 1 / (usual_kw * leak_kw_per_k * cases.defrost_every_min)
        self._loads = cases.defrost_first_min / cases.defrost_every_min
        self._since_start_min = np.full(len(cases), np.inf)

    def gather(self, cooling_kw: Floats, leak_kw_per_k: Floats, humidity: Floats) -> None:
        """Run a minute."""
        self._loads += self._growth * cooling_kw * leak_kw_per_k * humidity
        due = self._loads >= 1
        self._loads[due] = 0.0
        self._since_start_min = np.where(due, 0.0, self._since_start_min + 1)

    def defrosting(self, by_clock: Bools) -> Bools:
        return np.where(self._on_demand, self._since_start_min < self._lasts_min, by_clock)

    def air_limits_paused(self, by_clock: Bools) -> Bools:
        paused = self._since_start_min < self._lasts_min + RECOVERY_MIN
        return np.where(self._on_demand, paused, by_clock)
