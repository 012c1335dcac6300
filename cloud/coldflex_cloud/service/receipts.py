"""Telling gateways which of their samples are safely stored."""

from collections import defaultdict
from collections.abc import Container
from datetime import datetime, timedelta

from coldflex_shared.link import Outgoing
from coldflex_shared.messages import Receipt, Telemetry
from coldflex_shared.ranges import ranges_of

RECEIPT_INTERVAL = timedelta(minutes=4)


class Receipts:
    def __init__(self) -> None:
        self._owed: dict[tuple[str, str], set[int]] = defaultdict(set)
        self._sent_at: dict[str, datetime] = {}

    def owe(self, site: str, sample: Telemetry) -> None:
        self._owed[site, sample.stream].add(sample.sequence)

    def due(self, now: datetime, waiting: Container[str]) -> list[Outgoing]:
        """Batched to spare the broker, but at once for a gateway that starts or catches up."""
        due = [
            (site, stream)
            for site, stream in self._owed
            if site in waiting or abs(now - self._sent_at.setdefault(site, now)) >= RECEIPT_INTERVAL
        ]
        return [self._settle(site, stream, now) for site, stream in due]

    def all(self, now: datetime) -> list[Outgoing]:
        return [self._settle(site, stream, now) for site, stream in list(self._owed)]

    def _settle(self, site: str, stream: str, now: datetime) -> Outgoing:
        self._sent_at[site] = now
        ranges = ranges_of(self._owed.pop((site, stream)))
        return Outgoing(site, Receipt(stream=stream, ranges=ranges, sent_at=now))
