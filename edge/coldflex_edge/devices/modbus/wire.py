"""One request at a time on a Modbus line, which learns the pauses and echoes that it meets."""

import asyncio
import logging
import math
import struct
from collections import deque
from itertools import count

from coldflex_edge.devices.line import BusyError, LineSettings, RefusedError, SilenceError
from coldflex_edge.devices.modbus.blocks import Block
from coldflex_edge.devices.modbus.channel import Channel, open_channel
from coldflex_edge.devices.modbus.frames import (
    READ_COILS,
    Request,
    read_pdu,
    refusal_code,
    write_pdu,
)

log = logging.getLogger(__name__)

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    6: "device busy",
    10: "no path through the Modbus gateway",
    11: "no answer behind the Modbus gateway",
}
_BUSY_CODES = (5, 6)
_SILENCE_CODES = (10, 11)
_LEARNT_PAUSES_S = (0.05, 0.1, 0.2)
_IGNORED_BEFORE_PAUSING = 2
_WARM_UP_S = 3.0
"""How long a new connection may stay deaf."""
_SILENCES_BEFORE_RECONNECTING = 3
_LATEST_REPLY_TIMEOUTS = 10


class Wire:
    def __init__(self, settings: LineSettings) -> None:
        self.settings = settings
        self.timeout_s = settings.patience_s
        # RTU frames are told apart by 3.5 characters of silence; Danfoss units want 5 ms.
        gap_s = max(0.005, 3.5 * 11 / settings.baud) if settings.is_rtu else 0.0
        self.pause_s = max(settings.pause_s, gap_s)
        self.echoes = False
        self.replies = 0
        self.timeouts = 0
        self.late_units: set[int] = set()
        """Units whose reply came after the time-out."""
        self._channel: Channel | None = None
        self._transactions = count(1)
        self._unanswered: deque[tuple[Request, float]] = deque(maxlen=32)
        self._opened_s: float | None = None
        self._replied_s = -math.inf
        self._silences = 0
        self._ignored = 0

    async def connect(self) -> None:
        """A connection that has gone quiet may be dead at the other end, so it is made anew."""
        if self._silences >= _SILENCES_BEFORE_RECONNECTING:
            self._silences = 0
            self.close()
        await self._open()

    def close(self) -> None:
        if self._channel is not None:
            self._channel.close()

    async def read(self, unit: int, block: Block) -> dict[int, int]:
        """The block's words by wire address."""
        data = await self._read(unit, read_pdu(block.function, block.start, block.count))
        return dict(enumerate(struct.unpack(f">{block.count}H", data), block.start))

    async def read_coils(self, unit: int, start: int, coils: int) -> list[bool]:
        bits = int.from_bytes(await self._read(unit, read_pdu(READ_COILS, start, coils)), "little")
        return [bool(bits >> coil & 1) for coil in range(coils)]

    async def _read(self, unit: int, pdu: bytes) -> bytes:
        reply = await self._ask_patiently(unit, pdu)
        if self._is_overdue(unit):
            # An RTU reply does not name its address, so that may have been an earlier request's.
            await self._let_line_settle()
            reply = await self._ask_patiently(unit, pdu)
        _raise_unless_met(Request(unit, pdu, None), reply)
        return reply[2:]

    async def write(self, unit: int, function: int, address: int, words: list[int]) -> None:
        """Sent once: only reading back can tell whether an unanswered write was taken."""
        pdu = write_pdu(function, address, words)
        _raise_unless_met(Request(unit, pdu, None), await self._ask(unit, pdu))

    async def _ask_patiently(self, unit: int, pdu: bytes) -> bytes:
        """Ask again where the silence may be due to haste, or to a new or lost connection."""
        hurried = _now_s() - self._replied_s < self.timeout_s
        dropped = False
        try:
            reply = await self._ask(unit, pdu)
        except SilenceError:
            dropped = self._channel is None or not self._channel.is_open
            if not (hurried or dropped or self._is_warming_up()):
                raise
        else:
            self._ignored = 0 if hurried else self._ignored
            return reply
        give_up_s = _now_s() + _WARM_UP_S
        while True:
            await asyncio.sleep(self._replied_s + _LEARNT_PAUSES_S[-1] - _now_s() if hurried else 0)
            try:
                reply = await self._ask(unit, pdu)
            except SilenceError:
                if not self._is_warming_up() or _now_s() > give_up_s:
                    raise
            else:
                if hurried and not dropped:
                    self._learn_to_pause()
                return reply

    def _is_warming_up(self) -> bool:
        is_open = self._channel is not None and self._channel.is_open
        return is_open and self._opened_s is not None and _now_s() - self._opened_s < _WARM_UP_S

    def _learn_to_pause(self) -> None:
        """One lost frame proves nothing; requests ignored in a row do."""
        self._ignored += 1
        longer = [pause_s for pause_s in _LEARNT_PAUSES_S if pause_s > self.pause_s]
        if self._ignored >= _IGNORED_BEFORE_PAUSING and longer:
            self._ignored, self.pause_s = 0, longer[0]
            fields = {"line": self.settings.address, "pause_s": self.pause_s}
            log.info("line needs a pause between requests", extra=fields)

    def _is_overdue(self, unit: int) -> bool:
        since_s = _now_s() - _LATEST_REPLY_TIMEOUTS * self.timeout_s
        return self.settings.is_rtu and any(
            request.unit == unit and at_s > since_s for request, at_s in self._unanswered
        )

    async def _let_line_settle(self) -> None:
        channel = await self._open()
        channel.received, latest_s = b"", _now_s() + _LATEST_REPLY_TIMEOUTS * self.timeout_s
        while await channel.wait(min(_now_s() + 1.5 * self.timeout_s, latest_s)):
            if _now_s() > latest_s:
                break
        self._note_late(channel.received)
        self._unanswered.clear()
        channel.received = b""

    async def _ask(self, unit: int, pdu: bytes) -> bytes:
        if (wait_s := self._replied_s + self.pause_s - _now_s()) > 0:
            await asyncio.sleep(wait_s)
        channel = await self._open()
        transaction = None if self.settings.is_rtu else next(self._transactions) % 0x10000
        request = Request(unit, pdu, transaction)
        self._note_late(channel.received)
        channel.received = b""
        channel.send(request.frame)
        deadline_s = _now_s() + self.timeout_s
        while (reply := request.find_reply(channel.received, echoes=self.echoes)) is None:
            # A line that never stops babbling must not hold the request open.
            if _now_s() > deadline_s or not await channel.wait(deadline_s):
                raise self._silence(request, channel)
        self.replies += 1
        self._replied_s, self._opened_s, self._silences = _now_s(), None, 0
        if request.is_read:
            self.echoes = self.settings.is_rtu and request.frame in channel.received
        if self.settings.is_rtu:
            channel.received = b""
        return reply

    def _silence(self, request: Request, channel: Channel) -> SilenceError:
        self._note_late(channel.received)
        garbled = channel.received.replace(request.frame, b"", 1)
        channel.received = b""
        if not channel.is_open:
            return SilenceError("no answer (the connection was closed)")
        self.timeouts += 1
        self._silences += 1
        self._unanswered.append((request, _now_s()))
        return SilenceError("no answer (only stray bytes)" if garbled else "no answer")

    def _note_late(self, received: bytes) -> None:
        for request, _ in self._unanswered if received else ():
            if request.is_read and request.find_reply(received, echoes=self.echoes):
                self.late_units.add(request.unit)

    async def _open(self) -> Channel:
        if self._channel is None or not self._channel.is_open:
            self._channel = await open_channel(self.settings)
            self._opened_s = _now_s()
        return self._channel


def _raise_unless_met(request: Request, reply: bytes) -> None:
    if (code := refusal_code(reply)) is not None:
        cause = f"exception {code} ({_EXCEPTIONS.get(code, 'unknown')})"
        if code in _SILENCE_CODES:
            raise SilenceError(cause)
        raise BusyError(cause) if code in _BUSY_CODES else RefusedError(cause, code)
    if not request.is_met_by(reply):
        raise RefusedError("the reply does not fit the request")


def _now_s() -> float:
    """A line runs in real time, also under a simulation's clock."""
    return asyncio.get_running_loop().time()
