"""The case controllers: a thermostat each, and the air sensor it believes."""

from enum import IntEnum

import numpy as np

from coldflex_shared.arrays import Bools, Floats
from coldflex_sim.plant.design import DESIGN_ROOM_C, Cases
from coldflex_sim.plant.quirks import Quirks

ABSENT_SENSOR_C = 180.0
EMERGENCY_PERIOD_MIN = 10
DUTY_MEMORY_MIN = 1440
INTEGRAL_MIN = 20.0


class ControlState(IntEnum):
    """The AK-CC55's parameter u00."""

    COOLING = 0
    SWITCHED_OFF = 10
    CUT_OUT = 11
    DEFROST = 14
    DOOR_OPEN = 17
    MODULATING = 19
    EMERGENCY = 20


class Controllers:
    def __init__(self, cases: Cases, setpoint_c: Floats) -> None:
        count = len(cases)
        self.setpoint_c = setpoint_c.copy()
        self.differential_k = cases.differential_k.copy()
        self.main_switch = np.ones(count, dtype=np.int64)
        self.valve_open: Bools = cases.defrost_lasts_min % 2 == 0  # Any start that is out of step.
        self.stuck_c = np.full(count, np.nan)
        self.offset_k = np.zeros(count)
        self.misled = np.zeros(count, dtype=bool)
        """Whether a sensor's fault reaches the thermostat, or only what is reported."""
        leak_kw_per_k = 0.75 * cases.day_kw_per_k + 0.25 * cases.night_kw_per_k
        self._duty = leak_kw_per_k * (DESIGN_ROOM_C - setpoint_c) / cases.cooling_kw

    @property
    def opening(self) -> Floats | Bools:
        """How far each valve is open, from 0 to 1."""
        return self.valve_open

    @property
    def cut_out_c(self) -> Floats:
        """The setpoint in force."""
        return self.setpoint_c

    def reported_c(self, measured_c: Floats, span: slice) -> Floats:
        stuck_c = self.stuck_c[span]
        return np.where(np.isnan(stuck_c), measured_c + self.offset_k[span], stuck_c)

    def switch_valves(self, minute: int, air_c: Floats, defrost: Bools) -> None:
        """Cool from `setpoint + differential` down to the setpoint, but never in a defrost."""
        faulty = self.misled.any()
        if faulty:
            air_c = np.where(self.misled, self.reported_c(air_c, slice(None)), air_c)
        calling = air_c > self.cut_out_c + self.differential_k * ~self.valve_open
        learning: Bools | bool = True
        if faulty:
            # Without a sensor the controller repeats its recent duty, with a tenth to spare.
            learning = self.stuck_c != ABSENT_SENSOR_C
            phase = (minute % EMERGENCY_PERIOD_MIN) / EMERGENCY_PERIOD_MIN
            calling = np.where(learning, calling, phase < 1.1 * self._duty)
        self.valve_open = calling & ~defrost & (self.main_switch == 1)
        self._modulate(air_c, defrost, learning)
        self._duty += (self.opening - self._duty) * learning / DUTY_MEMORY_MIN

    def _modulate(self, air_c: Floats, defrost: Bools, has_sensor: Bools | bool) -> None:
        """These valves only open and shut."""


class HarshControllers(Controllers):
    """Some add an offset at night, and some modulate to hold the middle of the band."""

    def __init__(self, cases: Cases, setpoint_c: Floats, quirks: Quirks) -> None:
        super().__init__(cases, setpoint_c)
        self.setback = np.zeros(len(cases), dtype=bool)
        self._quirks = quirks
        self._integral = self._duty.copy()
        self._opening = self._duty.copy()

    @property
    def opening(self) -> Floats:
        return self._opening

    @property
    def cut_out_c(self) -> Floats:
        return self.setpoint_c + self.setback * self._quirks.night_offset_k

    def _modulate(self, air_c: Floats, defrost: Bools, has_sensor: Bools | bool) -> None:
        """PI control, whose integral rests while the valve is at a stop."""
        modulating = self._quirks.modulating & has_sensor & ~defrost & (self.main_switch == 1)
        bands_too_warm = (air_c - self.cut_out_c) / self.differential_k - 0.5
        wanted = self._integral + 0.5 * bands_too_warm
        self._integral += modulating * (wanted > 0) * (wanted < 1) * bands_too_warm / INTEGRAL_MIN
        self._opening = np.where(modulating, wanted.clip(0, 1), self.valve_open)
        self.valve_open = self._opening > 0
