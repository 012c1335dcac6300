"""The rig's MQTT broker, and its faults."""

from contextlib import ExitStack
from typing import Protocol

import aiomqtt
from anyio.from_thread import BlockingPortal

from coldflex_shared.mqtt import BrokerSettings
from coldflex_sim.demo.broker import embedded_broker
from coldflex_sim.hil.relay import Relay
from coldflex_sim.hil.traffic import Traffic


class MqttServer(Protocol):
    """A broker without TLS or logins, which is running when the rig gets it."""

    settings: BrokerSettings

    def start(self) -> None: ...

    def stop(self) -> None: ...


class EmbeddedServer:
    def __init__(self, portal: BlockingPortal) -> None:
        self._portal, self._running = portal, ExitStack()
        self.start()

    def start(self) -> None:
        running = self._portal.wrap_async_context_manager(embedded_broker())
        self.settings = self._running.enter_context(running)

    def stop(self) -> None:
        self._running.close()


class Broker:
    """A client of your own can connect to `settings.host` and `settings.port`."""

    def __init__(self, portal: BlockingPortal, server: MqttServer, timeout_s: float) -> None:
        self._portal, self._server, self._relay = portal, server, Relay()
        self._is_stopped = False
        portal.call(self._relay.start, server.settings.host, server.settings.port)
        self.settings = BrokerSettings(port=self._relay.port, timeout_s=timeout_s, retry_s=0.01)
        self.traffic = Traffic(self.settings)

    @property
    def connections(self) -> int:
        """How many it has accepted."""
        return self._relay.accepted

    def stop(self) -> None:
        """Drop every connection and refuse new ones. Retained messages are lost."""
        self.close()
        if not self._is_stopped:
            self._server.stop()
            self._is_stopped = True

    def go_silent(self) -> None:
        """Keep and accept connections, but pass nothing on."""
        self._relay.silent, self.traffic.flowing = True, False

    def start(self) -> None:
        """Recover from either fault. Returns when the gateway and the cloud have reconnected."""
        if self.traffic.flowing:
            return
        self.close()
        if self._is_stopped:
            self._server.start()
            self._is_stopped = False
        self._portal.call(self._relay.start, self._server.settings.host, self._server.settings.port)
        self.traffic.flowing = True
        self._portal.call(self.traffic.recount)

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False) -> None:
        """Deliver any bytes on any topic, as a third client."""
        if not self.traffic.flowing:
            raise RuntimeError("the broker takes no messages until broker.start()")

        async def publish() -> None:
            to = self.settings
            async with aiomqtt.Client(to.host, to.port, timeout=to.timeout_s) as client:
                await client.publish(topic, payload, qos=1, retain=retain)
            await self.traffic.recount()

        self._portal.call(publish)

    def close(self) -> None:
        """Close the port, and leave the server behind it as it is."""
        self.traffic.flowing = False
        self._portal.call(self._relay.stop)
        self._portal.call(self.traffic.disconnected)
