"""The TSO's half of the exchange, for a simulated market: reading bids, and answering them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from coldflex_cloud.markets.cim import codes
from coldflex_cloud.markets.cim.activation import Activation, ActivationSeries
from coldflex_cloud.markets.cim.allocation import AllocatedSeries, Allocation
from coldflex_cloud.markets.cim.bids import CANCELLED, BidDocument, BidSeries
from coldflex_cloud.markets.cim.codes import Market
from coldflex_cloud.markets.cim.parts import Header, Party, Point, Reason
from coldflex_cloud.markets.products import Award, CapacityBid, EnergyBid, Order
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import QUARTER

_PRICE_PLACES = 6


def capacity_bids_of(document: BidDocument) -> list[CapacityBid]:
    """Empty for a cancellation."""
    return [
        CapacityBid(point.start, series.direction, codes.to_kw(point.quantity_mw), float(price))
        for series, point, price in _offers(document, "capacity")
    ]


def energy_bids_of(document: BidDocument) -> list[EnergyBid]:
    """A cancelled bid has quantity 0."""
    return [
        EnergyBid(point.start, series.direction, codes.to_kw(point.quantity_mw), float(price))
        for series, point, price in _offers(document, "energy")
    ]


def capacity_result(
    document: BidDocument, awards: Sequence[Award], created: datetime
) -> Allocation:
    """Every bid of the document with its fate. Awards fill the cheapest bids first."""
    left_mw: dict[tuple[datetime, Direction], Decimal] = defaultdict(Decimal)
    prices = {}
    for award in awards:
        left_mw[award.start, award.direction] += codes.to_mw(award.quantity_kw)
        prices[award.start, award.direction] = _price(award.price_eur_per_mw_h)
    header = _reply_header(document, codes.ALLOCATOR_ROLE, created, "result")
    series, auction = [], codes.AUCTION["capacity"]
    for bid, point, _ in sorted(_offers(document, "capacity"), key=lambda offer: offer[2]):
        key = point.start, bid.direction
        taken_mw = min(point.quantity_mw, left_mw[key])
        left_mw[key] -= taken_mw
        mrid = codes.derive_id(header.mrid, bid.mrid, point.start.isoformat())
        points = (Point(point.start, point.end, taken_mw, prices.get(key)),)
        fate = (Reason(_fate(taken_mw, point.quantity_mw)),)
        series.append(
            AllocatedSeries(mrid, bid.mrid, bid.area, bid.direction, points, fate, auction)
        )
    if any(left_mw.values()):
        raise ValueError(f"the awards exceed the bids of document {document.header.mrid}")
    return Allocation(
        header, "capacity", document.start, document.end, document.domain, tuple(series)
    )


def activation_order(document: BidDocument, order: Order, created: datetime) -> Activation:
    """The scheduled order on the document's bids for that quarter, in merit order."""
    sign = 1 if order.direction == "up" else -1
    left_mw = codes.to_mw(order.quantity_kw)
    series = []
    for bid, point, _ in sorted(_offers(document, "energy"), key=lambda offer: sign * offer[2]):
        taken_mw = min(point.quantity_mw, left_mw)
        if (point.start, bid.direction) == (order.start, order.direction) and taken_mw:
            left_mw -= taken_mw
            series.append(_ordered(document, bid, Point(point.start, point.end, taken_mw)))
    if left_mw:
        raise ValueError(f"the order exceeds the bids of document {document.header.mrid}")
    key = f"order {order.start.isoformat()} {order.direction}"
    header = _reply_header(document, codes.OPERATOR_ROLE, created, key)
    return Activation(
        header=header,
        type="scheduled",
        start=order.start,
        end=order.start + QUARTER,
        domain=document.domain,
        order_mrid=codes.derive_id(header.mrid),
        order_revision=1,
        series=tuple(series),
    )


def energy_result(order: Activation, price_eur_per_mwh: float, created: datetime) -> Allocation:
    """What an order is paid."""
    header = replace(order.header, mrid=codes.derive_id(order.header.mrid, "paid"), created=created)
    series = tuple(
        AllocatedSeries(
            mrid=codes.derive_id(header.mrid, one.mrid),
            bid_mrid=one.mrid,
            area=one.area,
            direction=one.direction,
            points=tuple(replace(p, price_eur=_price(price_eur_per_mwh)) for p in one.points),
            reasons=one.reasons,
            auction=codes.AUCTION["energy"],
        )
        for one in order.series
    )
    domain = order.domain or codes.CONTROL_AREA
    return Allocation(header, "energy", order.start, order.end, domain, series)


def _offers(document: BidDocument, market: Market) -> Iterator[tuple[BidSeries, Point, Decimal]]:
    if document.market != market:
        raise ValueError(f"document {document.header.mrid} holds no {market} bids")
    for series in document.series:
        for point in series.points:
            if series.status != CANCELLED and point.price_eur is not None:
                yield series, point, point.price_eur


def _reply_header(document: BidDocument, role: str, created: datetime, key: str) -> Header:
    asked = document.header
    sender = Party(asked.receiver.code, role)
    return Header(codes.derive_id(asked.mrid, key), sender, asked.sender, created)


def _ordered(document: BidDocument, bid: BidSeries, point: Point) -> ActivationSeries:
    return ActivationSeries(
        mrid=bid.mrid,
        provider=document.header.sender.code,
        area=bid.area,
        direction=bid.direction,
        status="ordered",
        points=(point,),
        resource=bid.resource,
        reasons=(Reason(codes.FOR_BALANCING),),
    )


def _fate(taken_mw: Decimal, offered_mw: Decimal) -> str:
    if not taken_mw:
        return codes.BID_NOT_ACCEPTED
    return codes.BID_ACCEPTED if taken_mw == offered_mw else codes.BID_PARTLY_ACCEPTED


def _price(price_eur: float) -> Decimal:
    return codes.to_decimal(price_eur, _PRICE_PLACES).normalize()
