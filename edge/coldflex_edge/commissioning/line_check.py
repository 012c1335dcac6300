"""What is wrong with a line as a whole, after a poll, and the setting that would mend it."""

import contextlib
from collections.abc import Iterator

from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.devices.device import Device
from coldflex_edge.devices.line import LineError, LineSettings, RefusedError
from coldflex_edge.devices.modbus.blocks import poll_seconds, span_of
from coldflex_edge.devices.modbus.line import ModbusDevice, ModbusLine
from coldflex_edge.devices.modbus.wire import Wire

_UNITS_TO_TRY = 2


async def line_problems(bus: ModbusBus, name: str, cycle_s: float) -> list[str]:
    line, devices = bus.lines[name], bus.devices_on[name]
    if name in bus.outages:
        return [bus.outages[name]]
    if not isinstance(line, ModbusLine):
        return []
    wire, settings = line.wire, line.settings
    if settings.host and not wire.replies and not wire.late_units:
        line.close()  # a serial server takes one client
        framing = "tcp" if settings.is_rtu else "rtu"
        if await _answers(settings.model_copy(update={"framing": framing}), devices):
            kind = "Modbus TCP" if settings.is_rtu else "RTU frames, as a serial server passes on"
            return [f"it speaks {kind}: give the line framing: {framing}"]
    blocks = [block for one in devices if isinstance(one, ModbusDevice) for block in one.blocks]
    poll_s = len(blocks) * wire.pause_s
    poll_s += poll_seconds(blocks, settings.baud) if settings.is_rtu else 0.0
    if poll_s > cycle_s and all(device.words for device in devices):
        return [f"a poll may take {poll_s:.0f} s, longer than cycle_s"]
    return []


async def _answers(settings: LineSettings, devices: list[Device]) -> bool:
    with contextlib.closing(Wire(settings)) as wire:
        for device in devices[:_UNITS_TO_TRY]:
            try:
                await wire.read(device.unit, span_of(device.profile, device.profile.required[0]))
            except RefusedError:
                return True
            except LineError:
                continue
            return True
    return False


def line_notes(bus: ModbusBus, name: str) -> Iterator[str]:
    line = bus.lines[name]
    if isinstance(line, ModbusLine):
        if line.wire.echoes:
            yield "it echoes each request, which is allowed for"
        if line.wire.pause_s > Wire(line.settings).pause_s:
            yield f"it needs a pause between requests, and gets {line.wire.pause_s:g} s"
        return
    yield (
        "reading through an AK-SM is confirmed on a real unit, but writing is not. In control mode "
        "a case is steered only after a small test write has been read back"
    )
    if not line.settings.is_encrypted:
        yield "over http the manager's password can be read on the store's network"
