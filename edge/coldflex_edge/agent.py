"""The gateway: read, estimate, plan, guard, write, report."""

import asyncio
import logging
import math
from collections.abc import Mapping
from datetime import datetime
from functools import partial
from pathlib import Path

from coldflex_edge.actuator import Actuator
from coldflex_edge.config import GatewayConfig
from coldflex_edge.control.controller import AskedMode, Decision
from coldflex_edge.control.pack_guard import Pulse
from coldflex_edge.holds import REASONS, Holds
from coldflex_edge.learning.learner import Learner
from coldflex_edge.night_offsets import NightOffsetBus
from coldflex_edge.pulses import send_pulses
from coldflex_edge.readings import Bus, Readings
from coldflex_edge.state.folder import StateFolder
from coldflex_edge.steering import Steering
from coldflex_edge.uplink.exchange import Uplink
from coldflex_edge.uplink.outbox import Outbox
from coldflex_shared.clock import Clock
from coldflex_shared.link import Link
from coldflex_shared.messages import Mode, Telemetry

log = logging.getLogger(__name__)

_WRITING_S = 60.0
"""A cycle's time for writes, so that a slow line does not outlast the watchdog."""
_SAVE_EVERY_S = 900.0
_SAVE_HISTORY_EVERY_S = 4 * 3600.0
"""The history is large and cheap to lose, and flash memory wears."""


class Gateway:
    """With `lockstep`, nothing depends on the machine's speed and nothing waits for the disk."""

    def __init__(
        self,
        config: GatewayConfig,
        bus: Bus,
        link: Link,
        clock: Clock,
        state_dir: Path,
        *,
        lockstep: bool = False,
    ) -> None:
        spec = config.store_spec(lockstep=lockstep)
        self.config = config
        self.bus = bus
        self.clock = clock
        self.state = StateFolder(state_dir, durable=not lockstep)
        capacity = max(round(config.outbox_days * 86_400 / config.cycle_s), 1)
        outbox = Outbox(state_dir / "outbox.db", capacity, durable=not lockstep)
        self.uplink = Uplink(link, clock, self.state, outbox, config.cycle_s)
        self.learner = Learner(spec.cases, inline=lockstep)
        self.steering = Steering(spec, self.learner)
        self.controller, self.guard = self.steering.controller, self.steering.guard
        self._remembering_bus = NightOffsetBus(config, bus, self.state)
        self.actuator = Actuator(config, self._remembering_bus, self.guard, self.state)
        self.holds = Holds(config, self.state)
        self.last_sample: Telemetry | None = None
        self._lockstep = lockstep
        self._mode: Mode | None = None
        self._saved_at_s = self._history_saved_at_s = clock.monotonic()
        self._read_at_s: float | None = None
        downtime_s = self.uplink.trust.downtime_s
        self.state.restore("controller", lambda saved: self.controller.load(saved, downtime_s))
        self.state.restore("learner", self.learner.load)

    async def run_cycle(self) -> None:
        readings = await self._remembering_bus.read()
        self.exchange()
        now, elapsed_s, permission = self.clock.now(), self._lap_s(), self._permission()
        self.actuator.notice(readings, elapsed_s)
        own_c = self.actuator.steerable() if self.config.write_setpoints else {}
        lap_s = elapsed_s or self.config.cycle_s
        free_c = self.holds.notice(readings, own_c, elapsed_s)
        decision = await self._decide(now, lap_s, readings, free_c, permission)
        decision = self.holds.amend(decision, readings, own_c)
        writes = self.steering.restrict(elapsed_s, decision, readings, own_c, permission)
        await self._shed(self.steering.restrict_pulses(elapsed_s, decision, readings, permission))
        is_steering = permission == "control" and self.config.write_setpoints
        due_back = self.actuator.due_back(readings, steering=is_steering)
        await self.actuator.write(due_back + writes, math.inf if self._lockstep else _WRITING_S)
        before, self.last_sample = self.last_sample, self._telemetry(now, readings, decision)
        _log_alarms(before, self.last_sample)
        self.uplink.report(self.last_sample, decision)
        self.steering.learn()
        self._keep_records(decision)

    def exchange(self) -> bool:
        """Take and answer the cloud's messages. True if the dispatch or the pause has changed."""
        return self.uplink.exchange(self._permission())

    async def stop(self) -> list[str]:
        """Restore the store's own setpoints and close. Returns the cases where that failed."""
        try:
            failed = await self.actuator.restore_all(self.clock)
            self._save()
            self._save_history()
        finally:
            self.close()
        return failed

    def close(self) -> None:
        """Let go of the state folder, leaving the setpoints as a crash would."""
        self.uplink.outbox.close()
        self.state.close()

    def _permission(self) -> AskedMode:
        return "paused" if self.state.paused or self.uplink.pause.paused else self.config.mode

    def _lap_s(self) -> float:
        """Zero at first: a start must not age the write budget."""
        before_s, self._read_at_s = self._read_at_s, self.clock.monotonic()
        return 0.0 if before_s is None else self._read_at_s - before_s

    async def _decide(
        self,
        now: datetime,
        elapsed_s: float,
        readings: Readings,
        own_c: Mapping[str, float],
        permission: AskedMode,
    ) -> Decision:
        commands = self.uplink.commands(now)
        step = partial(self.steering.decide, now, elapsed_s, readings, commands, own_c, permission)
        return step() if self._lockstep else await asyncio.to_thread(step)

    async def _shed(self, pulses: list[Pulse]) -> None:
        """Before the writes, which may take longer than a running pulse has left."""
        if pulses:
            self.actuator.save()  # so that restarts do not lift the bound on compressor starts
            await send_pulses(self.bus, self.guard.packs, pulses)

    def _alarms(self, case: str) -> tuple[str, ...]:
        """Beyond the controller's own. A pack's fault shows on each of its cases."""
        alarms = self.actuator.alarms(case) + self.holds.alarms(case)
        for pack in self.config.packs:
            if case in pack.cases and (fault := self.steering.pack_fault(pack.name)):
                alarms += (fault,)
        return alarms

    def _telemetry(self, now: datetime, readings: Readings, decision: Decision) -> Telemetry:
        cases = tuple(
            case.model_copy(update={"alarms": case.alarms + alarms})
            if (alarms := self._alarms(case.name))
            else case
            for case in self.controller.telemetry()
        )
        expected_kw = self.controller.expected_kw(now)
        return Telemetry(
            stream=self.uplink.outbox.stream,
            sequence=self.uplink.outbox.next_sequence,
            time=now,
            clock_trusted=self.uplink.trust.trusted,
            mode=decision.mode,
            power_kw=readings.power_kw,
            energy_kwh=readings.energy_kwh,
            cases=cases,
            expected_kw=None if expected_kw is None else round(float(expected_kw.mean()), 3),
        )

    def _keep_records(self, decision: Decision) -> None:
        if decision.mode != self._mode:
            self._mode = decision.mode
            log.info("mode", extra={"mode": decision.mode})
        if self.clock.monotonic() - self._saved_at_s >= _SAVE_EVERY_S:
            self._save()
        if self.clock.monotonic() - self._history_saved_at_s >= _SAVE_HISTORY_EVERY_S:
            self._save_history()

    def _save_history(self) -> None:
        self._history_saved_at_s = self.clock.monotonic()
        self.state.save(learner=self.learner.save())

    def _save(self) -> None:
        self._saved_at_s = self.clock.monotonic()
        self.actuator.save()
        self.state.save(controller=self.controller.save(), clock=self.uplink.trust.save())


def _log_alarms(before: Telemetry | None, sample: Telemetry) -> None:
    """An installer in the store has the log, but not the console."""
    known = {case.name: case.alarms for case in before.cases} if before else {}
    for case in sample.cases:
        if case.alarms != known.get(case.name, ()):
            level = logging.WARNING if case.alarms else logging.INFO
            cause = next((REASONS[alarm] for alarm in case.alarms if alarm in REASONS), None)
            fields = {"case": case.name, "alarms": case.alarms, "not_steered": cause}
            log.log(level, "alarms changed", extra=fields)
