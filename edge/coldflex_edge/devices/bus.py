"""The store's controllers and meter as one Bus."""

import asyncio
import logging
from dataclasses import replace

from coldflex_edge.config import CaseSettings, GatewayConfig
from coldflex_edge.devices.aksm.line import ManagerLine
from coldflex_edge.devices.device import Device, Line
from coldflex_edge.devices.line import DeviceSettings, LineSettings, UnreachableError
from coldflex_edge.devices.modbus.line import ModbusLine
from coldflex_edge.devices.modbus.relay import RelayModule
from coldflex_edge.devices.profile import Quantity, Values, load_profile
from coldflex_edge.devices.relay_profile import load_relay_profile
from coldflex_edge.readings import CaseReading, Readings
from coldflex_shared.clock import Clock

log = logging.getLogger(__name__)


def open_line(settings: LineSettings, clock: Clock) -> Line:
    return ManagerLine(settings, clock) if settings.manager else ModbusLine(settings, clock)


class ModbusBus:
    def __init__(self, config: GatewayConfig, clock: Clock) -> None:
        self._config = config
        self.lines = {name: open_line(settings, clock) for name, settings in config.lines.items()}
        self.devices_on: dict[str, list[Device]] = {name: [] for name in self.lines}
        self._setpoints_c: dict[str, float | None] = {}
        self.outages: dict[str, str] = {}
        """Why a line was unreachable in the last poll."""

        def device(name: str, settings: DeviceSettings) -> Device:
            line = config.line_of(settings)
            made = self.lines[line].device(name, settings.unit, load_profile(settings.profile))
            self.devices_on[line].append(made)
            return made

        self.cases = {case.name: device(case.name, case) for case in config.cases}
        self.meter = device("meter", config.meter)
        modules = {config.address_of(m): self._relay_module(m) for _, m in config.relay_modules()}
        self._packs = {pack.name: pack for pack in config.packs}
        self.relay_modules = {
            pack.name: modules[config.address_of(pack.relay_module)] for pack in config.packs
        }
        """By pack."""

    async def read(self) -> Readings:
        values: dict[Device, Values] = {}
        for found in await asyncio.gather(*map(self._poll, self.lines)):
            values |= found
        metered = values.get(self.meter, {})
        cases = {
            case.name: self._with_night_offset(
                case.name, _case_reading(values.get(self.cases[case.name], {}), case)
            )
            for case in self._config.cases
        }
        shed_inputs = await self._read_shed_inputs()
        return Readings(cases, metered.get("power_kw"), metered.get("energy_kwh"), shed_inputs)

    async def read_setpoint(self, case: str) -> float | None:
        return await self.cases[case].read_setpoint()

    async def write_setpoint(self, case: str, setpoint_c: float) -> None:
        await self.cases[case].write_setpoint(setpoint_c)

    async def pulse(self, pack: str, shed_input: int, seconds: float) -> None:
        await self.relay_modules[pack].pulse(self._packs[pack].inputs[shed_input].relay, seconds)

    def close(self) -> None:
        for line in self.lines.values():
            line.close()

    def _relay_module(self, settings: DeviceSettings) -> RelayModule:
        line = self.lines[self._config.line_of(settings)]
        assert isinstance(line, ModbusLine)
        return RelayModule(settings.unit, load_relay_profile(settings.profile), line.wire)

    async def _read_shed_inputs(self) -> dict[str, tuple[bool, ...]]:
        """Last in a poll, so that the guard judges the relays as they are."""
        closed: dict[RelayModule, list[bool] | None] = {}
        inputs = {}
        for name, pack in self._packs.items():
            module = self.relay_modules[name]
            if module not in closed and self._config.line_of(pack.relay_module) not in self.outages:
                closed[module] = await module.poll()
            if (relays := closed.get(module)) is not None:
                inputs[name] = tuple(relays[one.relay - 1] for one in pack.inputs)
        return inputs

    def _with_night_offset(self, name: str, reading: CaseReading) -> CaseReading:
        """Where no register gives the offset, the cut-out in force shows it, but only at night."""
        if reading.night_offset_k is not None or reading.night_setback is None:
            return reading
        before_c, self._setpoints_c[name] = self._setpoints_c.get(name), reading.setpoint_c
        # Just after a write, the cut-out in force may still be the old setpoint's.
        is_settled = before_c in (None, reading.setpoint_c)
        if reading.night_setback and is_settled:
            return replace(reading, night_offset_k=reading.shift_k)
        return reading

    async def _poll(self, name: str) -> dict[Device, Values]:
        line, due = self.lines[name], [device for device in self.devices_on[name] if device.due]
        fields = {"line": line.settings.address}
        try:
            await line.prepare([device.unit for device in due])
        except UnreachableError as error:
            if self.outages.get(name) != str(error):
                log.warning("line is unreachable", extra=fields | {"cause": str(error)})
            self.outages[name] = str(error)
            return {}
        if self.outages.pop(name, None):
            log.info("line is back", extra=fields)
        return {device: await device.poll() for device in due}


def _case_reading(values: Values, case: CaseSettings) -> CaseReading:
    def flag(quantity: Quantity) -> bool | None:
        return bool(values[quantity]) if quantity in values else None

    differential_k = values.get("differential_k", case.differential_k)
    return CaseReading(
        air_c=values.get("air_c"),
        setpoint_c=values.get("setpoint_c"),
        differential_k=differential_k,
        cooling=values.get("cooling"),
        defrost=flag("defrost"),
        evaporator_c=values.get("evaporator_c"),
        door_open=flag("door_open"),
        regulating=False if flag("standby") else flag("regulating"),
        product_c=values.get("product_c") if case.product_probe else None,
        night_setback=flag("night_setback"),
        night_offset_k=values.get("night_offset_k"),
        second_band=flag("second_band"),
        standby=flag("standby"),
        shift_k=_shift_k(values, differential_k),
    )


def _shift_k(values: Values, differential_k: float | None) -> float | None:
    cut_out_c = values.get("cut_out_c")
    if cut_out_c is None and "cut_in_c" in values and differential_k is not None:
        cut_out_c = values["cut_in_c"] - differential_k
    if cut_out_c is None or "setpoint_c" not in values:
        return None
    return round(cut_out_c - values["setpoint_c"], 2)
