"""A rack, a broker, a gateway and a cloud on one clock.

They live in a thread of their own, so that the sockets are served between a test's calls too.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

from anyio.from_thread import BlockingPortal, start_blocking_portal

from coldflex_shared.clock import ManualClock
from coldflex_shared.timegrid import HOUR, floor_to
from coldflex_sim.hil.broker import Broker, EmbeddedServer, MqttServer
from coldflex_sim.hil.cloud import Cloud
from coldflex_sim.hil.gateway import Gateway, config_for
from coldflex_sim.hil.options import Options
from coldflex_sim.hil.rack import Rack
from coldflex_sim.lockstep import Lockstep
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

T = TypeVar("T")


@dataclass
class Rig:
    rack: Rack
    broker: Broker
    gateway: Gateway
    cloud: Cloud
    clock: ManualClock
    _plant: Plant
    _portal: BlockingPortal
    _samples_taken: dict[str, int] = field(default_factory=dict)

    @property
    def now(self) -> datetime:
        return self.clock.now()

    @property
    def lost_samples(self) -> int:
        """How many of the gateway's samples have not reached the cloud so far."""
        return sum(self._samples_taken.values()) - len(self.cloud.telemetry)

    def run(self, *, hours: float = 0, minutes: float = 0) -> None:
        """Let simulated time pass. Each cycle waits for its messages."""
        if (duration := timedelta(hours=hours, minutes=minutes)) <= timedelta(0):
            raise ValueError("give hours or minutes above zero")
        end = self.now + duration
        while self.now < end:
            self._portal.call(self._cycle, end)

    def run_until(self, condition: Callable[[], object], *, within_hours: float = 12) -> None:
        """Cycle until `condition()` holds, and fail the test if it does not in time."""
        __tracebackhide__ = True
        end = self.now + within_hours * HOUR
        while not condition():
            if self.now >= end:
                raise AssertionError(f"not within {within_hours:g} simulated hours")
            self._portal.call(self._cycle, end)

    def call(self, function: Callable[[], T]) -> T:
        """Run a function in the rig's thread, which owns the gateway's files and the sockets."""
        return self._portal.call(function)

    async def _cycle(self, end: datetime) -> None:
        agent, traffic = self.gateway.agent, self.broker.traffic
        gateways, cycle = [agent] if agent else [], timedelta(seconds=self.gateway.config.cycle_s)
        lockstep = Lockstep(self.clock, self._plant, gateways, self.cloud, traffic.delivered)
        async for _ in lockstep.run(min(floor_to(self.now, cycle) + cycle, end), lambda: cycle):
            await traffic.delivered()
        if agent and agent.last_sample:
            self._samples_taken[agent.last_sample.stream] = agent.last_sample.sequence + 1


@contextmanager
def open_rig(
    folder: str | Path, options: Options | None = None, server: MqttServer | None = None
) -> Iterator[Rig]:
    """With the gateway's state and the cloud's database in `folder`, which should be new."""
    folder, options = Path(folder), options or Options()
    clock = ManualClock(options.start.astimezone(UTC))
    plant = Plant([options.design or design_store(options.seed, options.cases)], clock.now())
    with start_blocking_portal() as portal, ExitStack() as stack:
        if server is None:
            server = EmbeddedServer(portal)
            stack.callback(server.stop)
        broker = stack.enter_context(closing(Broker(portal, server, options.mqtt_timeout_s)))
        rack = stack.enter_context(
            closing(Rack(portal, plant.stores[0], clock, options.manager, options.packs))
        )
        cloud = Cloud(portal, options, broker.traffic, clock, folder / "cloud")
        stack.callback(cloud.close)
        config = config_for(rack, options)
        gateway = Gateway(portal, config, broker.traffic, clock, folder / "gateway")
        stack.callback(gateway.crash)
        yield Rig(rack, broker, gateway, cloud, clock, plant, portal)
