"""A request's bytes, and finding its reply among whatever else a line delivers.

pymodbus's client takes the first frame with a sound checksum, which on a line that echoes is the
request itself. Here a reply must have the request's unit, function and length as well.
"""

import struct
from dataclasses import dataclass

from pymodbus.framer import FramerRTU

_REFUSAL = 0x80
READ_COILS = 1
_READS = (READ_COILS, 3, 4)
_SINGLE_WRITES = (5, 6)
_TCP_HEAD_BYTES = 6


def read_pdu(function: int, address: int, count: int) -> bytes:
    return struct.pack(">BHH", function, address, count)


def write_pdu(function: int, address: int, words: list[int]) -> bytes:
    if function in _SINGLE_WRITES:
        return struct.pack(">BHH", function, address, *words)
    count = len(words)
    return struct.pack(f">BHHB{count}H", function, address, count, 2 * count, *words)


def refusal_code(reply: bytes) -> int | None:
    return reply[1] if reply[0] & _REFUSAL else None


@dataclass(frozen=True)
class Request:
    unit: int
    pdu: bytes
    transaction: int | None
    """Modbus TCP numbers its requests. None means RTU framing."""

    @property
    def frame(self) -> bytes:
        body = bytes([self.unit]) + self.pdu
        if self.transaction is None:
            return _with_crc(body)
        return struct.pack(">HHH", self.transaction, 0, len(body)) + body

    @property
    def is_read(self) -> bool:
        return self.pdu[0] in _READS

    def is_met_by(self, reply: bytes) -> bool:
        start, size = self._expected()
        return reply.startswith(start) and len(reply) == size

    def find_reply(self, received: bytes, *, echoes: bool) -> bytes | None:
        """The reply's PDU. A write by function 5 or 6 is answered with a copy of itself, so there
        an echo can be told from the reply only by knowing that the line `echoes`."""
        if self.transaction is not None:
            return self._find_tcp(received, self.transaction)
        if echoes or self.pdu[0] not in _SINGLE_WRITES:
            received = received.replace(self.frame, b"", 1)
        for start, size in (self._expected(), (bytes([self.pdu[0] | _REFUSAL]), 2)):
            at = -1
            while (at := received.find(bytes([self.unit]) + start, at + 1)) >= 0:
                frame = received[at : at + size + 3]
                if len(frame) == size + 3 and frame == _with_crc(frame[:-2]):
                    return frame[1:-2]
        return None

    def _expected(self) -> tuple[bytes, int]:
        """How a good reply starts, and its length."""
        if not self.is_read:
            return self.pdu[:3], 5
        count = int.from_bytes(self.pdu[3:5])
        data_bytes = -(-count // 8) if self.pdu[0] == READ_COILS else 2 * count
        return bytes([self.pdu[0], data_bytes]), 2 + data_bytes

    def _find_tcp(self, received: bytes, transaction: int) -> bytes | None:
        at = -1
        while (at := received.find(struct.pack(">HHB", transaction, 0, 0), at + 1)) >= 0:
            size = int.from_bytes(received[at + 4 : at + _TCP_HEAD_BYTES])
            body = received[at + _TCP_HEAD_BYTES :][:size]
            is_ours = len(body) == size >= 3 and body[0] == self.unit
            is_echo = self.is_read and body[1:] == self.pdu
            if is_ours and body[1] & ~_REFUSAL == self.pdu[0] and not is_echo:
                return body[1:]
        return None


def _with_crc(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")
