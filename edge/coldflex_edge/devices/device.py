"""What is the same for a unit on any line: its back-off, and writes that are read back."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Protocol

from coldflex_edge.devices import codec
from coldflex_edge.devices.line import LineError, LineSettings
from coldflex_edge.devices.profile import Profile, Values, Words
from coldflex_edge.readings import ReadBackError, WriteError
from coldflex_shared.clock import Clock

log = logging.getLogger(__name__)

_MISSES_BEFORE_BACKOFF = 2
_FIRST_PAUSE_S = 120.0
_LONGEST_PAUSE_S = 600.0
_FIRST_ABSENCE_S = 60.0
_LONGEST_ABSENCE_S = 6 * 3600.0


class Line(Protocol):
    settings: LineSettings

    def device(self, name: str, unit: int, profile: Profile) -> "Device": ...

    async def prepare(self, units: Sequence[int] = ()) -> None:
        """Get ready to poll these units, or raise UnreachableError."""

    def close(self) -> None: ...


class Absences:
    """Optional values that a unit does not have. They are asked for again, ever more rarely."""

    def __init__(self, clock: Clock, unit: int) -> None:
        self._clock = clock
        self._stretch = 1 + unit % 8 / 8  # so that a store's units are not all asked in one poll
        self._waits: dict[Hashable, tuple[float, float]] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._waits and self._clock.monotonic() < self._waits[key][0]

    def note(self, key: Hashable) -> None:
        wait_s = self._waits[key][1] if key in self._waits else _FIRST_ABSENCE_S
        until_s = self._clock.monotonic() + wait_s * self._stretch
        self._waits[key] = until_s, min(4 * wait_s, _LONGEST_ABSENCE_S)

    def forget(self, key: Hashable) -> None:
        self._waits.pop(key, None)


class Device(ABC):
    """`words` and `error` are the last poll's, so that `check` judges what `run` would get."""

    def __init__(self, name: str, unit: int, profile: Profile, clock: Clock) -> None:
        self.name = name
        self.unit = unit
        self.profile = profile
        self.words: Words = {}
        self.error: LineError | None = None
        self._clock = clock
        self._absent = Absences(clock, unit)
        self._misses = 0
        self._retry_at_s = -math.inf

    @property
    def due(self) -> bool:
        """False while the unit is being left alone after failing."""
        return self._clock.monotonic() >= self._retry_at_s

    async def poll(self) -> Values:
        """What the unit says now; nothing if it fails."""
        try:
            self.words, self.error = await self.read_words(), None
        except LineError as error:
            self.words, self.error = {}, error
            self._back_off(error)
            return {}
        if self._misses:
            log.info("device answers again", extra={"device": self.name})
        self._misses = 0
        return self.profile.decode(self.words)

    async def read_setpoint(self) -> float | None:
        register = self.profile.registers["setpoint_c"]
        try:
            words = dict(
                enumerate(await self._setpoint_words(), self.profile.wire_address(register))
            )
        except LineError:
            return None
        return self.profile.decode({self.profile.read_function(register): words}).get("setpoint_c")

    async def write_setpoint(self, setpoint_c: float) -> None:
        writable, register = self.profile.write, self.profile.registers["setpoint_c"]
        if writable is None or not writable.min_c <= setpoint_c <= writable.max_c:
            raise WriteError(f"{setpoint_c} °C is outside the profile's writable range")
        words = codec.encode(register, setpoint_c)
        try:
            await self._write(words)
            found = await self._setpoint_words()
        except LineError as error:
            raise WriteError(str(error)) from None
        if found != words:
            raise ReadBackError(f"wrote the words {words} but read back {found}")

    @abstractmethod
    async def read_words(self) -> Words:
        """Every register that the unit will give. LineError if it gives none or falls silent."""

    @abstractmethod
    async def _setpoint_words(self) -> list[int]: ...

    @abstractmethod
    async def _write(self, words: list[int]) -> None: ...

    def _back_off(self, error: LineError) -> None:
        self._misses += 1
        if self._misses == 1:
            log.warning("device failed", extra={"device": self.name, "cause": str(error)})
        if self._misses >= _MISSES_BEFORE_BACKOFF:
            doublings = min(self._misses - _MISSES_BEFORE_BACKOFF, 10)
            pause_s = min(_FIRST_PAUSE_S * 2**doublings, _LONGEST_PAUSE_S)
            self._retry_at_s = self._clock.monotonic() + pause_s
