"""A real pymodbus server for a store's units, on loopback TCP or on a serial line."""

from typing import Any, Self

from pymodbus.server import ModbusSerialServer, ModbusTcpServer

from coldflex_shared.errors import InputError
from coldflex_sim.modbus.relay import WriteCoilWord
from coldflex_sim.modbus.units import Units

HOST = "127.0.0.1"


class RackServer:
    """Port 0 takes a free port, which `port` then holds and a restart keeps."""

    def __init__(self, units: Units, *, port: int = 0, serial_path: str | None = None) -> None:
        self.units = units
        self.port = port
        self._serial_path = serial_path
        self._server: ModbusTcpServer | ModbusSerialServer | None = None

    async def start(self) -> None:
        server = self._new_server()
        server.context = self.units
        if not await server.listen():
            where = self._serial_path or f"port {self.port}"
            raise InputError(f"{where}: cannot listen there; is it missing or in use?")
        if self._serial_path is None:
            self.port = server.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]
        self._server = server

    async def stop(self) -> None:
        """Close the port and drop every client. The store keeps its state."""
        if self._server is not None:
            await self._server.shutdown()  # type: ignore[no-untyped-call]
            self._server = None

    def _new_server(self) -> ModbusTcpServer | ModbusSerialServer:
        settings: dict[str, Any] = {"ignore_missing_devices": True, "custom_pdu": [WriteCoilWord]}
        if self._serial_path is None:
            return ModbusTcpServer([], address=(HOST, self.port), **settings)
        # A pseudo-terminal has no parity bit, and some kernels refuse to set one.
        return ModbusSerialServer([], port=self._serial_path, baudrate=9600, parity="N", **settings)

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()
