"""One Modbus line, TCP or RTU, carrying one request at a time."""

import asyncio
import termios
from collections.abc import Awaitable, Callable
from typing import Literal, Self

from pydantic import Field, model_validator
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from coldflex_edge.devices.blocks import Block
from coldflex_shared.config import Settings

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    6: "device busy",
    10: "no path through the Modbus gateway",
    11: "no answer behind the Modbus gateway",
}
_MISMATCH_CODES = (1, 2, 3)


class LineSettings(Settings):
    """Give `host` for Modbus TCP or `serial_port` for RTU."""

    host: str | None = Field(default=None, min_length=1)
    port: int = Field(default=502, ge=1, le=65535)
    serial_port: str | None = Field(default=None, pattern=r"^/")
    baud: Literal[1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200] = 9600
    parity: Literal["even", "odd", "none"] = "even"
    stop_bits: Literal[1, 2] = 1
    timeout_s: float = Field(default=0.5, gt=0, le=60)

    @model_validator(mode="after")
    def _is_tcp_or_rtu(self) -> Self:
        if (self.host is None) == (self.serial_port is None):
            raise ValueError("give either host (Modbus TCP) or serial_port (Modbus RTU)")
        return self

    @property
    def address(self) -> str:
        return self.serial_port or f"{self.host}:{self.port}"


class LineError(Exception):
    """A request got no usable answer."""


class RefusedError(LineError):
    """The unit is there, but says that the request does not fit its map or its limits."""


class Line:
    def __init__(self, settings: LineSettings) -> None:
        self.settings = settings
        self._client: ModbusBaseClient | None = None
        self._waiting: asyncio.Timeout | None = None
        # RTU frames are told apart by 3.5 characters of silence; Danfoss units want 5 ms.
        self._pause_s = max(0.005, 3.5 * 11 / settings.baud) if settings.serial_port else 0.0

    async def connect(self) -> bool:
        if self._client is not None and self._client.connected:
            return True
        self.close()
        self._client = self._new_client()
        try:
            return await self._client.connect()
        except termios.error:  # the port is there but takes no such settings
            return False

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def read(self, unit: int, block: Block) -> dict[int, int]:
        """The block's words by wire address."""
        client = await self._connected_client()
        read = client.read_holding_registers if block.function == 3 else client.read_input_registers
        reply = await self._ask(lambda: read(block.start, count=block.count, device_id=unit))
        if len(reply.registers) != block.count:
            raise LineError(f"{len(reply.registers)} registers came instead of {block.count}")
        return dict(enumerate(reply.registers, block.start))

    async def write(self, unit: int, function: int, address: int, words: list[int]) -> None:
        client = await self._connected_client()
        if function == 6:
            await self._ask(lambda: client.write_register(address, words[0], device_id=unit))
        else:
            await self._ask(lambda: client.write_registers(address, words, device_id=unit))

    async def _connected_client(self) -> ModbusBaseClient:
        if not await self.connect() or self._client is None:
            raise LineError(f"cannot reach {self.settings.address}")
        return self._client

    async def _ask(self, request: Callable[[], Awaitable[ModbusPDU]]) -> ModbusPDU:
        if self._pause_s:
            await asyncio.sleep(self._pause_s)
        try:
            async with asyncio.timeout(None) as self._waiting:
                reply = await request()
        except (ModbusException, OSError):
            raise LineError("no answer") from None
        finally:
            self._waiting = None
        if reply.isError():
            code = reply.exception_code
            cause = f"exception {code} ({_EXCEPTIONS.get(code, 'unknown')})"
            raise RefusedError(cause) if code in _MISMATCH_CODES else LineError(cause)
        return reply

    def _on_connection(self, connected: bool) -> None:
        """pymodbus would sit out its whole time-out on a connection that is gone."""
        if not connected and self._waiting is not None and not self._waiting.expired():
            self._waiting.reschedule(0)

    def _new_client(self) -> ModbusBaseClient:
        # No retries: an RTU reply does not name its address, so after a late reply to a repeated
        # request the second reply would pass for the next register's value.
        line = self.settings
        if line.serial_port is not None:
            return AsyncModbusSerialClient(
                line.serial_port,
                baudrate=line.baud,
                parity=line.parity[0].upper(),
                stopbits=line.stop_bits,
                timeout=line.timeout_s,
                retries=0,
                reconnect_delay=0,
                trace_connect=self._on_connection,
            )
        return AsyncModbusTcpClient(
            str(line.host),
            port=line.port,
            timeout=line.timeout_s,
            retries=0,
            reconnect_delay=0,
            trace_connect=self._on_connection,
        )
