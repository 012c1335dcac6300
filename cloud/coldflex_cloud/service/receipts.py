"""Telling gateways which of their samples are safely stored."""

from collections import defaultdict
from collections.abc import Container, Iterable
from datetime import datetime, timedelta

from coldflex_shared.link import Outgoing
from coldflex_shared.messages import Receipt, Telemetry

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
        ranges = _ranges(self._owed.pop((site, stream)))
        return Outgoing(site, Receipt(stream=stream, ranges=ranges, sent_at=now))


def _ranges(sequences: Iterable[int]) -> tuple[tuple[int, int], ...]:
    ranges: list[tuple[int, int]] = []
    for sequence in sorted(sequences):
        if ranges and ranges[-1][1] == sequence - 1:
            ranges[-1] = (ranges[-1][0], sequence)
        else:
            ranges.append((sequence, sequence))
    return tuple(ranges)
