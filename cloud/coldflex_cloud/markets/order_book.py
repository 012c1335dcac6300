"""Other parties' orders on the continuous intraday market."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal, Protocol

from coldflex_cloud.markets.rules import INTRADAY_GATE

MAX_EUR_PER_MWH = 9_999
Side = Literal["buy", "sell"]


@dataclass(frozen=True)
class BookOrder:
    """`side` is that of whoever posted it: accepting a buy order sells our energy."""

    id: str
    delivery: datetime
    length: timedelta
    side: Side
    price_eur_per_mwh: float
    volume_kw: float
    partial: bool = False
    """Whether it may be accepted in part."""

    @property
    def key(self) -> tuple[datetime, str]:
        return self.delivery, self.id


@dataclass(frozen=True)
class Fill:
    order: BookOrder
    volume_kw: float

    @property
    def bought_kw(self) -> float:
        return self.volume_kw if self.order.side == "sell" else -self.volume_kw


class OrderBook(Protocol):
    @property
    def synthetic(self) -> bool: ...

    def open_orders(
        self, now: datetime, start: datetime, periods: int, length: timedelta
    ) -> list[BookOrder]:
        """Those for the periods of `length` from `start` whose gate is still open at `now`."""
        ...


@dataclass(frozen=True)
class Listing:
    """An order, and from when to when it was on offer."""

    order: BookOrder
    posted: datetime
    removed: datetime | None = None


class RecordedBook:
    """With `stale_after`, an order with no time of removal is trusted only for that long."""

    def __init__(
        self, listings: Iterable[Listing], synthetic: bool, stale_after: timedelta | None = None
    ) -> None:
        self.synthetic = synthetic
        self._stale_after = stale_after
        self._listings: dict[tuple[datetime, timedelta], list[Listing]] = defaultdict(list)
        for listing in listings:
            self._listings[listing.order.delivery, listing.order.length].append(listing)

    @property
    def lengths(self) -> set[timedelta]:
        return {length for _, length in self._listings}

    def open_orders(
        self, now: datetime, start: datetime, periods: int, length: timedelta
    ) -> list[BookOrder]:
        return [
            listing.order
            for delivery in still_on_sale(now, start, periods, length)
            for listing in self._listings.get((delivery, length), ())
            if self._is_open(listing, now)
        ]

    def _is_open(self, listing: Listing, now: datetime) -> bool:
        until = listing.removed
        if until is None and self._stale_after is not None:
            until = listing.posted + self._stale_after
        return listing.posted <= now and (until is None or now < until)


def still_open(
    orders: list[BookOrder], taken_kw: Mapping[tuple[datetime, str], float]
) -> list[BookOrder]:
    """What is left of `orders` after the volumes that we have accepted."""
    left = (
        replace(order, volume_kw=round(order.volume_kw - taken_kw[order.key], 6))
        if order.key in taken_kw
        else order
        for order in orders
    )
    return [order for order in left if order.volume_kw > 0]


def still_on_sale(
    now: datetime, start: datetime, periods: int, length: timedelta
) -> list[datetime]:
    deliveries = (start + index * length for index in range(periods))
    return [delivery for delivery in deliveries if now < delivery - INTRADAY_GATE]
