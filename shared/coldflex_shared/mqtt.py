"""A Link over MQTT: QoS 1, a last will, and reconnection for as long as it runs."""

import asyncio
import logging
import random
import socket
from collections import Counter, deque
from pathlib import Path
from types import TracebackType
from typing import Self

import aiomqtt
from pydantic import Field, SecretStr, ValidationError

from coldflex_shared.config import Settings
from coldflex_shared.link import Received
from coldflex_shared.messages import MAX_MESSAGE_BYTES, Message, Status
from coldflex_shared.topics import parse_path, subscriptions, topic_of

log = logging.getLogger(__name__)

_IN_FLIGHT = 20
_QUEUE_LIMIT = 50_000


class BrokerSettings(Settings):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=1883, ge=1, le=65535)
    username: str | None = None
    password: SecretStr | None = None
    ca_file: Path | None = Field(default=None, description="Turns on verified TLS.")
    timeout_s: float = Field(default=10.0, gt=0)
    retry_s: float = Field(default=1.0, gt=0, description="First pause; doubles up to 30 times it.")


class MqttLink:
    """Use as `async with MqttLink(broker, site)`; the cloud has no site.

    `sent` and `received` count messages by topic, which lets a simulation wait for the broker.
    """

    def __init__(self, broker: BrokerSettings, site: str | None = None) -> None:
        self.site = site
        self.connected = False
        self.connections = 0
        self.rejected = 0
        self.sent: Counter[str] = Counter()
        self.received: Counter[str] = Counter()
        self.arrived = asyncio.Event()
        self._broker = broker
        self._inbox: deque[Received] = deque(maxlen=_QUEUE_LIMIT)
        self._outgoing: asyncio.Queue[tuple[str, str, bool]] = asyncio.Queue(_QUEUE_LIMIT)

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        # A clean disconnect discards the last will, so say goodbye first.
        if self.site is not None:
            self.send(Status(online=False))
        if self.connected:
            flushed = asyncio.create_task(self._outgoing.join())
            await asyncio.wait([flushed], timeout=2.0)
            flushed.cancel()
        while not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1.0)

    def send(self, message: Message, site: str | None = None) -> bool:
        if not self.connected or self._outgoing.full():
            return False
        topic = topic_of(message)
        path = topic.path(site or self.site)
        self._outgoing.put_nowait((path, message.model_dump_json(), topic.retained))
        self.sent[path] += 1
        return True

    def receive(self) -> list[Received]:
        arrivals = list(self._inbox)
        self._inbox.clear()
        self.arrived.clear()
        return arrivals

    async def _stay_connected(self) -> None:
        failures = 0
        while True:
            before = self.connections
            try:
                await self._converse()
            except* (aiomqtt.MqttError, OSError) as group:
                failures = failures + 1 if self.connections == before else 1
                log.log(
                    logging.WARNING if failures == 1 else logging.DEBUG,
                    "broker %s:%s is unreachable (%s); retrying",
                    *(self._broker.host, self._broker.port, group.exceptions[0]),
                )
            finally:
                self.connected = False
                self._outgoing = asyncio.Queue(_QUEUE_LIMIT)
            # Jitter keeps a fleet from reconnecting in step.
            pause_s = self._broker.retry_s * min(2 ** min(failures - 1, 5), 30)
            await asyncio.sleep(pause_s * random.uniform(0.5, 1.0))

    async def _converse(self) -> None:
        async with self._new_client() as client:
            client.pending_calls_threshold = _IN_FLIGHT + 1
            await client.subscribe([(path, 1) for path in subscriptions(self.site)])
            self.connected = True
            self.connections += 1
            log.info("connected to broker %s:%s", self._broker.host, self._broker.port)
            if self.site is not None:
                self.send(Status(online=True))
            async with asyncio.TaskGroup() as tasks:
                for _ in range(_IN_FLIGHT):
                    tasks.create_task(self._publish(client))
                async for incoming in client.messages:
                    self._accept(incoming.topic.value, incoming.payload, bool(incoming.retain))

    def _new_client(self) -> aiomqtt.Client:
        broker = self._broker
        will = None
        if self.site is not None:
            offline = Status(online=False)
            path = topic_of(offline).path(self.site)
            will = aiomqtt.Will(path, offline.model_dump_json(), qos=1, retain=True)
        tls = aiomqtt.TLSParameters(ca_certs=str(broker.ca_file)) if broker.ca_file else None
        return aiomqtt.Client(
            broker.host,
            broker.port,
            identifier=f"coldflex-site-{self.site}" if self.site else "coldflex-cloud",
            username=broker.username,
            password=broker.password.get_secret_value() if broker.password else None,
            tls_params=tls,
            will=will,
            timeout=broker.timeout_s,
            keepalive=30,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _publish(self, client: aiomqtt.Client) -> None:
        outgoing = self._outgoing
        while True:
            path, payload, retain = await outgoing.get()
            await client.publish(path, payload, qos=1, retain=retain)
            outgoing.task_done()

    def _accept(self, path: str, payload: bytes, retained: bool) -> None:
        if not payload:  # someone cleared a retained message
            return
        try:
            if len(payload) > MAX_MESSAGE_BYTES:
                raise ValueError(f"{len(payload)} bytes is over the limit of {MAX_MESSAGE_BYTES}")
            topic, site = parse_path(path)
            message = topic.message.model_validate_json(payload)
        except ValueError as error:
            self.rejected += 1
            log.warning("ignored a message on %s: %s", path, _first_cause(error))
            return
        self._inbox.append(Received(site, message, retained))
        self.received[path] += 1
        self.arrived.set()


def _first_cause(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc'])) or 'payload'}: {first['msg']}"
