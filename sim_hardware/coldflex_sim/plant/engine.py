"""Any number of stores, stepped together a minute at a time."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_sim.plant.compressors import Racks
from coldflex_sim.plant.controllers import Controllers
from coldflex_sim.plant.design import StoreDesign, join_cases
from coldflex_sim.plant.disturbances import DAY_MIN, disturbances_on, minute_number, minute_start
from coldflex_sim.plant.heat import STEP_H, exchange_heat, settled_temperatures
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
        if setpoint_c is None:
            setpoint_c = self.cases.own_setpoint_c
        self.controllers = Controllers(self.cases, setpoint_c)
        self.temperatures = settled_temperatures(self.cases, setpoint_c)
        self.racks = Racks(designs, self.cases, self.store_of_case)
        self.open_door_kw_per_k = np.zeros(len(self.cases))
        self.power_kw = self.racks.standby_kw
        """Drawn in the last finished minute."""
        self.meter_kwh = np.zeros(len(designs))
        self.today = disturbances_on(self.designs, self._minute // DAY_MIN)
        self.reset_tally()
        self._switch_valves()

    @property
    def row(self) -> int:
        """The present minute's row in `today`."""
        return self._minute % DAY_MIN

    def reset_tally(self) -> None:
        """Count energy, temperatures and the trace from now, as after a warm-up."""
        start = minute_start(self._minute)
        self.tally = Tally(self.cases, len(self.designs), start, self._keep_trace)

    def advance(self, seconds: float) -> None:
        self.advance_to(self.now + timedelta(seconds=seconds))

    def advance_to(self, moment: datetime) -> None:
        """Run every minute that ends by `moment`. An earlier moment changes nothing."""
        self.now = max(self.now, moment)
        for _ in range(minute_number(self.now) - self._minute):
            self._run_minute()

    def _run_minute(self) -> None:
        today, row, now = self.today, self.row, self.temperatures
        wanted_kw = self.controllers.valve_open * self.cases.cooling_kw
        cooling_kw, self.power_kw = self.racks.serve(
            self._minute, wanted_kw, now.air_c, today.outdoor_c[row]
        )
        leak_kw_per_k = today.leak_kw_per_k[row] + self.open_door_kw_per_k
        from_room_kw = leak_kw_per_k * (today.room_c[row] - now.air_c)
        now = exchange_heat(self.cases, now, from_room_kw, cooling_kw, today.defrost[row])
        now.food_c[:] += today.restock_share[row] * (today.restock_c[row] - now.food_c)
        self.temperatures = now
        self.meter_kwh += self.power_kw * STEP_H
        self.tally.add(self._minute, now, self.power_kw, today.air_limits_paused[row])
        self._minute += 1
        if self.row == 0:
            self.today = disturbances_on(self.designs, self._minute // DAY_MIN)
        self._switch_valves()

    def _switch_valves(self) -> None:
        defrost = self.today.defrost[self.row]
        self.controllers.switch_valves(self._minute, self.temperatures.air_c, defrost)
