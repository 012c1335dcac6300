"""Reading every device once, to see whether the config fits the store. Nothing is written."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from coldflex_edge.commissioning.diagnosis import Survey, diagnose_case, diagnose_meter
from coldflex_edge.config import GatewayConfig
from coldflex_edge.devices.blocks import plan_blocks, poll_seconds, register_spans
from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.devices.device import Device
from coldflex_edge.devices.line import LineError, LineSettings, RefusedError
from coldflex_edge.devices.profile import Quantity, Words
from coldflex_shared.clock import SystemClock


@dataclass(frozen=True)
class Finding:
    name: str
    unit: int
    values: dict[Quantity, float] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Report:
    cases: list[Finding]
    meter: Finding
    line_problems: list[str]

    @property
    def problems(self) -> list[str]:
        findings = (*self.cases, self.meter)
        by_device = [f"{f.name} (unit {f.unit}): {p}" for f in findings for p in f.problems]
        return self.line_problems + by_device


async def check_store(config: GatewayConfig) -> Report:
    with contextlib.closing(ModbusBus(config, SystemClock())) as bus:
        devices = [*bus.cases.values(), bus.meter]
        line_problems, dead = [], set()
        for name, line in bus.lines.items():
            if not await line.connect():
                dead.add(line)
                line_problems.append(f"line {name}: {_unreachable(line.settings)}")
            if line.settings.serial_port:
                blocks = [b for d in devices if d.line is line for b in plan_blocks(d.profile)]
                if (poll_s := poll_seconds(blocks, line.settings.baud)) > config.cycle_s:
                    line_problems.append(
                        f"line {name}: a poll may take {poll_s:.0f} s, longer than cycle_s"
                    )
        diagnoses: list[Callable[[Survey], list[str]]] = [
            *(partial(diagnose_case, case=case) for case in config.store_spec().cases),
            diagnose_meter,
        ]
        *cases, meter = [
            Finding(d.name, d.unit) if d.line in dead else await _examine(d, diagnose)
            for d, diagnose in zip(devices, diagnoses, strict=True)
        ]
    return Report(cases, meter, line_problems)


def _unreachable(line: LineSettings) -> str:
    if line.serial_port:
        return f"cannot open {line.address}: wrong path, no permission, or in use by the gateway"
    return f"cannot connect to {line.address}: wrong host or port, or nothing is running there"


async def _examine(device: Device, diagnose: Callable[[Survey], list[str]]) -> Finding:
    try:
        words = await _read_shifted(device, 0)
    except LineError as error:
        causes = "wrong unit number, or the unit is off"
        if device.line.settings.serial_port:
            causes += ", or wrong baud rate, parity or wiring"
        return Finding(device.name, device.unit, problems=[f"{error}: {causes}"])
    survey = Survey(device.profile, words, {})
    if diagnose(survey):
        with contextlib.suppress(LineError):
            shifted = {shift: await _read_shifted(device, shift) for shift in (-1, 1)}
            survey = replace(survey, shifted=shifted)
    return Finding(device.name, device.unit, device.profile.decode(words), diagnose(survey))


async def _read_shifted(device: Device, shift: int) -> Words:
    """The words found `shift` addresses from the profile's, filed under the profile's."""
    words: dict[int, dict[int, int]] = {}
    for span in register_spans(device.profile):
        if span.start + shift < 0 or span.end + shift > 65536:
            continue
        with contextlib.suppress(RefusedError):
            found = await device.line.read(device.unit, replace(span, start=span.start + shift))
            words.setdefault(span.function, {}).update({a - shift: w for a, w in found.items()})
    return words
