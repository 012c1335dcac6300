"""A Link over MQTT: QoS 1, a last will, and reconnection for as long as it runs."""

import asyncio
import itertools
import logging
import random
import socket
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from types import TracebackType
from typing import NamedTuple, Self

import aiomqtt
from pydantic import ValidationError

from coldflex_shared.broker import BrokerSettings as BrokerSettings
from coldflex_shared.broker import tls_context
from coldflex_shared.link import Received
from coldflex_shared.messages import MAX_MESSAGE_BYTES, Dispatch, Message, Pause, Status
from coldflex_shared.topics import TOPICS, Topic, parse_path, subscriptions, topic_of

log = logging.getLogger(__name__)

_CLOUD_IN_FLIGHT, _GATEWAY_IN_FLIGHT = 200, 4
_OUTGOING_LIMIT = 50_000
INBOX_BYTES = 96 * 1024 * 1024
_BYTES_TO_HOLD_ONE = 300
_CUT_SHORT_TO_YIELD = 3
_TWIN = (
    "the broker keeps dropping this connection, so another gateway probably runs with this site id "
    "or certificate; stop one of them"
)


class _Queued(NamedTuple):
    """Sorts a dispatch or a pause before whatever else waits, and otherwise by age."""

    can_wait: bool
    number: int
    path: str
    payload: str
    retain: bool


@dataclass(frozen=True)
class Share:
    """How one of several cloud instances takes its part of what the fleet sends."""

    instance: str
    group: str
    admit: Callable[[str, int], bool]
    """Whether a site may send that many bytes now."""
    batch_bytes: int = 1024 * 1024
    """About the most that one `receive` parses: a parsed message is ten times the size."""

    def subscriptions(self) -> list[str]:
        """A shared subscription gets no retained messages, so all instances take those topics."""
        return [
            topic.path("+") if topic.retained else f"$share/{self.group}/{topic.path('+')}"
            for topic in TOPICS
            if topic.sender == "gateway"
        ]


class MqttLink:
    """Use as `async with MqttLink(broker, site)`; the cloud has no site.

    `sent` and `received` count messages by topic, which lets a simulation wait for the broker.
    `rejected` counts invalid messages, and `dropped` those beyond a rate or memory limit.
    `trouble` says why the link is down.
    """

    def __init__(
        self, broker: BrokerSettings, site: str | None = None, share: Share | None = None
    ) -> None:
        self.site = site
        self.connected = False
        self.connections = 0
        self.trouble: str | None = None
        self.rejected = 0
        self.dropped = 0
        self.waiting_bytes = 0
        self.sent: Counter[str] = Counter()
        self.received: Counter[str] = Counter()
        self.arrived = asyncio.Event()
        self._broker, self._share, self._tls = broker, share, tls_context(broker)
        self._inbox: deque[tuple[Topic, str | None, bytes, bool]] = deque()
        self._outgoing = asyncio.PriorityQueue[_Queued](_OUTGOING_LIMIT)
        self._numbers = itertools.count()

    @property
    def backlogged(self) -> bool:
        """More is waiting than one `receive` takes."""
        return self._share is not None and self.waiting_bytes > self._share.batch_bytes

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        # A clean disconnect discards the last will, so say goodbye first.
        if self.site is not None:
            self.send(Status(online=False))
        await self.flush(timeout_s=2.0)
        while not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1.0)

    async def flush(self, timeout_s: float) -> None:
        """Wait until the broker has all that was sent, but no longer than `timeout_s`."""
        if self.connected:
            flushed = asyncio.create_task(self._outgoing.join())
            try:
                await asyncio.wait([flushed], timeout=timeout_s)
            finally:
                flushed.cancel()

    def send(self, message: Message, site: str | None = None) -> bool:
        if not self.connected or self._outgoing.full():
            return False
        topic = topic_of(message)
        path = topic.path(site or self.site)
        place = not isinstance(message, Dispatch | Pause), next(self._numbers)
        self._outgoing.put_nowait(_Queued(*place, path, message.model_dump_json(), topic.retained))
        self.sent[path] += 1
        return True

    def receive(self) -> list[Received]:
        arrivals = []
        leave_bytes = self.waiting_bytes - self._share.batch_bytes if self._share else 0
        while self._inbox and self.waiting_bytes > leave_bytes:
            topic, site, payload, retained = self._inbox.popleft()
            self.waiting_bytes -= len(payload) + _BYTES_TO_HOLD_ONE
            try:
                message = topic.message.model_validate_json(payload)
            except ValidationError as error:
                first = error.errors()[0]
                where = ".".join(map(str, first["loc"])) or "payload"
                self._reject(topic.path(site), f"{where}: {first['msg']}")
            else:
                arrivals.append(Received(site, message, retained))
        if not self._inbox:
            self.arrived.clear()
        return arrivals

    async def _stay_connected(self) -> None:
        failures = cut_short = 0
        while True:
            before, started_s = self.connections, time.monotonic()
            try:
                await self._converse()
            except* (aiomqtt.MqttError, OSError) as group:
                never_in = self.connections == before
                failures = failures + 1 if never_in else 1
                error = group.exceptions[0]
                self.trouble = self._explain(error) if never_in else str(error)
                # The broker hands a site's place to the newest client, and says nothing of why.
                is_brief = time.monotonic() - started_s < max(30 * self._broker.retry_s, 5.0)
                cut_short = cut_short + 1 if self.site and is_brief and not never_in else 0
                log.log(
                    logging.WARNING if failures == 1 else logging.DEBUG,
                    "broker %s:%s is unreachable (%s); retrying",
                    self._broker.host,
                    self._broker.port,
                    self.trouble,
                )
            finally:
                self.connected = False
                self._outgoing = asyncio.PriorityQueue(_OUTGOING_LIMIT)
            # Jitter keeps a fleet from reconnecting in step. The cloud is one client, and hurries
            # so as to be back before the gateways resend.
            longest = 30 if self.site else 2
            pause_s = self._broker.retry_s * min(2 ** min(failures - 1, 5), longest)
            if cut_short >= _CUT_SHORT_TO_YIELD:
                doublings = min(cut_short - _CUT_SHORT_TO_YIELD, 3)
                pause_s, self.trouble = 120 * self._broker.retry_s * 2**doublings, _TWIN
                log.error("%s. Staying away for up to %.0f s", _TWIN, pause_s)
            await asyncio.sleep(pause_s * random.uniform(0.5, 1.0))

    def _explain(self, error: Exception) -> str:
        """In TLS 1.3 a broker turns a certificate down after the handshake, by hanging up."""
        if "timed out" not in str(error) and "EOF" not in str(error) and "reset" not in str(error):
            return str(error)
        if self._tls is None:
            return f"{error}: if it uses TLS, set ca_file, cert_file and key_file"
        return f"{error}: it may not use TLS, or our certificate is missing, expired or revoked"

    async def _converse(self) -> None:
        async with self._new_client() as client:
            in_flight = _GATEWAY_IN_FLIGHT if self.site else _CLOUD_IN_FLIGHT
            client.pending_calls_threshold = in_flight + 1
            paths = self._share.subscriptions() if self._share else subscriptions(self.site)
            await client.subscribe([(path, 1) for path in paths])
            self.connected, self.trouble = True, None
            self.connections += 1
            log.info("connected to broker %s:%s", self._broker.host, self._broker.port)
            if self.site is not None:
                self.send(Status(online=True))
            async with asyncio.TaskGroup() as tasks:
                for _ in range(in_flight):
                    tasks.create_task(self._publish(client))
                async for incoming in client.messages:
                    self._accept(incoming.topic.value, incoming.payload, bool(incoming.retain))

    def _new_client(self) -> aiomqtt.Client:
        broker = self._broker
        will = None
        identifier = f"coldflex-cloud-{self._share.instance}" if self._share else "coldflex-cloud"
        if self.site is not None:
            identifier, offline = f"coldflex-site-{self.site}", Status(online=False)
            path = topic_of(offline).path(self.site)
            will = aiomqtt.Will(path, offline.model_dump_json(), qos=1, retain=True)
        return aiomqtt.Client(
            broker.host,
            broker.port,
            identifier=identifier,
            username=broker.username,
            password=broker.password.get_secret_value() if broker.password else None,
            tls_context=self._tls,
            will=will,
            timeout=broker.timeout_s,
            keepalive=30,
            # Our publishing tasks are the limit. Paho's own costs a scan at every receipt.
            max_inflight_messages=0,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _publish(self, client: aiomqtt.Client) -> None:
        outgoing = self._outgoing
        while True:
            queued = await outgoing.get()
            await client.publish(queued.path, queued.payload, qos=1, retain=queued.retain)
            outgoing.task_done()

    def _accept(self, path: str, payload: bytes, retained: bool) -> None:
        if not payload:  # someone cleared a retained message
            return None
        try:
            topic, site = parse_path(path)
        except ValueError:
            return self._reject(path, "no such topic")
        if self._share and site and not self._share.admit(site, len(payload)):
            self.dropped += 1
        elif len(payload) > MAX_MESSAGE_BYTES:
            self._reject(path, f"{len(payload)} bytes is over the limit of {MAX_MESSAGE_BYTES}")
        # Telemetry is sent again until it is receipted, so the last third is kept for the rest.
        elif self.waiting_bytes > INBOX_BYTES * (2 / 3 if topic.name == "telemetry" else 1):
            self.dropped += 1
        else:
            self._inbox.append((topic, site, payload, retained))
            self.waiting_bytes += len(payload) + _BYTES_TO_HOLD_ONE
            self.received[path] += 1
            self.arrived.set()
        return None

    def _reject(self, path: str, cause: str) -> None:
        self.rejected += 1
        log.warning("ignored a message on %.200r: %s", path, cause)
