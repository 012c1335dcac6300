"""MQTT links whose traffic a test can look at without taking it from their owner."""

from datetime import datetime
from typing import Self

from coldflex_shared.link import Received
from coldflex_shared.messages import CommandAck, Message, Receipt, Telemetry
from coldflex_shared.mqtt import BrokerSettings, MqttLink

_MARKER = "rig-marker"


class TappedLink(MqttLink):
    def __init__(self, broker: BrokerSettings, site: str | None = None) -> None:
        super().__init__(broker, site)
        self.markers = 0
        """How many have arrived. They are the rig's own, so the link's owner never sees them."""
        self._collected: list[Received] = []

    def send_marker(self, site: str) -> None:
        if self.site is None:
            self.send(Receipt(stream=_MARKER, ranges=()), site)
        else:
            self.send(CommandAck(command_id=_MARKER, accepted=True))

    def collect(self) -> Self:
        for arrival in super().receive():
            match arrival.message:
                case Receipt(stream=name) | CommandAck(command_id=name) if name == _MARKER:
                    self.markers += 1
                case message:
                    self._collected.append(arrival)
                    self._note(message)
        return self

    def receive(self) -> list[Received]:
        arrivals, self._collected = self.collect()._collected, []
        return arrivals

    def _note(self, message: Message) -> None:
        """For a link that keeps a record."""


class CloudLink(TappedLink):
    """Keeps telemetry once by stream and sequence, and the last answer to each command."""

    def __init__(self, broker: BrokerSettings) -> None:
        super().__init__(broker)
        self.samples: dict[tuple[str, int], Telemetry] = {}
        self.acks: dict[str, CommandAck] = {}

    def receipts(self, now: datetime) -> list[Receipt]:
        """Takes all that has arrived, in place of a service."""
        ranges: dict[str, list[tuple[int, int]]] = {}
        for arrival in self.receive():
            if isinstance(sample := arrival.message, Telemetry):
                ranges.setdefault(sample.stream, []).append((sample.sequence, sample.sequence))
        return [Receipt(stream=s, ranges=tuple(r), sent_at=now) for s, r in ranges.items()]

    def _note(self, message: Message) -> None:
        if isinstance(message, Telemetry):
            self.samples[message.stream, message.sequence] = message
        elif isinstance(message, CommandAck):
            self.acks[message.command_id] = message
