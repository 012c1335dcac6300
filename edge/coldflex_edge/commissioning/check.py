"""Whether the config fits the store, by the very poll that `run` makes. Nothing is written."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from coldflex_edge.commissioning.cloud_check import CloudFinding
from coldflex_edge.commissioning.diagnosis import Survey, diagnose_case, diagnose_meter
from coldflex_edge.commissioning.line_check import line_notes, line_problems
from coldflex_edge.commissioning.pack_wiring import WiringFinding
from coldflex_edge.commissioning.recognition import better_profile
from coldflex_edge.config import GatewayConfig
from coldflex_edge.control.store import CaseSpec
from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.devices.device import Device, Line
from coldflex_edge.devices.line import DeviceSettings, LineError, RefusedError, SilenceError
from coldflex_edge.devices.modbus.blocks import register_spans
from coldflex_edge.devices.modbus.line import ModbusDevice, ModbusLine
from coldflex_edge.devices.profile import Quantity, Values, Words, is_path
from coldflex_edge.holds import REASONS, hold_of, unexplained_k
from coldflex_edge.readings import CaseReading
from coldflex_shared.clock import SystemClock

_STATES: tuple[Quantity, ...] = ("night_setback", "second_band", "standby")


@dataclass(frozen=True)
class Finding:
    name: str
    unit: int
    values: Values = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Worth knowing, but no fault."""


@dataclass(frozen=True)
class Report:
    cases: list[Finding]
    meter: Finding
    line_problems: list[str]
    line_notes: list[str]
    cloud: CloudFinding = field(default=CloudFinding("not tried", "it was left out"))
    pack_problems: list[str] = field(default_factory=list)
    wiring: list[WiringFinding] = field(default_factory=list)
    """Empty unless the wiring test was asked for."""

    @property
    def problems(self) -> list[str]:
        findings = (*self.cases, self.meter)
        by_device = [f"{f.name} (unit {f.unit}): {p}" for f in findings for p in f.problems]
        cloud = [f"cloud: {self.cloud.detail}"] if self.cloud.result == "failed" else []
        failed = (one for one in self.wiring if one.result == "failed")
        miswired = [f"pack {one.pack}, input {one.input}: {one.detail}" for one in failed]
        return self.line_problems + by_device + self.pack_problems + miswired + cloud


async def check_store(config: GatewayConfig) -> Report:
    with contextlib.closing(ModbusBus(config, SystemClock())) as bus:
        started_s, readings = time.monotonic(), await bus.read()
        if any(isinstance(one, ModbusLine) and one.wire.timeouts for one in bus.lines.values()):
            # As `run` goes on, having learnt the line's ways.
            started_s, readings = time.monotonic(), await bus.read()
        poll_s = time.monotonic() - started_s
        slow = (
            [f"the poll took {poll_s:.0f} s, longer than cycle_s"]
            if poll_s > config.cycle_s
            else []
        )
        lines = {name: await line_problems(bus, name, config.cycle_s) for name in bus.lines}

        async def examine(
            device: Device, settings: DeviceSettings, case: CaseSpec | None
        ) -> Finding:
            line = config.line_of(settings)
            if line in bus.outages or (lines[line] and not device.words):
                return Finding(device.name, device.unit)
            return await _examine(device, bus.lines[line], is_path(settings.profile), case)

        cases = []
        for settings, spec in zip(config.cases, config.store_spec().cases, strict=True):
            device = bus.cases[spec.name]
            finding = await examine(device, settings, spec)
            if finding.values and not finding.problems:
                reading = readings.cases[spec.name]
                finding.problems.extend(_state_problems(reading, spec, settings.product_probe))
                finding.notes.extend(_notes(device, finding.values, reading))
            cases.append(finding)
        meter = await examine(bus.meter, config.meter, None)
        return Report(
            cases,
            meter,
            [f"line {name}: {problem}" for name, problems in lines.items() for problem in problems]
            + slow,
            [f"line {name}: {note}" for name in lines for note in line_notes(bus, name)],
            pack_problems=list(_relay_problems(config, bus)),
        )


async def _examine(device: Device, line: Line, is_own: bool, case: CaseSpec | None) -> Finding:
    def diagnose(survey: Survey) -> list[str]:
        return diagnose_meter(survey) if case is None else diagnose_case(survey, case)

    survey = Survey(device.profile, device.words, {})
    failed = device.error is not None and not isinstance(device.error, RefusedError)
    problems = [_unanswered(device, line)] if failed else diagnose(survey)
    # A shipped profile's addresses are known to be right, for its own model.
    if is_own and not failed and isinstance(device, ModbusDevice):
        with contextlib.suppress(LineError):
            shifted = {shift: await _read_shifted(device, shift) for shift in (-1, 1)}
            problems = diagnose(replace(survey, shifted=shifted))
    # Another meter's registers can pass for a new meter's, or for a rack at rest.
    is_suspect = problems or (case is None and not is_own and not survey.value("power_kw"))
    if is_suspect and (fit := await better_profile(line, device.unit, survey)):
        shown = ", ".join(f"{key} {fit.values.get(key, 0):g}" for key in device.profile.required)
        wrong = f"wrong profile: the unit fits {fit.profile}, which gives {shown}"
        problems = [*problems[:-1], f"{problems[-1]}; or {wrong}"] if is_own else [wrong]
    return Finding(device.name, device.unit, device.profile.decode(device.words), problems)


def _relay_problems(config: GatewayConfig, bus: ModbusBus) -> Iterator[str]:
    for pack in config.packs:
        if (error := bus.relay_modules[pack.name].error) is not None:
            unit = pack.relay_module.unit
            yield f"pack {pack.name}: relay module (unit {unit}): {error}; check unit and profile"


def _unanswered(device: Device, line: Line) -> str:
    if not isinstance(device, ModbusDevice) or not isinstance(device.error, SilenceError):
        return str(device.error)
    if device.unit in device.wire.late_units:
        return f"it answers too late: give the line timeout_s: {4 * device.wire.timeout_s:g}"
    causes = "wrong unit number, or the unit is off"
    if line.settings.is_rtu:
        causes += ", or wrong baud rate, parity or wiring"
    return f"{device.error}: {causes}"


def _state_problems(reading: CaseReading, case: CaseSpec, product_probe: bool) -> Iterator[str]:
    if hold := hold_of(reading):
        shift_k = unexplained_k(reading)
        size = f", by {shift_k:+g} K" if shift_k else ""
        yield f"{REASONS[hold]}{size}; the case is not steered while that lasts"
    if reading.night_offset_k and reading.setpoint_c is not None:
        night_c = reading.setpoint_c + reading.night_offset_k + (reading.differential_k or 0) / 2
        if night_c > case.limits.food_max_c:
            yield (
                f"night setback of {reading.night_offset_k:+g} K gives air around "
                f"{night_c:.1f} °C, too warm for food_max_c {case.limits.food_max_c:g}"
            )
    if reading.differential_k is None:
        yield "its differential cannot be read: give the case a differential_k"
    if product_probe and reading.product_c is None:
        yield "its product probe gives no value: absent or broken, so take product_probe out"


def _notes(device: Device, values: Values, reading: CaseReading) -> Iterator[str]:
    if reading.night_offset_k:
        when = "is on, and adds" if reading.night_setback else "will add"
        yield f"night setback {when} {reading.night_offset_k:+g} K to any setpoint that is written"
    if values.get("product_c") and reading.product_c is None:
        yield "it has a product probe: set product_probe: true if that lies among the goods"
    if unknown := [one for one in _STATES if one in device.profile.registers.keys() - values]:
        yield f"it does not report {' or '.join(unknown)}: make sure that this is not in use"


async def _read_shifted(device: ModbusDevice, shift: int) -> Words:
    """The words found `shift` addresses from the profile's, filed under the profile's."""
    words: dict[int, dict[int, int]] = {}
    for span in register_spans(device.profile):
        if span.start + shift < 0 or span.end + shift > 65536:
            continue
        with contextlib.suppress(RefusedError, SilenceError):
            found = await device.wire.read(device.unit, replace(span, start=span.start + shift))
            words.setdefault(span.function, {}).update({a - shift: w for a, w in found.items()})
    return words
