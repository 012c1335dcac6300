"""An MQTT broker inside this process, so that the demo needs no set-up."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker

from coldflex_shared.mqtt import BrokerSettings


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[BrokerSettings]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    broker = Broker(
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
