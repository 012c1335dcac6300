"""Closing each shed input in turn, to see whose cases get less cooling.

A valve that is open holds its coil some kelvins below the air. Under a cap that gap shrinks with
the share of the cooling that is left, and only in the cases of the pack that was capped.
"""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal

from coldflex_edge.config import GatewayConfig
from coldflex_edge.control.pack_guard import (
    AFTER_DEFROST_S,
    OVERLAP_S,
    PackGuard,
    Pulse,
    RelayFault,
)
from coldflex_edge.control.store import PackSpec, StoreSpec
from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.estimation.packs import CUT_OUT_S
from coldflex_edge.estimation.store import StoreEstimator
from coldflex_edge.pulses import send_pulses
from coldflex_edge.readings import Bus, Readings
from coldflex_edge.state.folder import is_in_use
from coldflex_shared.clock import Clock
from coldflex_shared.errors import InputError

CYCLE_S = 60.0
BEFORE_CYCLES = 8
SHED_CYCLES = 10
AFTER_CYCLES = 4
"""Long enough for the guard to find a relay stuck."""
CLEARLY_LESS = 0.75
"""A cap that would leave more of the cooling than this cannot be told from none."""
LEAST_COOLING = 4.0
"""In cycles of one open valve: with less, a gap says nothing."""

_FAULTS = {
    "relay_silent": "the relay module does not answer",
    "relay_stuck": "a relay stays closed after its pulse: switch the module off, and replace it",
}

Verdict = Literal["ok", "unproven", "failed"]


@dataclass(frozen=True)
class WiringFinding:
    pack: str
    input: int
    """Counted from 1."""
    result: Verdict
    detail: str


@dataclass
class _Watch:
    """Sums over one pack's cases, through some cycles."""

    gap_k: float = 0.0
    cooling: float = 0.0
    called: list[float] = field(default_factory=list)
    """For each cycle, the share of its cases that called for cooling."""

    def left_of(self, before: "_Watch") -> float | None:
        """The share of their cooling that open valves get, of what they got `before`."""
        if min(self.cooling, before.cooling) < LEAST_COOLING or before.gap_k <= 0:
            return None
        return self.gap_k / self.cooling / (before.gap_k / before.cooling)


@dataclass(frozen=True)
class _Try:
    pack: PackSpec
    index: int
    during: dict[str, _Watch]
    before_kw: list[float]
    during_kw: list[float] | None
    fault: RelayFault | None

    def judged(self, usual: dict[str, _Watch]) -> WiringFinding:
        result, detail = self._verdict(usual)
        if self.before_kw and self.during_kw:
            before_kw, during_kw = fmean(self.before_kw), fmean(self.during_kw)
            detail += f"; the meter went from {before_kw:.1f} to {during_kw:.1f} kW"
        return WiringFinding(self.pack.name, self.index + 1, result, detail)

    def _verdict(self, usual: dict[str, _Watch]) -> tuple[Verdict, str]:
        if self.fault is not None:
            return "failed", _FAULTS[self.fault]
        if self.during_kw is None:
            return "unproven", "the guard stopped it: a case is near its limit, open or unknown"
        left = {name: watch.left_of(usual[name]) for name, watch in self.during.items()}
        own, called = left.pop(self.pack.name), self.during[self.pack.name].called
        for name, share in left.items():
            if share is not None and share < CLEARLY_LESS:
                return "failed", f"it takes cooling from the cases of {name}: check the wiring"
        if own is None:
            return "unproven", "too few cases with an evaporator sensor were cooling"
        due = sum(min(share, self.pack.limits[self.index]) for share in called) / max(
            sum(called), 1e-9
        )
        if max(own, due) < CLEARLY_LESS:
            return "ok", f"its cases got {own:.0%} of their cooling"
        if own - due > 1 - CLEARLY_LESS:
            return "failed", "its cases kept their cooling: check the wire and the pack's settings"
        return "unproven", "its cases called for little more than the limit: try in opening hours"


class WiringTest:
    """Its pulses pass the same guard as the running gateway's."""

    def __init__(self, spec: StoreSpec, bus: Bus, clock: Clock) -> None:
        self._packs, self._bus, self._clock = spec.packs, bus, clock
        # It is not told of the packs, so that its cooling is what the valves call for.
        self._estimator = StoreEstimator(spec.cases)
        self._cases = {case.spec.name: case for case in self._estimator.cases}
        self._guard = PackGuard(spec.cases, spec.packs)
        self._defrosted_s: dict[str, float] = {}

    async def run(self, on_start: Callable[[str, int], None]) -> list[WiringFinding]:
        """Judged at the end, against all the spells without a shed: one alone is too uneven."""
        usual, tries = self._new_watches(), []
        for pack in self._packs:
            for index in range(len(pack.limits)):
                on_start(pack.name, index + 1)
                tries.append(await self._try(pack, index, usual))
        return [one.judged(usual) for one in tries]

    def _new_watches(self) -> dict[str, _Watch]:
        return {pack.name: _Watch() for pack in self._packs}

    async def _try(self, pack: PackSpec, index: int, usual: dict[str, _Watch]) -> _Try:
        pulse, during = Pulse(pack.name, index, CYCLE_S + OVERLAP_S), self._new_watches()
        before_kw = await self._watch(BEFORE_CYCLES, None, usual)
        during_kw = await self._watch(SHED_CYCLES, pulse, during)
        for _ in range(AFTER_CYCLES):
            await self._cycle(None)
        return _Try(pack, index, during, before_kw or [], during_kw, self._guard.fault(pack.name))

    async def _watch(
        self, cycles: int, pulse: Pulse | None, watches: dict[str, _Watch]
    ) -> list[float] | None:
        """Add to `watches`, and give the meter's readings; None if the guard refused a pulse."""
        power_kw = []
        for cycle in range(cycles):
            readings, was_sent = await self._cycle(pulse)
            if pulse is not None and not was_sent:
                return None
            if cycle * CYCLE_S > CUT_OUT_S:
                power_kw += [] if readings.power_kw is None else [readings.power_kw]
                for pack in self._packs:
                    self._add(watches[pack.name], pack)
        return power_kw

    async def _cycle(self, pulse: Pulse | None) -> tuple[Readings, bool]:
        started_s, readings = self._clock.monotonic(), await self._bus.read()
        self._estimator.update(self._clock.now(), CYCLE_S, readings)
        self._defrosted_s |= {n: started_s for n, c in self._cases.items() if c.thermostat.defrost}
        food_c = {n: c.cautious_food_c if c.trusted else None for n, c in self._cases.items()}
        pulses = self._guard.restrict(CYCLE_S, [pulse] if pulse else [], readings, food_c)
        await send_pulses(self._bus, self._guard, pulses)
        await self._clock.sleep(max(started_s + CYCLE_S - self._clock.monotonic(), 0.0))
        return readings, bool(pulses)

    def _is_settled(self, name: str) -> bool:
        """A coil that is still warm from a defrost would pass for one that is starved."""
        return self._clock.monotonic() - self._defrosted_s.get(name, -math.inf) > AFTER_DEFROST_S

    def _add(self, watch: _Watch, pack: PackSpec) -> None:
        cases = [self._cases[name] for name in pack.cases]
        watch.called.append(sum(case.thermostat.valve for case in cases) / len(cases))
        for case in cases:
            air_c, coil_c = case.reading.air_c, case.reading.evaporator_c
            if air_c is not None and coil_c is not None and self._is_settled(case.spec.name):
                watch.gap_k += max(air_c - coil_c, 0.0)
                watch.cooling += case.thermostat.cooling


async def try_wiring(
    config: GatewayConfig, clock: Clock, on_start: Callable[[str, int], None]
) -> list[WiringFinding]:
    if is_in_use(config.state_dir):
        raise InputError("--test-packs: the gateway is running, and may move the relays; stop it")
    with closing(ModbusBus(config, clock)) as bus:
        return await WiringTest(config.store_spec(), bus, clock).run(on_start)
