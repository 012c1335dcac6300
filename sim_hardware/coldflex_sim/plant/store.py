"""One store of a plant: what its instruments show, what is true, and what can go wrong."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import floor_to
from coldflex_sim.plant.compressors import EVAPORATION_BELOW_AIR_K, cop
from coldflex_sim.plant.controllers import ABSENT_SENSOR_C, ControlState, HarshControllers
from coldflex_sim.plant.design import StoreDesign
from coldflex_sim.plant.engine import Engine
from coldflex_sim.plant.heat import Temperatures, stored_cold_kwh
from coldflex_sim.plant.relays import RelayModule
from coldflex_sim.plant.tally import Trace

OPEN_DOOR_LEAK = 1.5
"""What a door left open adds, as a share of the daytime leak."""

Parameter = Literal["setpoint", "differential", "main_switch"]


class RefusedError(Exception):
    """The controller does not accept the value."""


class Sensors(NamedTuple):
    """What the instruments show. Lists have an entry a case, in the order of the units."""

    air_c: list[float]
    coil_c: list[float]
    evaporating_c: list[float]
    valve_open: list[bool]
    state: list[ControlState]
    setpoint_c: list[float]
    differential_k: list[float]
    main_switch: list[int]
    night: bool
    power_kw: float
    energy_kwh: float
    opening: list[float]
    """Of the valve, from 0 to 1."""
    product_c: list[float | None]
    """None where there is no product probe."""
    night_offset_k: list[float]
    """What the controller adds to its setpoint while `night` is true."""

    def sensor_absent(self, case: int) -> bool:
        return self.air_c[case] == ABSENT_SENSOR_C


@dataclass(frozen=True, eq=False)
class Truth:
    """Arrays have an entry a case. Totals run from the start or the last `reset_tally`."""

    air_c: Floats
    food_c: Floats
    power_kw: float
    energy_kwh: float
    stored_cold_kwh: float
    """The electricity it takes to cool every case from its food limit to where it is now."""
    warmest_food_c: Floats
    mean_food_c: Floats
    food_minutes_over_limit: Ints
    air_minutes_over_limit: Ints
    air_minutes_under_limit: Ints
    compressor_starts: int


class Store:
    """Cases are addressed by index: case 0 is Modbus unit 1 and `names[0]`."""

    def __init__(self, plant: Engine, index: int) -> None:
        self.plant = plant
        self.design = plant.designs[index]
        self.names = self.design.names
        self.writes: Counter[tuple[int, Parameter]] = Counter()
        """Accepted bus writes by case and register, also those that changed nothing."""
        self.refusing: set[int] = set()
        """Cases that refuse every write."""
        self.silent: set[int] = set()
        """Cases whose controller does not answer."""
        self.meter_silent = False
        self.late_s: dict[int, float] = {}
        """Cases whose controller applies and shows a write only this much later."""
        self.relays = RelayModule(plant, index)
        self._index = index
        first = int(np.searchsorted(plant.store_of_case, index))
        self._span = slice(first, first + len(self.names))
        self._door_switches: set[int] = set()
        quirks, count = self.design.quirks, len(self.names)
        self._modulating = quirks.modulating.tolist() if quirks else [False] * count
        self._night_offset_k = quirks.night_offset_k.tolist() if quirks else [0.0] * count

    def sensors(self) -> Sensors:
        plant, span, controllers = self.plant, self._span, self.plant.controllers
        today, row = plant.today, plant.row
        air_c = plant.sensed_air_c[span] + today.air_noise_k[row, span]
        coil_c = plant.temperatures.coil_c[span] + today.air_noise_k[row - 720, span]
        evaporating_c = plant.racks.suction_c[plant.racks.group_of_case[span]]
        shown_c = np.array([controllers.reported_c(air_c, span), coil_c, evaporating_c]).round(1)
        air, coil, evaporating = shown_c.tolist()
        valve_open = controllers.valve_open[span].tolist()
        main_switch = controllers.main_switch[span].tolist()
        conditions = zip(air, valve_open, plant.defrost[span].tolist(), main_switch, strict=True)
        power_kw, energy_kwh = self.meter()
        night = today.night[row, self._index]
        opening: list[float] = list(map(float, valve_open))
        if isinstance(controllers, HarshControllers):
            night, opening = (
                controllers.setback[span][0],
                controllers.opening[span].round(2).tolist(),
            )
        return Sensors(
            air_c=air,
            coil_c=coil,
            evaporating_c=evaporating,
            valve_open=valve_open,
            state=[self._state(case, *condition) for case, condition in enumerate(conditions)],
            setpoint_c=controllers.setpoint_c[span].tolist(),
            differential_k=controllers.differential_k[span].tolist(),
            main_switch=main_switch,
            night=bool(night),
            power_kw=power_kw,
            energy_kwh=energy_kwh,
            opening=opening,
            product_c=self._product_c(),
            night_offset_k=self._night_offset_k.copy(),
        )

    def meter(self) -> tuple[float, float]:
        """The power in kW and the running total in kWh, as the meter shows them."""
        plant, index = self.plant, self._index
        error = plant.today.meter_error.item(plant.row, index)
        power_kw = plant.power_kw.item(index) * (1 + error)
        return round(power_kw, 3), round(plant.meter_kwh.item(index), 3)

    def _product_c(self) -> list[float | None]:
        plant, span = self.plant, self._span
        if self.design.quirks is None:
            return [None] * len(self.names)
        error_k = self.design.quirks.probe_error_k + plant.today.air_noise_k[plant.row - 360, span]
        shown_c = (plant.temperatures.food_c[span] + error_k).round(1).tolist()
        return [None if math.isnan(value_c) else value_c for value_c in shown_c]

    def _state(
        self, case: int, air_c: float, valve_open: bool, defrost: bool, main_switch: int
    ) -> ControlState:
        if main_switch != 1:
            return ControlState.SWITCHED_OFF
        if defrost:
            return ControlState.DEFROST
        if air_c == ABSENT_SENSOR_C:
            return ControlState.EMERGENCY
        if case in self._door_switches:
            return ControlState.DOOR_OPEN
        if valve_open and self._modulating[case]:
            return ControlState.MODULATING
        return ControlState.COOLING if valve_open else ControlState.CUT_OUT

    def setpoint_c(self, case: int) -> float:
        return float(self.plant.controllers.setpoint_c[self._span][case])

    def write(self, case: int, parameter: Parameter, value: float) -> None:
        """A write from the bus. It takes effect at the next whole minute."""
        if case in self.refusing:
            raise RefusedError(f"{self.names[case]} refuses writes")
        if case in self.late_s:
            self._check(case, parameter, value)
            due = self.plant.now + timedelta(seconds=self.late_s[case])
            self.plant.call_at(due, partial(self.set_by_hand, case, parameter, value))
        else:
            self.set_by_hand(case, parameter, value)
        self.writes[case, parameter] += 1

    def set_by_hand(self, case: int, parameter: Parameter, value: float) -> None:
        """A technician at the controller's display."""
        self._check(case, parameter, value)
        controllers, quirks = self.plant.controllers, self.design.quirks
        settings = {
            "setpoint": controllers.setpoint_c,
            "differential": controllers.differential_k,
            "main_switch": controllers.main_switch,
        }[parameter]
        whole = parameter == "setpoint" and quirks and quirks.setpoint_step_k[case] == 1
        settings[self._span][case] = round(value, 0 if whole else 1)

    def _check(self, case: int, parameter: Parameter, value: float) -> None:
        cases = self.design.cases
        ranges = {
            "setpoint": (cases.lowest_setpoint_c[case], cases.highest_setpoint_c[case]),
            "differential": (0.1, 20.0),
            "main_switch": (-1, 1),
        }
        if parameter not in ranges:
            raise ValueError(f"there is no parameter {parameter!r}: choose {', '.join(ranges)}")
        lowest, highest = ranges[parameter]
        if not lowest <= value <= highest:
            raise RefusedError(f"{parameter} {value} is outside {lowest} to {highest}")

    def truth(self) -> Truth:
        plant, span, tally = self.plant, self._span, self.plant.tally
        now = Temperatures(*(values[span].copy() for values in plant.temperatures))
        cases = self.design.cases
        cold_kwh = stored_cold_kwh(plant.stocked, plant.temperatures)[span]
        outdoor_c = plant.today.outdoor_c[:, self._index].mean()
        usual_cop = cop(
            cases.own_setpoint_c - EVAPORATION_BELOW_AIR_K, outdoor_c, self.design.carnot_share
        )
        return Truth(
            air_c=now.air_c,
            food_c=now.food_c,
            power_kw=float(plant.power_kw[self._index]),
            energy_kwh=float(tally.energy_kwh[self._index]),
            stored_cold_kwh=float((cold_kwh / usual_cop).sum()),
            warmest_food_c=np.maximum(tally.warmest_food_c[span], now.food_c),
            mean_food_c=tally.food_sum_c_min[span] / tally.minutes if tally.minutes else now.food_c,
            food_minutes_over_limit=tally.food_minutes_over[span].copy(),
            air_minutes_over_limit=tally.air_minutes_over[span].copy(),
            air_minutes_under_limit=tally.air_minutes_under[span].copy(),
            compressor_starts=int(plant.racks.starts[self._index :: len(plant.designs)].sum()),
        )

    def trace(self) -> Trace:
        quarters, shape = self.plant.tally.quarters, (-1, len(self.names))
        return Trace(
            start=floor_to(self.plant.tally.start),
            power_kw=np.array([power_kw[self._index] for power_kw, _, _ in quarters]),
            air_c=np.reshape([air_c[self._span] for _, air_c, _ in quarters], shape),
            food_c=np.reshape([food_c[self._span] for _, _, food_c in quarters], shape),
        )

    def warm_up(self, case: int, to_c: float) -> None:
        """Put air, food and coil at `to_c`, as after a power cut."""
        for values in self.plant.temperatures:
            values[self._span][case] = to_c

    def open_door(self, case: int, *, has_switch: bool = False) -> None:
        """Leave a door open. Only a case with a door switch reports it."""
        leak_kw_per_k = OPEN_DOOR_LEAK * self.design.cases.day_kw_per_k[case]
        self.plant.open_door_kw_per_k[self._span][case] = leak_kw_per_k
        if has_switch:
            self._door_switches.add(case)

    def close_door(self, case: int) -> None:
        self.plant.open_door_kw_per_k[self._span][case] = 0.0
        self._door_switches.discard(case)

    def stick_sensor(self, case: int, at_c: float | None = None, *, misleads: bool = False) -> None:
        """Freeze the air reading. If it `misleads`, the thermostat believes it too."""
        self._set_sensor(case, self.sensors().air_c[case] if at_c is None else at_c, 0.0, misleads)

    def shift_sensor(self, case: int, by_k: float, *, misleads: bool = False) -> None:
        self._set_sensor(case, np.nan, by_k, misleads)

    def remove_sensor(self, case: int) -> None:
        """The air reads 180 °C and the controller falls back on emergency cooling."""
        self._set_sensor(case, ABSENT_SENSOR_C, 0.0, True)

    def mend_sensor(self, case: int) -> None:
        self._set_sensor(case, np.nan, 0.0, False)

    def _set_sensor(self, case: int, stuck_c: float, offset_k: float, misleads: bool) -> None:
        controllers = self.plant.controllers
        controllers.stuck_c[self._span][case] = stuck_c
        controllers.offset_k[self._span][case] = offset_k
        controllers.misled[self._span][case] = misleads


class Plant(Engine):
    """Stores that advance together, with a view of each."""

    def __init__(
        self,
        designs: Sequence[StoreDesign],
        start: datetime,
        *,
        setpoint_c: Floats | None = None,
        keep_trace: bool = True,
    ) -> None:
        super().__init__(designs, start, setpoint_c=setpoint_c, keep_trace=keep_trace)
        self.stores = [Store(self, index) for index in range(len(designs))]
