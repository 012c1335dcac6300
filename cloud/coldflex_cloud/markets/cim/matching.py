"""Which series of a document answer our bids. A party id may carry other units and products."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Generic, TypeVar

from coldflex_cloud.markets.cim import codes
from coldflex_cloud.markets.cim.activation import Activation, ActivationSeries
from coldflex_cloud.markets.cim.allocation import AllocatedSeries, Allocation
from coldflex_cloud.markets.cim.bids import BidSeries
from coldflex_cloud.markets.products import Order
from coldflex_shared.messages import Direction

Matchable = TypeVar("Matchable", Activation, Allocation)


@dataclass(frozen=True)
class Stray:
    """A series that is neither booked nor delivered."""

    mrid: str
    why: str
    is_foreign: bool
    """False if it names one of our bids, but does not fit it."""


@dataclass(frozen=True)
class Matched(Generic[Matchable]):
    ours: Matchable
    """The document without its strays."""
    strays: tuple[Stray, ...]


def match_order(
    order: Activation, bids: Sequence[BidSeries], earlier: Iterable[Order] = ()
) -> Matched[Activation]:
    """`earlier` are the other orders that stand on these bids. A heartbeat needs no bid."""
    offer, strays, ours = _Offer(bids, earlier), [], []
    for series in order.series:
        stray = None
        if any(point.quantity_mw for point in series.points):
            stray = _other_process(series.mrid, order.process) or offer.take(series.mrid, series)
        if stray is None:
            ours.append(series)
        else:
            strays.append(stray)
    return Matched(replace(order, series=tuple(ours)), tuple(strays))


def match_result(result: Allocation, bids: Sequence[BidSeries]) -> Matched[Allocation]:
    offer, strays, ours = _Offer(bids, ()), [], []
    for series in result.series:
        stray = _other_process(series.mrid, result.process)
        if stray is None and series.auction not in (None, codes.AUCTION[result.market]):
            stray = Stray(series.mrid, f"is from the auction {series.auction}", True)
        if (stray := stray or offer.take(series.bid_mrid or series.mrid, series)) is None:
            ours.append(series)
        else:
            strays.append(stray)
    return Matched(replace(result, series=tuple(ours)), tuple(strays))


def _other_process(mrid: str, process: str | None) -> Stray | None:
    is_mfrr = process in (None, codes.MFRR_PROCESS)
    return None if is_mfrr else Stray(mrid, f"is of process {process}, not mFRR", True)


class _Offer:
    """What is left of our bids, each of which is for one period."""

    def __init__(self, bids: Sequence[BidSeries], earlier: Iterable[Order]) -> None:
        self._bids: Mapping[str, BidSeries] = {bid.mrid: bid for bid in bids}
        self._left_mw = {bid.mrid: bid.points[0].quantity_mw for bid in bids}
        self._period_mw: dict[tuple[datetime, Direction], Decimal] = defaultdict(Decimal)
        for bid in bids:
            self._period_mw[bid.points[0].start, bid.direction] += bid.points[0].quantity_mw
        for order in earlier:
            self._period_mw[order.start, order.direction] -= codes.to_mw(order.quantity_kw)

    def take(self, bid_mrid: str, series: ActivationSeries | AllocatedSeries) -> Stray | None:
        """Counts the series against its bid, or says why it cannot be."""
        if (bid := self._bids.get(bid_mrid)) is None:
            return Stray(series.mrid, "names no bid that we sent for this period", True)
        offered, points = bid.points[0], [point for point in series.points if point.quantity_mw]
        period = offered.start, bid.direction
        taken_mw = sum((point.quantity_mw for point in points), Decimal(0))
        left_mw = min(self._left_mw[bid_mrid], self._period_mw[period])
        if (series.area, series.direction) != (bid.area, bid.direction):
            return Stray(series.mrid, "has another area or direction than our bid", False)
        if any((point.start, point.end) != (offered.start, offered.end) for point in points):
            return Stray(series.mrid, "has another period than our bid", False)
        if taken_mw > left_mw:
            return Stray(series.mrid, f"takes {taken_mw:f} MW of a bid of {left_mw:f} MW", False)
        self._left_mw[bid_mrid] -= taken_mw
        self._period_mw[period] -= taken_mw
        return None
