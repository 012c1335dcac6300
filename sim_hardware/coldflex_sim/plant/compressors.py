"""Compressor racks: a frozen and a chilled suction group a store, each switched in stages."""

from collections.abc import Sequence

import numpy as np

from coldflex_shared.arrays import Floats, Ints
from coldflex_sim.plant.design import Cases, StoreDesign
from coldflex_sim.plant.shedding import ShedInputs

STAGES = 4
MINIMUM_RUN_MIN = 3
MINIMUM_REST_MIN = 2
DIVERSITY = 0.85
"""A rack is sized for this share of its cases cooling at once."""
CATCH_UP_MIN = 4.0
EVAPORATION_BELOW_AIR_K = 10.0
STANDBY_SHARE = 0.004
"""Controls, crankcase heaters and idling condenser fans, in kW per kW of cooling capacity."""


def cop(evaporating_c: Floats, outdoor_c: Floats | float, carnot_share: Floats | float) -> Floats:
    """Condensation floats 12 K above outdoor air, but the valves need at least 20 °C."""
    condensing_c = np.maximum(outdoor_c + 12.0, 20.0)
    lift_k = np.maximum(condensing_c - evaporating_c, 15.0)
    return np.asarray(carnot_share * (evaporating_c + 273.15) / lift_k)


class Racks:
    """Arrays have an entry a suction group: the stores' frozen groups, then their chilled ones."""

    def __init__(self, designs: Sequence[StoreDesign], cases: Cases, store_of_case: Ints) -> None:
        self._stores = len(designs)
        self.group_of_case = store_of_case + self._stores * ~cases.frozen
        self._store_of_group = np.tile(np.arange(self._stores), 2)
        largest_kw = np.zeros(2 * self._stores)
        np.maximum.at(largest_kw, self.group_of_case, cases.cooling_kw)
        self.capacity_kw = np.maximum(DIVERSITY * self._by_group(cases.cooling_kw), largest_kw)
        self._stage_kw = np.maximum(self.capacity_kw, 1e-9) / STAGES
        self._carnot_share = np.tile([design.carnot_share for design in designs], 2)
        self.standby_kw = STANDBY_SHARE * self._by_store(self.capacity_kw)
        self.evaporating_c = np.repeat([-30.0, -7.0], self._stores)
        self.suction_c = self.evaporating_c
        """Above `evaporating_c` while a limit withholds capacity. No efficiency is gained."""
        self.shed_inputs = ShedInputs(self._stores)
        self.running = np.zeros(2 * self._stores)
        self.starts = np.zeros(2 * self._stores, dtype=np.int64)
        self._owed_kw_min = np.zeros(2 * self._stores)
        self._may_start_min = np.zeros(2 * self._stores)
        self._may_stop_min = np.zeros(2 * self._stores)

    def serve(
        self, minute: int, wanted_kw: Floats, air_c: Floats, outdoor_c: Floats
    ) -> tuple[Floats, Floats]:
        """Run a minute; give the cooling each case gets and the power each store draws."""
        demand_kw = self._by_group(wanted_kw)
        served_kw = np.minimum(demand_kw, self.capacity_kw)
        divisor_kw = np.maximum(demand_kw, 1e-9)
        needed_c = self._guiding_air_c(wanted_kw, divisor_kw, air_c) - EVAPORATION_BELOW_AIR_K
        self.evaporating_c = np.where(demand_kw > 0, needed_c, self.evaporating_c)
        limits, most_stages = self.shed_inputs.limits(minute, self.suction_c), None
        self.suction_c = self.evaporating_c
        if limits is not None:
            most_stages = self._cut_out(minute, limits)
            cap_kw = np.where(most_stages < STAGES, most_stages * self._stage_kw, np.inf)
            withheld_kw = np.maximum(served_kw - cap_kw, 0.0)
            served_kw = served_kw - withheld_kw
            # The suction warms until the open valves pass no more heat than the stages remove.
            self.suction_c = self.evaporating_c + EVAPORATION_BELOW_AIR_K * withheld_kw / divisor_kw
        power_kw = self._switch_stages(minute, served_kw, most_stages) / self.group_cop(outdoor_c)
        cooling_kw = wanted_kw * (served_kw / divisor_kw)[self.group_of_case]
        return cooling_kw, self._by_store(power_kw) + self.standby_kw

    def group_cop(self, outdoor_c: Floats) -> Floats:
        return cop(self.evaporating_c, outdoor_c[self._store_of_group], self._carnot_share)

    def _guiding_air_c(self, wanted_kw: Floats, demand_kw: Floats, air_c: Floats) -> Floats:
        """The air that the suction pressure follows: the mean of the cases that are cooling."""
        return self._by_group(wanted_kw * air_c) / demand_kw

    def _cut_out(self, minute: int, limits: Floats) -> Floats:
        """Stop the stages above the limits, once their timers allow; give the most that may run."""
        allowed = np.floor(limits * STAGES)
        cut = (self.running > allowed) & (self._may_stop_min <= minute)
        self.running = np.where(cut, allowed, self.running)
        self._may_start_min[cut] = minute + MINIMUM_REST_MIN
        return np.asarray(np.maximum(allowed, self.running))

    def _switch_stages(self, minute: int, served_kw: Floats, most_stages: Floats | None) -> Floats:
        """The suction line buffers the gap between stages and demand, and the stages repay it."""
        short = (served_kw + self._owed_kw_min / CATCH_UP_MIN) / self._stage_kw - self.running
        has_room = self.running < (STAGES if most_stages is None else most_stages)
        start = (short > 0.5) & has_room & (self._may_start_min <= minute)
        stop = (short < -0.5) & (self.running > 0) & (self._may_stop_min <= minute)
        self.running = self.running + start - stop
        self.starts += start
        self._may_stop_min[start] = minute + MINIMUM_RUN_MIN
        self._may_start_min[stop] = minute + MINIMUM_REST_MIN
        pumped_kw = self.running * self._stage_kw
        self._owed_kw_min += served_kw - pumped_kw
        return pumped_kw

    def _by_group(self, per_case: Floats) -> Floats:
        return np.asarray(np.bincount(self.group_of_case, per_case, 2 * self._stores), np.float64)

    def _by_store(self, per_group: Floats) -> Floats:
        return per_group[: self._stores] + per_group[self._stores :]


class ColdestCaseRacks(Racks):
    """Suction pressure follows a group's coldest case, so that one makes all the others dearer."""

    def _guiding_air_c(self, wanted_kw: Floats, demand_kw: Floats, air_c: Floats) -> Floats:
        coldest_c = np.full(len(demand_kw), np.inf)
        np.minimum.at(coldest_c, self.group_of_case, air_c)
        return coldest_c
