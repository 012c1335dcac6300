"""The gateway's steering and uplink on a simulated store, without its sockets and disk."""

from collections import defaultdict, deque
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from coldflex_cloud.service.service import Service
from coldflex_edge.control.controller import AskedMode, Decision
from coldflex_edge.readings import Readings
from coldflex_edge.uplink.exchange import Uplink
from coldflex_edge.uplink.outbox import Outbox
from coldflex_shared.arrays import Floats
from coldflex_shared.clock import Clock
from coldflex_shared.link import Link
from coldflex_shared.messages import Mode, Telemetry
from coldflex_shared.timegrid import DAY, MINUTE, floor_to
from coldflex_sim.closed_loop import SteeredStore

IDLE_CYCLE = timedelta(minutes=5)
_OUTBOX_SAMPLES = 1440


def cycle_under(service: Service | None) -> timedelta:
    """Gateways cycle every minute in a dispatch, and otherwise less often to save time."""
    return MINUTE if service and service.dispatcher.active else IDLE_CYCLE


class _NoDisk:
    def restore(self, name: str, load: Callable[[Any], None]) -> bool:
        return True

    def save(self, **documents: Any) -> bool:
        return True


class LightGateway:
    """Reports its meter every cycle, and thinks every 5 minutes and when it is woken.

    Its telemetry leaves out the cases, which only the console and the alerts read, and has the
    expected power only in a dispatch. Then it thinks once in every minute.
    """

    def __init__(self, steered: SteeredStore, link: Link, clock: Clock) -> None:
        self.steered, self.link = steered, link
        outbox = Outbox(None, _OUTBOX_SAMPLES, durable=False)
        self.uplink = Uplink(link, clock, _NoDisk(), outbox, IDLE_CYCLE.total_seconds())
        self.paused = False
        """The store's own opt-out."""
        self.most_writes_a_day = 0
        """To one case, in any 24 hours."""
        self._written_at: defaultdict[str, deque[datetime]] = defaultdict(deque)
        self._mode: Mode = "fallback"
        self._thought_at: datetime | None = None
        self._reported_at: datetime | None = None
        self._is_brisk = False
        self._expected_kw: Floats | None = None

    async def run_cycle(self) -> None:
        now = self.steered.store.plant.now
        woken = now == self._reported_at
        if not woken:
            self._is_brisk = now - MINUTE == self._reported_at
        turned = (self._permission() == "paused") != (self._mode == "paused")
        is_due = now != self._thought_at and (woken or turned or now == floor_to(now, IDLE_CYCLE))
        if is_due or not woken:
            bus = self.steered.bus
            readings = bus.read_now() if is_due else bus.read_meter()
            decision = self._think(now, readings) if is_due else None
            self.uplink.report(None if woken else self._sample(now, readings), decision)

    def exchange(self) -> bool:
        return self.uplink.exchange(self._permission()) or self._is_brisk

    def _permission(self) -> AskedMode:
        return "paused" if self.paused or self.uplink.pause.paused else "control"

    def _think(self, now: datetime, readings: Readings) -> Decision:
        decision = self.steered.cycle(self.uplink.commands(now), self._permission(), readings)
        self._thought_at, self._mode = now, decision.mode
        self._expected_kw = self.steered.controller.expected_kw(now) if self._is_brisk else None
        for write in self.steered.writes:
            times = self._written_at[write.case]
            times.append(now)
            while now - times[0] >= DAY:
                times.popleft()
            self.most_writes_a_day = max(self.most_writes_a_day, len(times))
        return decision

    def _sample(self, now: datetime, readings: Readings) -> Telemetry:
        self._reported_at, expected_kw = now, None
        if self._expected_kw is not None and self._thought_at is not None:
            ahead_kw = self._expected_kw[(now - self._thought_at) // MINUTE :]
            expected_kw = round(float(ahead_kw.mean()), 3) if len(ahead_kw) else None
        return Telemetry(
            stream=self.uplink.outbox.stream,
            sequence=self.uplink.outbox.next_sequence,
            time=now,
            mode=self._mode,
            power_kw=readings.power_kw,
            energy_kwh=readings.energy_kwh,
            cases=(),
            expected_kw=expected_kw,
        )
