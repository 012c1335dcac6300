"""Mixed cases as one battery, and the battery's power split back over them.

All food moves in step: at fill s, from 0 to 1, case i is depth[i] * s colder than its baseline. To
do so its air must be depth[i] * (s + tau[i] * ds/dt) colder. Each depth is the largest for which
that air, and the cooling it takes, stay within the case's limits at the battery's full rates. So
whatever the battery can do, every case can do its share of.
"""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache

import numpy as np

from coldflex_cloud.backtest.fleet.cases import Cases, Cold, begin_quarter, draw_cases
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.scenarios import wall_quarters
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import (
    QUARTER,
    day_start,
    days_between,
    local_day,
)

# A case that has drifted from the fleet's fill is brought back over this time.
LEVELLING_H = 1.0


@dataclass(frozen=True, eq=False)
class Aggregate:
    cases: Cases
    discharge_hours: float
    charge_hours: float

    @cached_property
    def depth_k(self) -> Floats:
        cases, tau = self.cases, self.cases.food_time_constant_h
        warming, cooling = tau / self.discharge_hours, 1 + tau / self.charge_hours
        room = cases.room_kw_per_k
        relief_kw_per_k = cases.food_kwh_per_k / self.discharge_hours + room * warming
        effort_kw_per_k = cases.food_kwh_per_k / self.charge_hours + room * cooling
        limits_k = [
            -cases.warmest_air_k / warming,
            cases.coldest_air_k / cooling,
            (cases.load_kw / relief_kw_per_k).min(axis=0),
            ((cases.max_cooling_kw - cases.load_kw) / effort_kw_per_k).min(axis=0),
        ]
        return np.asarray(np.min(limits_k, axis=0))

    @cached_property
    def _leak_kw_per_k(self) -> Floats:
        """Colder air draws more heat from the room, and makes all heat dearer to remove."""
        cases = self.cases
        return np.asarray((cases.room_kw_per_k + cases.power_rise_per_k * cases.load_kw).mean(0))

    @cached_property
    def _food_kwh_per_k(self) -> Floats:
        """Includes the leak while the air runs ahead of the food."""
        return self.cases.food_kwh_per_k + self._leak_kw_per_k * self.cases.food_time_constant_h

    @cached_property
    def _capacities_kwh(self) -> Floats:
        return self.stored_kwh(Cold(self.depth_k, self.depth_k))

    @cached_property
    def capacity_kwh(self) -> float:
        return float(self._capacities_kwh.sum())

    @cached_property
    def shares(self) -> Floats:
        return self._capacities_kwh / (self.capacity_kwh or 1.0)

    def stored_kwh(self, cold: Cold) -> Floats:
        """The electricity that each entry's cold stands for."""
        cold_kwh = self._food_kwh_per_k * cold.food_k + self.cases.air_kwh_per_k * cold.air_k
        return cold_kwh / self.cases.cop

    def battery(self, start: datetime, quarters: int) -> Battery:
        """Empty, as at the baseline."""
        cases, capacity_kwh = self.cases, self.capacity_kwh
        holding_kw = cases.baseline_kw.sum(axis=1)[wall_hours(start, quarters)]
        leak_kw = float((self._leak_kw_per_k * self.depth_k / cases.cop).sum())
        # Heat moved to or from the food pays, in COP, for the air's swing at full rate.
        rate = (1 / self.discharge_hours + 1 / self.charge_hours) / 2
        swing_k = self.depth_k * cases.food_time_constant_h * rate
        into_food = cases.food_kwh_per_k / (self._food_kwh_per_k + cases.air_kwh_per_k)
        efficiency = 1 / (1 + cases.power_rise_per_k * float(self.shares @ (swing_k * into_food)))
        return Battery(
            holding_kw=holding_kw,
            charge_kw=np.full_like(holding_kw, capacity_kwh / self.charge_hours),
            discharge_kw=np.full_like(holding_kw, efficiency * capacity_kwh / self.discharge_hours),
            capacity_kwh=capacity_kwh,
            stored_kwh=0.0,
            loss_per_hour=leak_kw / (capacity_kwh or 1.0),
            efficiency=efficiency,
        )

    def follow(self, cold: Cold, hour: int, target_kw: float) -> tuple[float, Cold]:
        """One quarter as near `target_kw` as the limits allow: the power drawn, and the state."""
        quarter = begin_quarter(self.cases, cold, hour)
        least_kw, most_kw = quarter.power_range_kw()
        baseline_kw, stored_kwh = self.cases.baseline_kw[hour], self.stored_kwh(cold)
        levelling_kw = (self.shares * stored_kwh.sum() - stored_kwh) / LEVELLING_H
        fair_kw = baseline_kw + self.shares * (target_kw - baseline_kw.sum()) + levelling_kw
        power_kw = np.clip(fair_kw, least_kw, most_kw)
        missing_kw = target_kw - power_kw.sum()
        room_kw = (most_kw if missing_kw > 0 else least_kw) - power_kw
        if room_kw.any():
            power_kw += room_kw * min(missing_kw / room_kw.sum(), 1.0)
        return float(power_kw.sum()), quarter.after(power_kw)


def wall_hours(start: datetime, quarters: int) -> Ints:
    first = local_day(start)
    days = days_between(first, local_day(start + quarters * QUARTER))
    hours = np.concatenate([wall_quarters(day) for day in days]) // 4
    return hours[(start - day_start(first)) // QUARTER :][:quarters]


def aggregate_of(config: FleetConfig) -> Aggregate:
    return _aggregate(config.model_dump_json())


@lru_cache(maxsize=2)
def _aggregate(config_json: str) -> Aggregate:
    config = FleetConfig.model_validate_json(config_json)
    return Aggregate(draw_cases(config), config.discharge_hours, config.charge_hours)
