"""Units on a Modbus line: reading them in the largest blocks that they allow, and writing."""

import contextlib
from collections.abc import Sequence

from coldflex_edge.devices.device import Device
from coldflex_edge.devices.line import BusyError, LineSettings, RefusedError, SilenceError
from coldflex_edge.devices.modbus.blocks import Block, plan_blocks, register_spans, span_of
from coldflex_edge.devices.modbus.wire import Wire
from coldflex_edge.devices.profile import Profile, Words
from coldflex_shared.clock import Clock

_VALUE_REFUSED = 3
_BLANKS = ({0}, {0xFFFF})
"""What some units fill a block with instead of refusing it."""
_OTHER_WRITE = {6: 16, 16: 6}


class ModbusLine:
    def __init__(self, settings: LineSettings, clock: Clock) -> None:
        self.settings = settings
        self.wire = Wire(settings)
        self._clock = clock

    def device(self, name: str, unit: int, profile: Profile) -> "ModbusDevice":
        return ModbusDevice(name, unit, profile, self._clock, self.wire)

    async def prepare(self, units: Sequence[int] = ()) -> None:
        await self.wire.connect()

    def close(self) -> None:
        self.wire.close()


class ModbusDevice(Device):
    """A block that fails, in whatever way, is read register by register from then on."""

    def __init__(self, name: str, unit: int, profile: Profile, clock: Clock, wire: Wire) -> None:
        super().__init__(name, unit, profile, clock)
        self.wire = wire
        self._spans = register_spans(profile)
        self._needed = [span_of(profile, quantity) for quantity in profile.required]
        self._blocks = self._needed_first(plan_blocks(profile))
        self._answered: set[Block] = set()
        self._write_function: int = profile.write.function if profile.write else 6

    @property
    def blocks(self) -> list[Block]:
        """What the next poll asks for."""
        return [block for block in self._blocks if block not in self._absent]

    async def read_words(self) -> Words:
        words: dict[int, dict[int, int]] = {}
        refusal = None
        for block in self.blocks:
            if not any(words.values()) and not self._is_needed(block):
                break
            try:
                words.setdefault(block.function, {}).update(await self._read_or_split(block))
            except RefusedError as error:
                refusal = refusal or error
        if not any(words.values()):
            raise refusal or SilenceError("no answer")
        return words

    async def _read_or_split(self, block: Block) -> dict[int, int]:
        parts = [span for span in self._spans if block.covers(span)]
        if block in parts:
            return await self._read_span(block)
        try:
            whole = await self.wire.read(self.unit, block)
            if block in self._answered or set(whole.values()) not in _BLANKS:
                self._note_answer(block)
                return whole
        except BusyError:
            if block in self._answered:
                raise
        except SilenceError:
            if self._has_fallen_silent(block):
                raise
        except RefusedError:
            pass
        words: dict[int, int] = {}
        refusal = RefusedError("every register of the block is missing")
        for span in self._needed_first(parts):
            try:
                words |= await self._read_span(span)
            except RefusedError as error:
                refusal = error
        if words or not self._is_needed(block):
            self._blocks = self._needed_first([*(b for b in self._blocks if b != block), *parts])
        if not words:
            raise refusal
        return words

    async def _read_span(self, span: Block) -> dict[int, int]:
        """An optional register that the unit refuses, or is silent about, is no fault."""
        try:
            words = await self.wire.read(self.unit, span)
        except (SilenceError, BusyError):
            if self._has_fallen_silent(span) or self._is_needed(span):
                raise
            self._absent.note(span)
            return {}
        self._note_answer(span)
        return words

    def _note_answer(self, block: Block) -> None:
        self._answered.add(block)
        self._absent.forget(block)

    def _has_fallen_silent(self, block: Block) -> bool:
        """Silence about what it used to answer is the unit's fault, not the request's, once."""
        used_to_answer = block in self._answered
        self._answered.discard(block)
        return used_to_answer

    def _is_needed(self, block: Block) -> bool:
        return any(map(block.covers, self._needed))

    def _needed_first(self, blocks: list[Block]) -> list[Block]:
        """So that a dead unit is given up before it has been asked for everything."""
        return sorted(blocks, key=lambda block: (not self._is_needed(block), block))

    async def _setpoint_words(self) -> list[int]:
        return list((await self.wire.read(self.unit, span_of(self.profile, "setpoint_c"))).values())

    async def _write(self, words: list[int]) -> None:
        """Some units know only one of the two write functions, and not all say so."""
        address, function = span_of(self.profile, "setpoint_c").start, self._write_function
        try:
            await self._write_by(function, address, words)
        except (RefusedError, SilenceError) as error:
            if len(words) > 1 or getattr(error, "code", None) == _VALUE_REFUSED:
                raise
            try:
                await self._write_by(_OTHER_WRITE[function], address, words)
            except (RefusedError, SilenceError):
                raise error from None
            self._write_function = _OTHER_WRITE[function]

    async def _write_by(self, function: int, address: int, words: list[int]) -> None:
        """An unanswered write is sent a second time only if it is seen not to have been taken."""
        with contextlib.suppress(SilenceError):
            return await self.wire.write(self.unit, function, address, words)
        if await self._setpoint_words() != words:
            await self.wire.write(self.unit, function, address, words)
        return None
