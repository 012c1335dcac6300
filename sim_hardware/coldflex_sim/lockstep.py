"""Stores, gateways and the cloud on one clock that moves only when all of them are done.

That is why a run gives the same result on a slow machine and on a fast one.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Protocol

from paho.mqtt.client import topic_matches_sub

from coldflex_shared.clock import ManualClock
from coldflex_shared.mqtt import MqttLink
from coldflex_shared.timegrid import floor_to
from coldflex_shared.topics import subscriptions
from coldflex_sim.plant.store import Plant

# A gateway acts on a new dispatch at once, rather than at its next cycle.
_REACTION_S = 2.0
_BROKER_PATIENCE_S = 120.0


class SteppedGateway(Protocol):
    async def run_cycle(self) -> None: ...

    def exchange(self) -> bool:
        """Take the cloud's messages. True if the dispatch has changed."""


class SteppedCloud(Protocol):
    def step(self) -> None: ...


@dataclass(frozen=True)
class Lockstep:
    clock: ManualClock
    plant: Plant
    gateways: Sequence[SteppedGateway]
    service: SteppedCloud
    delivered: Callable[[], Awaitable[None]] | None = None
    """Waits until every message sent has arrived; not needed where they arrive at once."""

    async def run(self, end: datetime, cycle: Callable[[], timedelta]) -> AsyncIterator[datetime]:
        """Yields each cycle's time once it has run, up to but not including `end`."""
        while (now := self.clock.now()) < end:
            await self._cycle(now)
            yield now
            step = cycle()
            following = min(floor_to(now, step) + step, end)
            self.clock.advance((following - self.clock.now()).total_seconds())
            self.plant.advance_to(following)

    async def _cycle(self, now: datetime) -> None:
        for gateway in self.gateways:
            await gateway.run_cycle()
        await self._settle()
        self.service.step()
        await self._settle()
        dispatched = [gateway for gateway in self.gateways if gateway.exchange()]
        if dispatched:
            self.clock.advance(_REACTION_S)
        for gateway in dispatched:
            await gateway.run_cycle()

    async def _settle(self) -> None:
        if self.delivered is not None:
            await self.delivered()


class BrokerWatch:
    """Knows, by counting, when a broker has passed on all that some links have sent."""

    def __init__(self, links: Sequence[MqttLink]) -> None:
        self._links = links
        self._listeners: dict[str, list[MqttLink]] = {}

    async def connected(self) -> None:
        async with asyncio.timeout(_BROKER_PATIENCE_S):
            while not all(link.connected for link in self._links):
                await asyncio.sleep(0.01)

    async def delivered(self) -> None:
        async with asyncio.timeout(_BROKER_PATIENCE_S):
            for sender in self._links:
                for path, count in list(sender.sent.items()):
                    for listener in self._listening_to(path):
                        while listener.received[path] < count:
                            listener.arrived.clear()
                            await listener.arrived.wait()

    def _listening_to(self, path: str) -> list[MqttLink]:
        if path not in self._listeners:
            self._listeners[path] = [
                link
                for link in self._links
                if any(topic_matches_sub(wanted, path) for wanted in subscriptions(link.site))
            ]
        return self._listeners[path]
