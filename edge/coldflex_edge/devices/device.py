"""One unit on a line: its block reads, its back-off and its read-back writes."""

import logging
import math

from coldflex_edge.devices import codec
from coldflex_edge.devices.blocks import Block, plan_blocks, register_spans
from coldflex_edge.devices.line import Line, LineError, RefusedError
from coldflex_edge.devices.profile import Profile, Quantity, Words
from coldflex_edge.readings import WriteError
from coldflex_shared.clock import Clock

log = logging.getLogger(__name__)

_MISSES_BEFORE_BACKOFF = 2
_FIRST_PAUSE_S = 120.0
_LONGEST_PAUSE_S = 600.0


class Device:
    def __init__(self, name: str, line: Line, unit: int, profile: Profile, clock: Clock) -> None:
        self.name = name
        self.line = line
        self.unit = unit
        self.profile = profile
        self._clock = clock
        self._blocks = plan_blocks(profile)
        self._misses = 0
        self._retry_at_s = -math.inf

    async def poll(self) -> dict[Quantity, float]:
        """What the unit says now; nothing if it fails or is being left alone after failing."""
        if self._clock.monotonic() < self._retry_at_s:
            return {}
        try:
            words = await self.read_words()
        except LineError as error:
            self._back_off(error)
            return {}
        if self._misses:
            log.info("device answers again", extra={"device": self.name})
        self._misses = 0
        return self.profile.decode(words)

    async def read_words(self) -> Words:
        """Every register that the unit will give. LineError if it gives none or falls silent."""
        words, refusals = await self._read(self._blocks)
        spans = register_spans(self.profile)
        if not refusals.keys() <= set(spans):
            # Some units refuse a block that bridges a gap in their map.
            words, refusals = await self._read(spans)
            if words:
                self._blocks = spans
        if not words:
            raise next(iter(refusals.values()))
        return words

    async def read_setpoint(self) -> float | None:
        try:
            words = await self.line.read(self.unit, self._setpoint_block())
        except LineError:
            return None
        return self.profile.decode({3: words}).get("setpoint_c")

    async def write_setpoint(self, setpoint_c: float) -> None:
        writable, register = self.profile.write, self.profile.registers["setpoint_c"]
        if writable is None or not writable.min_c <= setpoint_c <= writable.max_c:
            raise WriteError(f"{setpoint_c} °C is outside the profile's writable range")
        block = self._setpoint_block()
        words = codec.encode(register, setpoint_c)
        try:
            await self.line.write(self.unit, writable.function, block.start, words)
            found = list((await self.line.read(self.unit, block)).values())
        except LineError as error:
            raise WriteError(str(error)) from None
        if found != words:
            raise WriteError(f"wrote the words {words} but read back {found}")

    def _setpoint_block(self) -> Block:
        register = self.profile.registers["setpoint_c"]
        return Block(3, self.profile.wire_address(register), register.words)

    async def _read(self, blocks: list[Block]) -> tuple[Words, dict[Block, RefusedError]]:
        words: dict[int, dict[int, int]] = {}
        refusals = {}
        for block in blocks:
            try:
                found = await self.line.read(self.unit, block)
            except RefusedError as error:
                refusals[block] = error
            else:
                words.setdefault(block.function, {}).update(found)
        return words, refusals

    def _back_off(self, error: LineError) -> None:
        self._misses += 1
        if self._misses == 1:
            log.warning("device failed", extra={"device": self.name, "cause": str(error)})
        if self._misses >= _MISSES_BEFORE_BACKOFF:
            doublings = min(self._misses - _MISSES_BEFORE_BACKOFF, 10)
            pause_s = min(_FIRST_PAUSE_S * 2**doublings, _LONGEST_PAUSE_S)
            self._retry_at_s = self._clock.monotonic() + pause_s
