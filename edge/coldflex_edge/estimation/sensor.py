"""Whether an air sensor can be believed."""

from typing import Literal

from coldflex_edge.readings import CaseReading

Fault = Literal["sensor_absent", "sensor_stuck", "sensor_jumping", "sensor_implausible"]

POSSIBLE_C = (-60.0, 60.0)
ABSENT_AFTER_S = 600.0
STUCK_AFTER_S = 3600.0
STUCK_AFTER_SWITCH_S = 900.0
"""Air that has not moved this long after the valve did is not being measured."""
THROTTLED_PATIENCE = 6
"""A valve that modulates holds the air still, so stillness counts this many times less."""
JUMP_K = 1.5
FASTEST_K_PER_S = 60 / 3600
UPSET_PACE = 3
UPSET_LASTS_S = 900.0
"""Air moves faster while a defrost runs or a door is open, and for a while afterwards."""
SETTLE_S = 1800.0
OFFSET_REMEMBERED_S = 6 * 3600.0
BELOW_CUT_OUT_K = 1.5
IMPLAUSIBLE_AFTER_S = 600.0


class SensorWatch:
    def __init__(self) -> None:
        self.fault: Fault | None = "sensor_absent"
        self.air_c: float | None = None
        """This cycle's reading, if it is a possible temperature at all."""
        self._last_c: float | None = None
        self._last_cooling: float | None = None
        self._silent_s = 0.0
        self._still_s = 0.0
        self._still_since_switch_s: float | None = None
        self._calm_s = UPSET_LASTS_S
        self._offset_k = 0.0
        self._since_jump_s = OFFSET_REMEMBERED_S
        self._overcooling_s = 0.0

    def update(self, elapsed_s: float, reading: CaseReading) -> None:
        air_c = reading.air_c
        self._silent_s += elapsed_s
        self._since_jump_s += elapsed_s
        self._calm_s += elapsed_s
        if air_c is None or not POSSIBLE_C[0] < air_c < POSSIBLE_C[1]:
            self.air_c = None
            if self._silent_s > ABSENT_AFTER_S:
                self.fault = "sensor_absent"
            return
        change_k = 0.0 if self._last_c is None else air_c - self._last_c
        # Time without readings is no evidence of anything.
        watched_s = min(elapsed_s, ABSENT_AFTER_S / 2)
        jumping = self._jumping(change_k, reading)
        stuck = self._stuck(change_k, watched_s, reading)
        implausible = self._implausible(air_c, watched_s, reading)
        self.air_c = self._last_c = air_c
        self._silent_s = 0.0
        if stuck:
            self.fault = "sensor_stuck"
        elif jumping:
            self.fault = "sensor_jumping"
        else:
            self.fault = "sensor_implausible" if implausible else None

    def _jumping(self, change_k: float, reading: CaseReading) -> bool:
        """A jump is doubted until the reading has jumped back and settled, or for hours."""
        if reading.defrost or reading.door_open:
            self._calm_s = 0.0
        pace = 1 if self._calm_s > UPSET_LASTS_S else UPSET_PACE
        if self._since_jump_s >= OFFSET_REMEMBERED_S:
            self._offset_k = 0.0
        if abs(change_k) > JUMP_K + pace * FASTEST_K_PER_S * self._silent_s:
            # A stuck sensor that comes free jumps to the truth, not away from it.
            self._offset_k += 0.0 if self.fault == "sensor_stuck" else change_k
            self._since_jump_s = 0.0
        return self._since_jump_s < SETTLE_S or abs(self._offset_k) > JUMP_K

    def _stuck(self, change_k: float, watched_s: float, reading: CaseReading) -> bool:
        before, cooling = self._last_cooling, reading.cooling
        self._last_cooling = cooling
        if change_k != 0 or reading.regulating is False:
            self._still_s, self._still_since_switch_s = 0.0, None
            return False
        self._still_s += watched_s / (THROTTLED_PATIENCE if 0 < (cooling or 0) < 1 else 1)
        if self._still_since_switch_s is not None:
            self._still_since_switch_s += watched_s
        elif before is not None and cooling is not None and abs(before - cooling) > 0.5:
            self._still_since_switch_s = 0.0
        after_switch_s = self._still_since_switch_s or 0.0
        return self._still_s >= STUCK_AFTER_S or after_switch_s >= STUCK_AFTER_SWITCH_S

    def _implausible(self, air_c: float, watched_s: float, reading: CaseReading) -> bool:
        """A thermostat that cools far below its cut-out sees warmer air than we are shown."""
        if reading.cooling and reading.setpoint_c is not None:
            lowest_c = reading.setpoint_c + min(reading.night_offset_k or 0.0, 0.0)
            too_cold = air_c < lowest_c - BELOW_CUT_OUT_K
            self._overcooling_s = self._overcooling_s + watched_s if too_cold else 0.0
        return self._overcooling_s > IMPLAUSIBLE_AFTER_S
