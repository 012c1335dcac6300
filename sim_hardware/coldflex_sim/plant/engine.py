"""Any number of stores, stepped together a minute at a time."""

import bisect
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from operator import itemgetter

import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_sim.plant.compressors import ColdestCaseRacks, Racks
from coldflex_sim.plant.controllers import Controllers, HarshControllers
from coldflex_sim.plant.design import StoreDesign, join_cases, quirks_of
from coldflex_sim.plant.disturbances import DAY_MIN, disturbances_on, minute_number, minute_start
from coldflex_sim.plant.frost import Frost
from coldflex_sim.plant.harsh_days import harsh_day
from coldflex_sim.plant.heat import (
    STEP_H,
    exchange_heat,
    fans_and_heaters_kw,
    settled_temperatures,
    stocked,
)
from coldflex_sim.plant.tally import Tally


class Engine:
    """Arrays have an entry a case, store after store, or an entry a store."""

    def __init__(
        self,
        designs: Sequence[StoreDesign],
        start: datetime,
        *,
        setpoint_c: Floats | None = None,
        keep_trace: bool = True,
    ) -> None:
        self.designs = list(designs)
        self.cases = join_cases([design.cases for design in designs])
        self.store_of_case = np.repeat(np.arange(len(designs)), [len(d.cases) for d in designs])
        self.now = start
        self._minute = minute_number(start)
        self._keep_trace = keep_trace
        self._calls: list[tuple[datetime, Callable[[], None]]] = []
        if setpoint_c is None:
            setpoint_c = self.cases.own_setpoint_c
        self.quirks = quirks_of(designs)
        if self.quirks is None:
            self.controllers = Controllers(self.cases, setpoint_c)
            self.racks = Racks(designs, self.cases, self.store_of_case)
        else:
            self.controllers = HarshControllers(self.cases, setpoint_c, self.quirks)
            self.racks = ColdestCaseRacks(designs, self.cases, self.store_of_case)
            self._frost = Frost(self.cases, self.quirks.defrost_on_demand)
            setpoint_c = setpoint_c - self.quirks.air_error_k
        self.temperatures = settled_temperatures(self.cases, setpoint_c)
        self.stocked = self.cases
        """The cases with the food that they hold now."""
        self.open_door_kw_per_k = np.zeros(len(self.cases))
        self.power_kw = self.racks.standby_kw
        """Drawn in the last finished minute."""
        self.meter_kwh = np.zeros(len(designs))
        self.reset_tally()
        self._begin_day()
        self._begin_minute()

    @property
    def row(self) -> int:
        """The present minute's row in `today`."""
        return self._minute % DAY_MIN

    @property
    def sensed_air_c(self) -> Floats:
        """The air as sound sensors take it to be, before noise."""
        air_c = self.temperatures.air_c
        return air_c if self.quirks is None else air_c + self.quirks.air_error_k

    def reset_tally(self) -> None:
        """Count energy, temperatures and the trace from now, as after a warm-up."""
        start = minute_start(self._minute)
        self.tally = Tally(self.cases, len(self.designs), start, self._keep_trace)
        self.racks.starts[:] = 0

    def advance(self, seconds: float) -> None:
        self.advance_to(self.now + timedelta(seconds=seconds))

    def advance_to(self, moment: datetime) -> None:
        """Run every minute that ends by `moment`. An earlier moment changes nothing."""
        while self._calls and self._calls[0][0] <= moment:
            due, call = self._calls.pop(0)
            self._run_until(due)
            call()
        self._run_until(moment)

    def call_at(self, moment: datetime, call: Callable[[], None]) -> None:
        bisect.insort(self._calls, (moment, call), key=itemgetter(0))

    def _run_until(self, moment: datetime) -> None:
        self.now = max(self.now, moment)
        for _ in range(minute_number(self.now) - self._minute):
            self._run_minute()

    def _run_minute(self) -> None:
        today, row, now = self.today, self.row, self.temperatures
        wanted_kw = self.controllers.opening * self.cases.cooling_kw
        cooling_kw, self.power_kw = self.racks.serve(
            self._minute, wanted_kw, now.air_c, today.outdoor_c[row]
        )
        leak_kw_per_k = today.leak_kw_per_k[row] + self.open_door_kw_per_k
        from_room_kw = leak_kw_per_k * (today.room_c[row] - now.air_c)
        restock_share = today.restock_share[row]
        if self.quirks is not None:
            self._frost.gather(cooling_kw, leak_kw_per_k, self._harsh_day.humidity[row])
            inside_kw = fans_and_heaters_kw(self.cases, now, self.defrost)
            self.power_kw += np.bincount(self.store_of_case, inside_kw)
            restock_share = restock_share + self._harsh_day.top_up_share[row]
        now = exchange_heat(self.stocked, now, from_room_kw, cooling_kw, self.defrost)
        now.food_c[:] += restock_share * (today.restock_c[row] - now.food_c)
        self.temperatures = now
        self.meter_kwh += self.power_kw * STEP_H
        self.tally.add(self._minute, now, self.power_kw, self._air_limits_paused)
        self._minute += 1
        if self.row == 0:
            self._begin_day()
        self._begin_minute()

    def _begin_day(self) -> None:
        self.today = disturbances_on(self.designs, self._minute // DAY_MIN)
        if self.quirks is not None:
            self._harsh_day = harsh_day(self.designs, self._minute // DAY_MIN)

    def _begin_minute(self) -> None:
        row = self.row
        self.defrost = self.today.defrost[row]
        self._air_limits_paused = self.today.air_limits_paused[row]
        if isinstance(self.controllers, HarshControllers):
            self.defrost = self._frost.defrosting(self.defrost)
            self._air_limits_paused = self._frost.air_limits_paused(self._air_limits_paused)
            self.stocked = stocked(self.cases, self._harsh_day.stock[row])
            self.controllers.setback = self._harsh_day.setback[row]
        self.controllers.switch_valves(self._minute, self.sensed_air_c, self.defrost)
