"""What goes to the cloud, and when it is sent again.

The newest sample goes first, and the backlog follows at a pace that the cloud's rate limit allows
for up to about 200 cases. A sample leaves the outbox only when the cloud's receipt names it, and is
sent again after a reconnection or when the receipt is overdue. While no receipts come at all, only
a few samples are kept in flight.
"""

import math

from coldflex_edge.uplink.outbox import Key, Outbox
from coldflex_shared.clock import Clock
from coldflex_shared.link import Link
from coldflex_shared.messages import Message, Receipt, Telemetry

RECEIPT_TIMEOUT_S = 600.0
BACKLOG_PER_S = 2.0
WINDOW = 600
"""The most samples that may be on their way with no receipt."""
_SILENT_CLOUD_WINDOW = 30
"""The same while no receipts come: a dead cloud is not worth a store's mobile data."""


class Sender:
    def __init__(self, outbox: Outbox, link: Link, clock: Clock, cycle_s: float) -> None:
        self._outbox = outbox
        self._link = link
        self._clock = clock
        self._backlog_per_cycle = math.ceil(BACKLOG_PER_S * cycle_s)
        self._heard_at_s = clock.monotonic()
        self.receipts = 0
        self._sent_at_s: dict[Key, float] = {}
        self._connections = link.connections
        self._latest: dict[type[Message], Message] = {}
        self._unsent: dict[type[Message], Message] = {}

    def report(self, sample: Telemetry | None, *news: Message | None) -> None:
        """Store this cycle's sample, then send it, the news and a share of the backlog.

        Of each kind of news, such as the plan, the latest is sent again on a new connection.
        """
        if sample is not None:
            self._outbox.put(sample)
        for message in filter(None, news):
            self._latest[type(message)] = self._unsent[type(message)] = message
        self._notice_losses()
        if sample is not None and not self._send(sample):
            return
        self._unsent = {kind: one for kind, one in self._unsent.items() if not self._link.send(one)}
        room = min(self._window() - len(self._sent_at_s), self._backlog_per_cycle)
        for old_sample in self._outbox.oldest(max(room, 0), skipping=self._sent_at_s):
            self._send(old_sample)

    def take(self, receipt: Receipt) -> None:
        self.receipts += 1
        self._heard_at_s = self._clock.monotonic()
        for key in self._outbox.release(receipt):
            self._sent_at_s.pop(key, None)

    def _send(self, sample: Telemetry) -> bool:
        queued = self._link.send(sample)
        if queued:
            self._sent_at_s[sample.stream, sample.sequence] = self._clock.monotonic()
        return queued

    def _notice_losses(self) -> None:
        if self._link.connections != self._connections:
            self._connections = self._link.connections
            self._sent_at_s.clear()
            self._heard_at_s = self._clock.monotonic()
            self._unsent = dict(self._latest)
        overdue_s = self._clock.monotonic() - RECEIPT_TIMEOUT_S
        for key in [key for key, sent_s in self._sent_at_s.items() if sent_s < overdue_s]:
            del self._sent_at_s[key]

    def _window(self) -> int:
        silent_s = self._clock.monotonic() - self._heard_at_s
        return _SILENT_CLOUD_WINDOW if silent_s > RECEIPT_TIMEOUT_S else WINDOW
