"""The guard's word on every pulse to a pack: short, seldom, and never over doubtful food."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from coldflex_edge.control.pack_headroom import LONGEST_SHED_MIN
from coldflex_edge.control.store import CaseSpec, PackSpec
from coldflex_edge.readings import CaseReading, Readings

RelayFault = Literal["relay_silent", "relay_stuck"]

OVERLAP_S = 15.0
"""A pulse outlasts its cycle by this, so that the next one finds the relay still closed."""
LONGEST_PULSE_S = 315.0
UNRENEWED_PULSE_S = 285.0
"""For a module that ignores a pulse while closed: it then opens just before a cycle, and seldom."""
NEAR_LIMIT_K = 0.03
"""On top of the margin that the cautious estimate of the food already has."""
TOO_WARM_K = 0.1
AFTER_DEFROST_S = 900.0
"""Air may be above its limit for this long after a defrost, which is half of what it is allowed."""
REST_S = 110.0
REST_AFTER_WARMTH_S = 600.0
STUCK_AFTER_S = 120.0
STUCK_BARS_S = 6 * 3600.0
_HOUR_S = 3600.0


@dataclass(frozen=True, slots=True)
class Pulse:
    pack: str
    input: int
    """Counted from 0."""
    seconds: float


@dataclass
class _Record:
    """Times are on the guard's clock."""

    opens_s: list[float]
    """When the last pulse to each input ends."""
    shed_at_s: list[float] = field(default_factory=list)
    """Each time in the last hour that compressors were cut out, and so had to start again."""
    running: int | None = None
    began_s: float = -math.inf
    rests_until_s: float = 0.0
    barred_until_s: float = 0.0
    is_silent: bool = False
    renews: bool = True

    def is_shedding(self, now_s: float) -> bool:
        """A shed goes on until the pack has rested, also over a pulse that was lost or ran out."""
        was_stopped = self.began_s < self.rests_until_s <= now_s
        return self.running is not None or not (was_stopped or now_s >= max(self.opens_s) + REST_S)


class PackGuard:
    def __init__(self, cases: Sequence[CaseSpec], packs: Sequence[PackSpec]) -> None:
        self._cases = {case.name: case for case in cases}
        self._packs = {pack.name: pack for pack in packs}
        # A pulse from before a restart may still be running.
        self._records = {p.name: _Record([LONGEST_PULSE_S] * len(p.limits)) for p in packs}
        self._defrosted_s = dict.fromkeys(self._cases, -math.inf)
        self._last_air: dict[str, tuple[float, float]] = {}
        self._now_s = 0.0

    def fault(self, pack: str) -> RelayFault | None:
        record = self._records[pack]
        if self._now_s < record.barred_until_s:
            return "relay_stuck"
        return "relay_silent" if record.is_silent else None

    def sheds_left(self) -> dict[str, int]:
        """How often each pack may still be cut deeper. One with a fault is left out."""
        return {name: self._left(name) for name in self._packs if self.fault(name) is None}

    def restrict(
        self,
        elapsed_s: float,
        wishes: Sequence[Pulse],
        readings: Readings,
        food_c: Mapping[str, float | None],
    ) -> list[Pulse]:
        """The pulses to send now, already charged. A shed that is not renewed ends by itself."""
        if 0 < elapsed_s < math.inf:
            self._now_s += elapsed_s
        wished, pulses = {wish.pack: wish for wish in wishes}, []
        for name, record in self._records.items():
            self._watch_relays(record, readings.shed_inputs.get(name))
            pulse = self._allowed(wished[name], readings, food_c) if name in wished else None
            if pulse is not None:
                pulses.append(self._charge(pulse))
            elif record.running is not None:
                record.running = None
                record.rests_until_s = max(record.rests_until_s, self._now_s + REST_S)
        for name, reading in readings.cases.items() if self._packs else ():
            if reading.defrost:
                self._defrosted_s[name] = self._now_s
            if reading.air_c is not None:
                self._last_air[name] = self._now_s, reading.air_c
        return pulses

    def note_failure(self, pack: str) -> None:
        """The last pulse may not have arrived, so an open relay says nothing about the module."""
        self._records[pack].running = None

    def exhaust(self) -> None:
        for name, record in self._records.items():
            record.shed_at_s = [self._now_s] * self._packs[name].sheds_per_hour

    def save(self) -> dict[str, list[float]]:
        """The ages of the last hour's sheds."""
        return {n: [self._now_s - s for s in one.shed_at_s] for n, one in self._records.items()}

    def load(self, ages_s: Mapping[str, Sequence[float]]) -> None:
        for name, record in self._records.items():
            record.shed_at_s = [self._now_s - age_s for age_s in ages_s.get(name, ())]

    def _left(self, name: str) -> int:
        record = self._records[name]
        left = self._packs[name].sheds_per_hour - len(record.shed_at_s)
        return 0 if self._now_s < record.rests_until_s else max(left, 0)

    def _watch_relays(self, record: _Record, closed: Sequence[bool] | None) -> None:
        record.shed_at_s = [at_s for at_s in record.shed_at_s if self._now_s - at_s < _HOUR_S]
        record.is_silent = closed is None
        if closed is None:
            return
        for is_closed, opens_s in zip(closed, record.opens_s, strict=True):
            if is_closed and self._now_s > opens_s + STUCK_AFTER_S:
                record.barred_until_s = self._now_s + STUCK_BARS_S
        if record.running is not None and not closed[record.running]:
            record.renews &= self._now_s > record.opens_s[record.running] - OVERLAP_S / 3
            record.running = None

    def _allowed(
        self, wish: Pulse, readings: Readings, food_c: Mapping[str, float | None]
    ) -> Pulse | None:
        pack, record = self._packs[wish.pack], self._records[wish.pack]
        if self.fault(wish.pack) or not (0 <= wish.input < len(pack.limits) and wish.seconds > 0):
            return None
        if self._cuts_deeper(wish) and not self._left(wish.pack):
            return None
        if (
            record.is_shedding(self._now_s)
            and self._now_s - record.began_s >= 60 * LONGEST_SHED_MIN
        ):
            return None
        seconds = min(wish.seconds, LONGEST_PULSE_S) if record.renews else UNRENEWED_PULSE_S
        ahead_s = 0.0 if record.running is None and record.renews else seconds
        has_room = all(
            self._has_room(name, readings.cases.get(name), food_c.get(name), ahead_s)
            for name in pack.cases
        )
        # A relay may be wired to another pack than the config says.
        is_any_too_warm = any(
            value_c is not None and value_c > self._cases[name].limits.food_max_c + TOO_WARM_K
            for name, value_c in food_c.items()
        )
        if has_room and not is_any_too_warm:
            return Pulse(wish.pack, wish.input, seconds)
        if record.running is not None:
            record.rests_until_s = self._now_s + REST_AFTER_WARMTH_S
        return None

    def _has_room(
        self, name: str, reading: CaseReading | None, food_c: float | None, ahead_s: float
    ) -> bool:
        """The air is taken to go on warming for `ahead_s` as it did in the last cycle."""
        limits = self._cases[name].limits
        if reading is None or reading.air_c is None or reading.door_open:
            return False
        if food_c is None or not food_c <= limits.food_max_c - NEAR_LIMIT_K:
            return False
        if reading.defrost or self._now_s - self._defrosted_s[name] < AFTER_DEFROST_S:
            return True
        seen_s, before_c = self._last_air.get(name, (self._now_s, reading.air_c))
        rise_k = max(reading.air_c - before_c, 0.0) * ahead_s / max(self._now_s - seen_s, 60.0)
        return reading.air_c + rise_k <= limits.air_max_c - limits.sensor_accuracy_k

    def _cuts_deeper(self, pulse: Pulse) -> bool:
        limits, running = self._packs[pulse.pack].limits, self._records[pulse.pack].running
        return running is None or limits[pulse.input] < limits[running]

    def _charge(self, pulse: Pulse) -> Pulse:
        record = self._records[pulse.pack]
        if self._cuts_deeper(pulse):
            record.shed_at_s.append(self._now_s)
        if not record.is_shedding(self._now_s):
            record.began_s = self._now_s
        record.running, record.opens_s[pulse.input] = pulse.input, self._now_s + pulse.seconds
        return pulse
