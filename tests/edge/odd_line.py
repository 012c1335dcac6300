"""Two freezers and a meter on a line with quirks. Every byte is made here, without pymodbus."""

import asyncio
import os
import struct
import time
import tty
from contextlib import asynccontextmanager, closing

from coldflex_edge.config import simulated_config

AIR_C = [-21.5, -22.4]


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return frame + crc.to_bytes(2, "little")


def tenths(value):
    return round(10 * value) & 0xFFFF


def freezer(air_c):
    """An AK-CC55 Compact."""
    states = {2006: 0, 2527: 35, 2532: 0, 2606: 1, 2611: tenths(-21)}
    return {2531: tenths(air_c), 1010: tenths(-30), 99: tenths(-23), 100: 20} | states


class OddLine:
    """`on_gap` and `on_function_6` are a reply's PDU from the second byte, "silence" or "drop"."""

    def __init__(self, *, rtu=False, meter_unit=247, **quirks):
        meter = {52: 0x45CB, 53: 0x2000, 72: 0x447A, 73: 0x2000}  # 6500 W and 1000.5 kWh
        self.units = {1: freezer(AIR_C[0]), 2: freezer(AIR_C[1]), meter_unit: meter}
        self.rtu, self.meter_unit, self.quirks = rtu, meter_unit, quirks
        self.requests, self.writes = [], []
        self._replied_s = 0.0

    def config(self, **line):
        cases = [("a", "frozen"), ("b", "frozen")]
        lines = {"main": self.line | {"timeout_s": 0.3} | line}
        return simulated_config("s", cases, meter_unit=self.meter_unit, lines=lines)

    def _answer(self, unit, pdu):
        words, (function, start, number) = self.units[unit], struct.unpack(">BHH", pdu[:5])
        addresses = range(start, start + number)
        if function == 6 and "on_function_6" in self.quirks:
            return self._refusal(function, self.quirks["on_function_6"])
        if function in (6, 16):
            words[start] = int.from_bytes(pdu[-2:])
            self.writes.append((unit, start, words[start]))
            return pdu[:5]
        if "on_gap" in self.quirks and not words.keys() >= set(addresses):
            if self.quirks["on_gap"] == "zeros":
                return bytes([function, 2 * number]) + bytes(2 * number)
            return self._refusal(function, self.quirks["on_gap"])
        return struct.pack(
            f">BB{number}H", function, 2 * number, *(words.get(a, 0) for a in addresses)
        )

    def _refusal(self, function, how):
        return how if isinstance(how, str) else bytes([function | 0x80 * (len(how) == 1)]) + how

    def take(self, frame, send, hang_up=None):
        unit, pdu = (frame[0], frame[1:-2]) if self.rtu else (frame[6], frame[7:])
        if self.quirks.get("echo"):
            send(frame)
        is_sound = (
            with_crc(frame[:-2]) == frame if self.rtu else frame[2:6] == len(frame[6:]).to_bytes(4)
        )
        hurried = time.monotonic() - self._replied_s < self.quirks.get("pause_s", 0)
        if not is_sound or unit not in self.units or hurried:
            return
        self.requests.append((unit, pdu))
        reply = self._answer(unit, pdu)
        if isinstance(reply, bytes):
            body = bytes([unit]) + reply
            framed = with_crc(body) if self.rtu else frame[:4] + len(body).to_bytes(2) + body
            stray = self.quirks.get("stray", b"")
            if delay_s := self.quirks.get("delay_s"):
                asyncio.get_running_loop().call_later(delay_s, send, framed)
            else:
                send(stray + framed + stray)
            self._replied_s = time.monotonic()
        if reply == "drop" or self.quirks.get("drops"):
            hang_up()

    @asynccontextmanager
    async def on_tcp(self):
        async def serve(reader, writer):
            deaf_until_s = time.monotonic() + self.quirks.get("deaf_s", 0)
            with closing(writer):
                while frame := await reader.read(260):
                    if time.monotonic() >= deaf_until_s:
                        self.take(frame, writer.write, writer.close)

        async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
            self.line = {"host": "127.0.0.1", "port": server.sockets[0].getsockname()[1]}
            yield self

    @asynccontextmanager
    async def on_serial(self):
        self.rtu, (ours, theirs), loop = True, os.openpty(), asyncio.get_running_loop()
        tty.setraw(theirs)
        loop.add_reader(ours, lambda: self.take(os.read(ours, 260), lambda b: os.write(ours, b)))
        self.line = {"serial_port": os.ttyname(theirs), "parity": "none"}
        try:
            yield self
        finally:
            loop.remove_reader(ours)
            os.close(ours)
            os.close(theirs)
