"""Gateways with the real MQTT link, outbox and sender, but no Modbus, estimator or planner."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import datetime
from pathlib import Path

import numpy as np

from coldflex_edge.uplink.outbox import Outbox
from coldflex_edge.uplink.sender import RECEIPT_TIMEOUT_S, Sender
from coldflex_shared.broker import BrokerSettings
from coldflex_shared.clock import Clock, ManualClock
from coldflex_shared.messages import (
    CaseTelemetry,
    Command,
    CommandAck,
    Dispatch,
    Question,
    Receipt,
    Reserve,
    Telemetry,
)
from coldflex_shared.mqtt import MqttLink
from coldflex_shared.timegrid import floor_to
from coldflex_sim.swarm.readings import MEAN_KW, random_answer, random_cases, random_plan

CYCLE_S = 60.0
_OUTBOX_SAMPLES = 100_000
# With thousands under way at once, they all time out.
_HANDSHAKES = 50
_CONNECTED_WITHIN_S = 300.0
_KINDS_OF_SAMPLE, _KINDS_OF_ANSWER = 100, 20


class LightGateway:
    def __init__(self, site: str, broker: BrokerSettings, timer: Clock) -> None:
        self.link = MqttLink(broker, site)
        self.outbox = Outbox(Path(":memory:"), _OUTBOX_SAMPLES, durable=False)
        self.dispatches: list[tuple[float, Dispatch]] = []
        """Each with the `time.monotonic()` at which it came."""
        self.question: Question | None = None
        self.holds_reserve = False
        self._sender = Sender(self.outbox, self.link, timer, CYCLE_S)
        self._planned_for: datetime | None = None

    def report(
        self, now: datetime, cases: tuple[CaseTelemetry, ...], random: np.random.Generator
    ) -> None:
        sample = Telemetry(
            stream=self.outbox.stream,
            sequence=self.outbox.next_sequence,
            time=now,
            mode="control",
            power_kw=MEAN_KW,
            energy_kwh=now.timestamp() / 3600 * MEAN_KW,
            cases=cases,
        )
        is_due, self._planned_for = self._planned_for != floor_to(now), floor_to(now)
        self._sender.report(sample, random_plan(random, now) if is_due else None)

    async def run(self) -> None:
        async with self.link:
            while True:
                await self.link.arrived.wait()
                for message in (arrival.message for arrival in self.link.receive()):
                    if isinstance(message, Dispatch):
                        self.dispatches.append((time.monotonic(), message))
                    elif isinstance(message, Question):
                        self.question = message
                    elif isinstance(message, Reserve):
                        self.holds_reserve = any(message.up_kw)
                    if isinstance(message, Receipt):
                        self._sender.take(message)
                    elif isinstance(message, Command):
                        self.link.send(CommandAck(command_id=message.id, accepted=True))


class Swarm:
    def __init__(
        self, brokers: Mapping[str, BrokerSettings], clock: Clock, cases: int = 30
    ) -> None:
        self._clock, self._timer = clock, ManualClock(clock.now())
        self._random = np.random.default_rng(0)
        self._cases = [random_cases(self._random, cases) for _ in range(_KINDS_OF_SAMPLE)]
        self.gateways = {
            site: LightGateway(site, broker, self._timer) for site, broker in brokers.items()
        }

    @property
    def connected(self) -> int:
        return sum(gateway.link.connected for gateway in self.gateways.values())

    @property
    def reported(self) -> int:
        return sum(gateway.outbox.next_sequence for gateway in self.gateways.values())

    @property
    def unreceipted(self) -> int:
        return sum(len(gateway.outbox) for gateway in self.gateways.values())

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        tasks, gateways = [], list(self.gateways.values())
        try:
            for index, gateway in enumerate(gateways):
                tasks.append(asyncio.create_task(gateway.run()))
                async with asyncio.timeout(_CONNECTED_WITHIN_S):
                    while index >= _HANDSHAKES and not gateways[index - _HANDSHAKES].link.connected:
                        await asyncio.sleep(0.01)
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            for gateway in self.gateways.values():
                gateway.outbox.close()

    async def report(self, over_s: float = 0.0) -> None:
        """One cycle of every gateway, spread evenly over that many seconds on the wall."""
        async for gateway in self._in_turn(over_s):
            cases = self._cases[self._random.integers(_KINDS_OF_SAMPLE)]
            gateway.report(self._clock.now(), cases, self._random)

    async def answer(self, question: Question, over_s: float = 0.0) -> None:
        answers = [random_answer(self._random, question) for _ in range(_KINDS_OF_ANSWER)]
        async for gateway in self._in_turn(over_s):
            gateway.link.send(answers[self._random.integers(_KINDS_OF_ANSWER)])

    async def _in_turn(self, over_s: float) -> AsyncIterator[LightGateway]:
        began_s = time.monotonic()
        for index, gateway in enumerate(self.gateways.values()):
            await asyncio.sleep(began_s + over_s * index / len(self.gateways) - time.monotonic())
            yield gateway

    def stop_waiting_for_receipts(self) -> None:
        """Skip the ten minutes after which a gateway resends. Nothing else moves its timer."""
        self._timer.advance(RECEIPT_TIMEOUT_S + 1)
