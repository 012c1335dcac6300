"""The gateway's controller and guard on a Link, without its sockets and disk, for large fleets."""

from datetime import datetime, timedelta

from coldflex_edge.uplink.inbox import Inbox
from coldflex_shared.link import Link
from coldflex_shared.messages import Command, Dispatch, Mode, Telemetry
from coldflex_shared.timegrid import floor_to
from coldflex_sim.closed_loop import SteeredStore

_IDLE_CYCLE = timedelta(minutes=5)


class LightGateway:
    """Reports its meter every cycle, but thinks only every 5 minutes and on each new dispatch."""

    def __init__(self, steered: SteeredStore, link: Link) -> None:
        self.steered, self.link = steered, link
        self.inbox = Inbox()
        self.paused = False
        self._mode: Mode = "fallback"
        self._thought_at: datetime | None = None
        self._reported_at: datetime | None = None
        self._sequence = 0

    async def run_cycle(self) -> None:
        now = self.steered.store.plant.now
        woken = now == self._reported_at
        turned = self.paused != (self._mode == "paused")
        if now != self._thought_at and (woken or turned or now == floor_to(now, _IDLE_CYCLE)):
            self._think(now)
        if not woken:
            self._report(now)

    def exchange(self) -> bool:
        now, dispatched = self.steered.store.plant.now, False
        for arrival in self.link.receive():
            if isinstance(arrival.message, Command):
                self.inbox.offer(arrival.message, now, retained=False)
                dispatched |= isinstance(arrival.message, Dispatch)
        return dispatched

    def _think(self, now: datetime) -> None:
        self._thought_at = now
        decision = self.steered.cycle(
            self.inbox.current(now), "paused" if self.paused else "control"
        )
        self._mode = decision.mode
        if decision.plan is not None:
            self.link.send(decision.plan)

    def _report(self, now: datetime) -> None:
        self._reported_at = now
        sensors = self.steered.store.sensors()
        self._sequence += 1
        sample = Telemetry(
            stream="light",
            sequence=self._sequence,
            time=now,
            mode=self._mode,
            power_kw=sensors.power_kw,
            energy_kwh=sensors.energy_kwh,
            cases=(),
        )
        self.link.send(sample)
