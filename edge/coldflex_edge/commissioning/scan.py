"""Finding the units on a line, and proposing what each is. Nothing is written."""

import contextlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from coldflex_edge.commissioning.recognition import Fit, fitting_profiles, shipped_of_kind
from coldflex_edge.devices.aksm.line import ManagerLine
from coldflex_edge.devices.line import LineError, LineSettings, SilenceError, UnreachableError
from coldflex_edge.devices.modbus.blocks import Block, span_of
from coldflex_edge.devices.modbus.line import ModbusLine
from coldflex_edge.devices.modbus.wire import Wire
from coldflex_edge.devices.profile import load_profile, shipped_names
from coldflex_shared.clock import SystemClock

Progress = Callable[[str, int, int], None]
"""Told what is being done, how many steps are done, and of how many."""

_SWEEP_TIMEOUT_S = 0.15
_LONGEST_TIMEOUT_S = 4.0
_FAVOURITE_UNITS = (1, 2, 247, 255)
_SWEPT_VARIANTS = 2
_COMMONEST = "danfoss-ak-cc55-compact"


@dataclass(frozen=True)
class Found:
    unit: int
    fits: list[Fit]
    """The best first. Empty if the unit answers but fits no shipped profile."""
    name: str = ""


@dataclass(frozen=True)
class ScannedLine:
    settings: LineSettings
    units: list[Found]


async def scan_manager(line: LineSettings, units: Sequence[int], tell: Progress) -> ScannedLine:
    manager, found = ManagerLine(line, SystemClock()), []
    listed = [one for one in await manager.list_controllers() if one.node in units]
    danfoss = [name for name in shipped_of_kind("case") if name.startswith("danfoss")]
    for done, one in enumerate(listed, 1):
        names = _of_the_model(danfoss, one.model) or danfoss
        found.append(Found(one.node, await fitting_profiles(manager, one.node, names), one.name))
        tell("Reading the controllers", done, len(listed))
    return ScannedLine(line, found)


def _of_the_model(names: list[str], model: str) -> list[str]:
    """A manager gives names such as AK-CC550-B-015B, which tell the family but not the variant."""

    def family(text: str) -> str | None:
        found = re.search(r"(akcc|ekc)\d+", re.sub(r"[-\s](?=\D)|(?<=\D)[-\s]", "", text.lower()))
        return found[0] if found else None

    return [name for name in names if family(name) == family(model)]


async def scan_modbus(
    variants: Sequence[LineSettings], units: Sequence[int], tell: Progress, *, thorough: bool
) -> ScannedLine:
    """`variants` are the line settings that may be right, the likeliest first."""
    for settings in await _likely(variants, units, tell):
        with contextlib.closing(ModbusLine(settings, SystemClock())) as line:
            sweep = _Sweep(line, units, tell)
            await sweep.run(thorough=thorough)
            if sweep.found:
                if line.wire.timeout_s > settings.patience_s:
                    settings = settings.model_copy(update={"timeout_s": line.wire.timeout_s})
                return ScannedLine(settings, [sweep.found[unit] for unit in sorted(sweep.found)])
    return ScannedLine(variants[0], [])


async def _likely(
    variants: Sequence[LineSettings], units: Sequence[int], tell: Progress
) -> list[LineSettings]:
    """The one variant that a usual unit answers on or, failing that, those worth a whole sweep."""
    usable, failures = [], []
    favourites = [unit for unit in _FAVOURITE_UNITS if unit in units] or units[:2]
    for done, settings in enumerate(variants, 1):
        with contextlib.closing(Wire(settings)) as wire:
            try:
                for unit in favourites:
                    if await _answers(wire, unit, _probe(_COMMONEST)) or wire.late_units:
                        return [settings]
            except UnreachableError as error:
                failures.append(error)
            else:
                usable.append(settings)
        tell("Trying line settings", done, len(variants))
    if not usable:
        raise failures[0]
    return usable[:_SWEPT_VARIANTS]


class _Sweep:
    """Most addresses are empty, so each gets one short try, and the likely ones a patient second.

    A unit should refuse a register that it lacks, but some stay silent. So if no case or no meter
    turns up, the sweep is repeated with other models' registers.
    """

    def __init__(self, line: ModbusLine, units: Sequence[int], tell: Progress) -> None:
        self.found: dict[int, Found] = {}
        self._line, self._wire, self._units, self._tell = line, line.wire, units, tell
        self._quick_s = line.settings.timeout_s or _SWEEP_TIMEOUT_S
        self._patient_s = line.settings.patience_s

    async def run(self, *, thorough: bool) -> None:
        first = _probe(_COMMONEST)
        await self._sweep(self._units, first, "Looking for units")
        await self._ask_neighbours(first)
        kinds: tuple[Literal["meter", "case"], ...] = ("meter", "case")
        for kind in kinds:
            probes = dict.fromkeys(map(_probe, shipped_of_kind(kind)))
            probes.pop(first, None)
            for probe in probes:
                if thorough or not self._has(kind):
                    await self._ask_all([*_FAVOURITE_UNITS, *self._neighbours()], probe)
            for probe in probes:
                if thorough or (kind == "meter" and self._has("case") and not self._has(kind)):
                    await self._sweep(self._units, probe, f"Looking for a quiet {kind}")
        self._wire.timeout_s = self._patient_s

    def _has(self, kind: str) -> bool:
        best = (one.fits[0] for one in self.found.values() if one.fits)
        return any(load_profile(fit.profile).kind == kind for fit in best)

    async def _sweep(self, units: Sequence[int], probe: Block, task: str) -> None:
        for done, unit in enumerate(units, 1):
            await self._ask(unit, probe, self._quick_s)
            while late := self._wire.late_units - self.found.keys():
                # A slow line. Without more patience, the requests would pile up in it.
                self._wire.late_units.clear()
                self._quick_s = min(2 * self._quick_s, _LONGEST_TIMEOUT_S)
                self._patient_s = max(self._patient_s, 2 * self._quick_s)
                if self._quick_s < _LONGEST_TIMEOUT_S:
                    await self._ask_all(sorted(late), probe)
            self._tell(task, done, len(units))

    async def _ask_neighbours(self, probe: Block) -> None:
        asked: set[int] = set()
        while waiting := {*_FAVOURITE_UNITS, *self._neighbours()} - asked:
            await self._ask_all(sorted(waiting), probe)
            asked |= waiting

    def _neighbours(self) -> list[int]:
        return sorted({unit + step for unit in self.found for step in (-1, 1)})

    async def _ask_all(self, units: Sequence[int], probe: Block) -> None:
        for unit in dict.fromkeys(units):
            await self._ask(unit, probe, self._patient_s)

    async def _ask(self, unit: int, probe: Block, timeout_s: float) -> None:
        self._wire.timeout_s = timeout_s
        is_open = unit in self._units and unit not in self.found
        if is_open and await _answers(self._wire, unit, probe):
            self._wire.timeout_s = self._patient_s
            fits = await fitting_profiles(self._line, unit, shipped_names())
            self.found[unit] = Found(unit, fits)


def _probe(name: str) -> Block:
    profile = load_profile(name)
    return span_of(profile, profile.required[0])


async def _answers(wire: Wire, unit: int, probe: Block) -> bool:
    try:
        await wire.read(unit, probe)
    except SilenceError:
        return False
    except UnreachableError:
        raise
    except LineError:  # a refusal comes from a unit too
        pass
    return True
