"""The case controllers: an on/off thermostat each, and the air sensor it believes."""

from enum import IntEnum

import numpy as np

from coldflex_shared.arrays import Bools, Floats
from coldflex_sim.plant.design import DESIGN_ROOM_C, Cases

ABSENT_SENSOR_C = 180.0
EMERGENCY_PERIOD_MIN = 10
DUTY_MEMORY_MIN = 1440


class ControlState(IntEnum):
    """The AK-CC55's parameter u00."""

    COOLING = 0
    SWITCHED_OFF = 10
    CUT_OUT = 11
    DEFROST = 14
    DOOR_OPEN = 17
    EMERGENCY = 20


class Controllers:
    def __init__(self, cases: Cases, setpoint_c: Floats) -> None:
        count = len(cases)
        self.setpoint_c = setpoint_c.copy()
        self.differential_k = cases.differential_k.copy()
        self.main_switch = np.ones(count, dtype=np.int64)
        self.valve_open = cases.defrost_lasts_min % 2 == 0  # Any start that is out of step.
        self.stuck_c = np.full(count, np.nan)
        self.offset_k = np.zeros(count)
        self.misled = np.zeros(count, dtype=bool)
        """Whether a sensor's fault reaches the thermostat, or only what is reported."""
        leak_kw_per_k = 0.75 * cases.day_kw_per_k + 0.25 * cases.night_kw_per_k
        self._duty = leak_kw_per_k * (DESIGN_ROOM_C - setpoint_c) / cases.cooling_kw

    def reported_c(self, measured_c: Floats, span: slice) -> Floats:
        stuck_c = self.stuck_c[span]
        return np.where(np.isnan(stuck_c), measured_c + self.offset_k[span], stuck_c)

    def switch_valves(self, minute: int, air_c: Floats, defrost: Bools) -> None:
        """Cool from `setpoint + differential` down to the setpoint, but never in a defrost."""
        faulty = self.misled.any()
        if faulty:
            air_c = np.where(self.misled, self.reported_c(air_c, slice(None)), air_c)
        calling = air_c > self.setpoint_c + self.differential_k * ~self.valve_open
        learning: Bools | bool = True
        if faulty:
            # Without a sensor the controller repeats its recent duty, with a tenth to spare.
            learning = self.stuck_c != ABSENT_SENSOR_C
            phase = (minute % EMERGENCY_PERIOD_MIN) / EMERGENCY_PERIOD_MIN
            calling = np.where(learning, calling, phase < 1.1 * self._duty)
        self.valve_open = calling & ~defrost & (self.main_switch == 1)
        self._duty += (self.valve_open - self._duty) * learning / DUTY_MEMORY_MIN
