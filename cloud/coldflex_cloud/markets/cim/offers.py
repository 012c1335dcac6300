"""Our bids as documents."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import TypeVar

from coldflex_cloud.markets.cim import codes
from coldflex_cloud.markets.cim.account import Account
from coldflex_cloud.markets.cim.bids import (
    AVAILABLE,
    CANCELLED,
    SCHEDULED_ONLY,
    BidDocument,
    BidSeries,
)
from coldflex_cloud.markets.cim.codes import Market
from coldflex_cloud.markets.cim.parts import Coded, Header, Party, Point
from coldflex_cloud.markets.products import CapacityBid, EnergyBid
from coldflex_cloud.markets.rules import MarketRules
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, QUARTER, day_start

# The list of resource types has none for load.
_OTHER_RESOURCE = "B20"

Bid = TypeVar("Bid", CapacityBid, EnergyBid)


@dataclass(frozen=True)
class Bidder:
    """Prices are rounded to the cent. Quantities are not rounded: see `bid_breaches`.

    A document's id comes from its `key`, such as a job's name; a changed bid needs a new key.
    """

    account: Account
    zone: str
    rules: MarketRules

    def capacity_document(
        self, day: date, bids: Sequence[CapacityBid], key: str, created: datetime
    ) -> BidDocument:
        """Replaces all earlier bids for the day. Without any quantity, it cancels them."""
        start, end = day_start(day), day_start(day + DAY)
        offered = [bid for bid in bids if bid.quantity_kw != 0]
        series = [self._series("capacity", bid, rung) for bid, rung in _ladder(offered)]
        # This market links only two or more bids.
        sizes = Counter(one.technical_link for one in series)
        series = [
            one
            if self.account.limits_on_capacity_bids and sizes[one.technical_link] > 1
            else _unlinked(one)
            for one in series
        ]
        if not series:
            dummy = self._series("capacity", CapacityBid(start, "up", 0.0, 0.0), 0)
            series = [replace(_unlinked(dummy), status=CANCELLED)]
        header = self._header("capacity", f"{day} {key}", created)
        return BidDocument(header, "capacity", start, end, codes.CONTROL_AREA, tuple(series))

    def energy_document(
        self, bids: Sequence[EnergyBid], key: str, created: datetime
    ) -> BidDocument:
        """A bid replaces the earlier one for its quarter and direction; quantity 0 cancels it."""
        if not bids:
            raise ValueError("an energy document needs a bid; a quantity of 0 cancels one")
        series = tuple(
            replace(self._series("energy", bid, rung), status=AVAILABLE, product=SCHEDULED_ONLY)
            for bid, rung in _ladder(bids)
        )
        start, end = series[0].points[0].start, series[-1].points[0].end
        header = self._header("energy", f"{start.isoformat()} {key}", created)
        return BidDocument(header, "energy", start, end, codes.CONTROL_AREA, series)

    def _header(self, market: Market, key: str, created: datetime) -> Header:
        sender = Party(
            Coded(self.account.party_id, self.account.coding_scheme), codes.PROVIDER_ROLE
        )
        receiver = Party(Coded(self.account.counterparty_id(market)), codes.ALLOCATOR_ROLE)
        return Header(self._id(market, "document", key), sender, receiver, created)

    def _series(self, market: Market, bid: CapacityBid | EnergyBid, rung: int) -> BidSeries:
        start = bid.start.astimezone(UTC)
        end = start + (HOUR if market == "capacity" else QUARTER)
        price_eur = codes.to_decimal(_price_eur(bid), 2)
        return BidSeries(
            mrid=self._id(market, "bid", start.isoformat(), bid.direction, rung),
            area=codes.ZONE_AREA[self.zone],
            direction=bid.direction,
            points=(Point(start, end, codes.to_mw(bid.quantity_kw), price_eur, Decimal(0)),),
            resource=Coded(self.account.substations),
            resource_type=_OTHER_RESOURCE,
            technical_link=self._id(market, "link", bid.direction, rung),
            max_duration=self.rules.max_duration_minutes * MINUTE,
            resting_time=self.rules.resting_minutes * MINUTE,
        )

    def _id(self, *key: object) -> str:
        return codes.derive_id(self.account.party_id, self.zone, *key)


def _price_eur(bid: CapacityBid | EnergyBid) -> float:
    return bid.price_eur_per_mw_h if isinstance(bid, CapacityBid) else bid.price_eur_per_mwh


def _ladder(bids: Sequence[Bid]) -> Iterator[tuple[Bid, int]]:
    """In time order, with bids for one period and direction numbered from the lowest price."""
    seen: Counter[tuple[datetime, str]] = Counter()
    for bid in sorted(bids, key=lambda b: (b.start, b.direction, _price_eur(b), b.quantity_kw)):
        yield bid, seen[bid.start, bid.direction]
        seen[bid.start, bid.direction] += 1


def _unlinked(series: BidSeries) -> BidSeries:
    return replace(series, technical_link=None, max_duration=None, resting_time=None)
