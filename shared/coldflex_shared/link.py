"""What a gateway or the cloud needs from a message transport."""

from dataclasses import dataclass
from typing import Protocol

from coldflex_shared.messages import Message


@dataclass(frozen=True)
class Received:
    site: str | None
    message: Message
    retained: bool = False


@dataclass(frozen=True)
class Outgoing:
    site: str | None
    message: Message


class Link(Protocol):
    """Neither call waits, so a dead network never holds up a control cycle."""

    @property
    def connected(self) -> bool: ...

    @property
    def connections(self) -> int:
        """How many connections there have been. When it rises, resend what matters."""

    def send(self, message: Message, site: str | None = None) -> bool:
        """Queue a message for `site` (a gateway's own by default). False if it was not queued.

        A queued message can still be lost with the connection.
        """

    def receive(self) -> list[Received]:
        """The valid messages that have arrived since the last call."""
