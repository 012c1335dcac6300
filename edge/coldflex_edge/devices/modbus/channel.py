"""Bytes to and from a TCP connection or a serial port."""

import asyncio
import contextlib
import os
import socket
import termios

import serial

from coldflex_edge.devices.line import LineSettings, UnreachableError

_KEPT_BYTES = 4096
_SHORTEST_CONNECT_S = 1.5


class Channel:
    """`received` gathers what comes until the caller clears it."""

    def __init__(self, port: "socket.socket | serial.Serial") -> None:
        self.received = b""
        self.is_open = True
        self._port = port
        self._descriptor = port.fileno()
        self._loop = asyncio.get_running_loop()
        self._news = asyncio.Event()
        self._loop.add_reader(self._descriptor, self._take)

    def send(self, frame: bytes) -> None:
        try:
            os.write(self._descriptor, frame)
        except OSError:
            self.close()

    async def wait(self, deadline_s: float) -> bool:
        """Whether more bytes came before that time on the event loop's clock."""
        if not self.is_open:
            return False
        self._news.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(deadline_s):
                await self._news.wait()
        return self._news.is_set()

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._loop.remove_reader(self._descriptor)
            self._port.close()
            self._news.set()

    def _take(self) -> None:
        try:
            chunk = os.read(self._descriptor, _KEPT_BYTES)
        except BlockingIOError:
            return
        except OSError:
            chunk = b""
        self.received = (self.received + chunk)[-_KEPT_BYTES:]
        self._news.set()
        if not chunk:
            self.close()


async def open_channel(line: LineSettings) -> Channel:
    return Channel(_serial_port(line) if line.serial_port else await _connection(line))


def _serial_port(line: LineSettings) -> "serial.Serial":
    try:
        return serial.Serial(
            line.serial_port,
            baudrate=line.baud,
            parity=line.parity[0].upper(),
            stopbits=line.stop_bits,
            timeout=0,
            exclusive=True,
        )
    except termios.error:
        cause = "the port does not take this baud rate or parity"
    except (OSError, ValueError):
        cause = "wrong path, no permission, or in use by the gateway"
    raise UnreachableError(f"cannot open {line.address}: {cause}")


async def _connection(line: LineSettings) -> socket.socket:
    loop = asyncio.get_running_loop()
    with contextlib.suppress(OSError, UnicodeError):
        async with asyncio.timeout(max(line.patience_s, _SHORTEST_CONNECT_S)):
            found = await loop.getaddrinfo(line.host, line.port, type=socket.SOCK_STREAM)
            for family, kind, _, _, address in found:
                with contextlib.suppress(OSError), contextlib.ExitStack() as unless_connected:
                    connection = unless_connected.enter_context(socket.socket(family, kind))
                    connection.setblocking(False)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    await loop.sock_connect(connection, address)
                    unless_connected.pop_all()
                    return connection
    raise UnreachableError(
        f"cannot connect to {line.address}: wrong host or port, or nothing is running there"
    )
