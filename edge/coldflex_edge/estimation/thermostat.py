"""What a case's thermostat is doing, from its registers or, failing those, from the air."""

import math

from coldflex_edge.readings import CaseReading

COIL_LAG_S = 120.0
"""Cooling reaches the air, and the meter, about this long after the valve opens."""
TREND_K = 0.12
DEFROST_ABOVE_CUT_IN_K = 1.0
LONGEST_DEFROST_S = 3600.0
THROTTLE_MEMORY_S = 4 * 3600.0
MODULATING_SHARE = 0.85


class Thermostat:
    def __init__(self, differential_k: float) -> None:
        self.setpoint_c: float | None = None
        self.differential_k = differential_k
        self.night_offset_k = 0.0
        self.setback_k = 0.0
        """The night offset while it is in force."""
        self.valve = 0.0
        self.supplied = 1.0
        """The share of its cooling that an open valve gets: less while its pack is capped."""
        self.unstarved_s = math.inf
        self.cooling = 0.0
        """The valve's effect now, behind the coil's lag."""
        self.mean_cooling = 0.0
        """The same, as a mean over the last cycle."""
        self.defrost = False
        self.defrost_s = 0.0
        """How long the present defrost has lasted."""
        self.undisturbed_s = 0.0
        """The time since the last defrost or change of setpoint."""
        self.unswitched_s = 0.0
        self._air_c: float | None = None
        self._turning_c: float | None = None
        self._rising = False
        self._throttled = 0.5

    @property
    def cut_out_c(self) -> float | None:
        return None if self.setpoint_c is None else self.setpoint_c + self.setback_k

    @property
    def modulates(self) -> bool:
        """Within the band its valve is nearly always part open; an on-off one often shuts."""
        return self._throttled > MODULATING_SHARE

    def update(self, elapsed_s: float, reading: CaseReading, air_c: float | None) -> None:
        """`air_c` is the reading if it is believed."""
        self.undisturbed_s += elapsed_s
        self.unstarved_s = self.unstarved_s + elapsed_s if self.supplied == 1 else 0.0
        if reading.setpoint_c is not None and abs(reading.setpoint_c) < 100:
            if reading.setpoint_c != self.setpoint_c:
                self.undisturbed_s = 0.0
            self.setpoint_c = reading.setpoint_c
        if reading.differential_k is not None and 0 < reading.differential_k < 50:
            self.differential_k = reading.differential_k
        self._follow_setback(reading)
        self._follow_trend(air_c)
        self.defrost = self._guess_defrost(air_c) if reading.defrost is None else reading.defrost
        self.defrost_s = self.defrost_s + elapsed_s if self.defrost else 0.0
        if self.defrost:
            self.undisturbed_s = 0.0
        valve = reading.cooling
        if valve is None or not 0 <= valve <= 1:
            valve = 0.0 if reading.regulating is False else self._guess_valve(air_c)
        self._follow_valve(elapsed_s, valve)
        self._follow_throttling(elapsed_s, air_c)
        self._air_c = air_c

    def _follow_setback(self, reading: CaseReading) -> None:
        if reading.night_offset_k is not None and abs(reading.night_offset_k) <= 50:
            self.night_offset_k = reading.night_offset_k
        if reading.night_setback is not None:
            setback_k = self.night_offset_k * reading.night_setback
            if setback_k != self.setback_k:
                self.setback_k, self.undisturbed_s = setback_k, 0.0

    def _follow_throttling(self, elapsed_s: float, air_c: float | None) -> None:
        if air_c is None or (cut_out_c := self.cut_out_c) is None or self.defrost:
            return
        if 0 < air_c - cut_out_c < self.differential_k:
            gain = min(elapsed_s / THROTTLE_MEMORY_S, 0.1)
            self._throttled += gain * ((0 < self.valve < 1) - self._throttled)

    def _follow_trend(self, air_c: float | None) -> None:
        if air_c is None:
            return
        turning_c = air_c if self._turning_c is None else self._turning_c
        if abs(air_c - turning_c) > TREND_K:
            self._rising, turning_c = air_c > turning_c, air_c
        self._turning_c = turning_c

    def _guess_defrost(self, air_c: float | None) -> bool:
        """A working thermostat lets the air rise well past its cut-in for no other reason."""
        if air_c is None or self.cut_out_c is None or self.defrost_s > LONGEST_DEFROST_S:
            return False
        cut_in_c = self.cut_out_c + self.differential_k
        was_settled = self.defrost or min(self.undisturbed_s, self.unstarved_s) > 0
        return was_settled and self._rising and air_c > cut_in_c + DEFROST_ABOVE_CUT_IN_K

    def _guess_valve(self, air_c: float | None) -> float:
        if self.defrost:
            return 0.0
        if air_c is None or self.cut_out_c is None:
            return self.valve
        if air_c <= self.cut_out_c:
            return 0.0
        return float(air_c >= self.cut_out_c + self.differential_k or not self._rising)

    def _follow_valve(self, elapsed_s: float, valve: float) -> None:
        """A switch is put mid-cycle, unless the setpoint just written must have caused it."""
        before_s = elapsed_s / 2
        if self.undisturbed_s == 0 and self._air_c is not None and self.cut_out_c is not None:
            opened = valve > self.valve and self._air_c > self.cut_out_c + self.differential_k
            closed = valve < self.valve and self._air_c < self.cut_out_c
            if opened or closed:
                before_s = min(before_s, 60.0)
        start, was, now = self.cooling, self.supplied * self.valve, self.supplied * valve
        midway = was + (start - was) * math.exp(-before_s / COIL_LAG_S)
        self.cooling = now + (midway - now) * math.exp((before_s - elapsed_s) / COIL_LAG_S)
        open_s = was * before_s + now * (elapsed_s - before_s)
        cooled_s = open_s - COIL_LAG_S * (self.cooling - start)
        self.mean_cooling = cooled_s / elapsed_s if elapsed_s > 0 else start
        self.unswitched_s = self.unswitched_s + elapsed_s if valve == self.valve else 0.0
        self.valve = valve
