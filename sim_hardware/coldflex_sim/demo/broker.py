"""An MQTT broker inside this process, so that the demo and the test rig need no set-up."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker
from amqtt.session import Session

from coldflex_shared.mqtt import BrokerSettings


class _Broker(Broker):  # type: ignore[misc]
    async def add_subscription(self, subscription: tuple[str, int], session: Session) -> int:
        """Grants QoS 0, so that the broker never waits for a subscriber's PUBACK.

        amqtt gives one five seconds, and the subscribers share its thread with solvers that may
        take longer. It never sends a message twice, so QoS 1 would deliver no more.
        """
        granted: int = await super().add_subscription((subscription[0], 0), session)
        return granted


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[BrokerSettings]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    broker = _Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    try:
        yield BrokerSettings(port=port)
    finally:
        await broker.shutdown()
