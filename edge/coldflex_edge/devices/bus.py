"""The store's controllers and meter as one Bus."""

import asyncio
import logging

from coldflex_edge.config import CaseSettings, DeviceSettings, GatewayConfig
from coldflex_edge.devices.device import Device
from coldflex_edge.devices.line import Line
from coldflex_edge.devices.profile import Quantity, load_profile
from coldflex_edge.readings import CaseReading, Readings
from coldflex_shared.clock import Clock

log = logging.getLogger(__name__)

Values = dict[Quantity, float]


class ModbusBus:
    def __init__(self, config: GatewayConfig, clock: Clock) -> None:
        self._config = config
        self.lines = {name: Line(settings) for name, settings in config.lines.items()}
        self._unreachable: set[Line] = set()

        def device(name: str, settings: DeviceSettings) -> Device:
            line = self.lines[config.line_of(settings)]
            return Device(name, line, settings.unit, load_profile(settings.profile), clock)

        self.cases = {case.name: device(case.name, case) for case in config.cases}
        self.meter = device("meter", config.meter)

    async def read(self) -> Readings:
        values: dict[Device, Values] = {}
        for found in await asyncio.gather(*map(self._poll, self.lines.values())):
            values |= found
        metered = values.get(self.meter, {})
        cases = {
            case.name: _case_reading(values.get(self.cases[case.name], {}), case)
            for case in self._config.cases
        }
        return Readings(cases, metered.get("power_kw"), metered.get("energy_kwh"))

    async def read_setpoint(self, case: str) -> float | None:
        return await self.cases[case].read_setpoint()

    async def write_setpoint(self, case: str, setpoint_c: float) -> None:
        await self.cases[case].write_setpoint(setpoint_c)

    def close(self) -> None:
        for line in self.lines.values():
            line.close()

    async def _poll(self, line: Line) -> dict[Device, Values]:
        if not await line.connect():
            if line not in self._unreachable:
                log.warning("Modbus line is unreachable", extra={"line": line.settings.address})
            self._unreachable.add(line)
            return {}
        if line in self._unreachable:
            log.info("Modbus line is back", extra={"line": line.settings.address})
            self._unreachable.remove(line)
        devices = (*self.cases.values(), self.meter)
        return {device: await device.poll() for device in devices if device.line is line}


def _case_reading(values: Values, case: CaseSettings) -> CaseReading:
    def flag(quantity: Quantity) -> bool | None:
        return bool(values[quantity]) if quantity in values else None

    return CaseReading(
        air_c=values.get("air_c"),
        setpoint_c=values.get("setpoint_c"),
        differential_k=values.get("differential_k", case.differential_k),
        cooling=values.get("cooling"),
        defrost=flag("defrost"),
        evaporator_c=values.get("evaporator_c"),
        door_open=flag("door_open"),
        regulating=flag("regulating"),
    )
