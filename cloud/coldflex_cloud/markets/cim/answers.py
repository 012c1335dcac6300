"""What the TSO's documents mean for us, and our response to an order."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from coldflex_cloud.markets.cim import codes
from coldflex_cloud.markets.cim.account import Account
from coldflex_cloud.markets.cim.activation import Activation
from coldflex_cloud.markets.cim.allocation import Allocation
from coldflex_cloud.markets.cim.documents import Document
from coldflex_cloud.markets.cim.parts import Header, Point, Reason
from coldflex_cloud.markets.products import Award, Order
from coldflex_shared.errors import InputError
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import HOUR, QUARTER, floor_to


def check_addressed(document: Document, account: Account) -> None:
    """Refuse a document that is not from our TSO to us. The capacity market orders nothing."""
    header, senders = document.header, [account.tso_id]
    if account.capacity_tso_id and not isinstance(document, Activation):
        senders.append(account.capacity_tso_id)
    sender, receiver = header.sender.code.id, header.receiver.code.id
    if sender not in senders or receiver != account.party_id:
        raise InputError(
            f"document {header.mrid} is from {sender} to {receiver}, "
            f"not from {' or '.join(senders)} to {account.party_id}"
        )


def awards_of(result: Allocation) -> list[Award]:
    """One award per accepted bid and hour."""
    if result.market != "capacity":
        raise InputError(f"document {result.header.mrid} is not a capacity result")
    awards = []
    for series in result.series:
        for point in series.points:
            reasons = {reason.code for reason in (*series.reasons, *point.reasons)}
            if not point.quantity_mw or reasons & {codes.BID_NOT_ACCEPTED, codes.BID_REJECTED}:
                continue
            if point.price_eur is None:
                raise InputError(f"document {result.header.mrid}: {series.mrid} has no price")
            quantity_kw = codes.to_kw(point.quantity_mw)
            awards += [
                Award(start, series.direction, quantity_kw, float(point.price_eur))
                for start in _starts(point, HOUR, result.header)
            ]
    return sorted(awards, key=lambda award: award.start)


def orders_of(activation: Activation) -> list[Order]:
    """One order per quarter and direction; of a response, those that it confirms.

    We bid for scheduled activation only, so a direct order is refused: answer it as unavailable.
    """
    if activation.type == "direct" and not activation.is_heartbeat:
        raise InputError(f"document {activation.header.mrid} is a direct order")
    totals_mw: dict[tuple[datetime, Direction], Decimal] = defaultdict(Decimal)
    for series in activation.series:
        for point in series.points:
            if point.quantity_mw and series.status != "unavailable":
                for start in _starts(point, QUARTER, activation.header):
                    totals_mw[start, series.direction] += point.quantity_mw
    return [Order(*key, codes.to_kw(total_mw)) for key, total_mw in sorted(totals_mw.items())]


def respond(
    order: Activation, created: datetime, unavailable: Mapping[str, str] | None = None
) -> Activation:
    """Echo the order and every series: activated, but for the bid ids given a reason."""
    unavailable = unavailable or {}
    if unknown := set(unavailable) - {series.mrid for series in order.series}:
        raise ValueError(f"order {order.order_mrid} has no bid {min(unknown)}")
    series = tuple(
        replace(
            one,
            status="unavailable",
            reasons=(Reason(codes.UNIT_UNAVAILABLE, unavailable[one.mrid]),),
        )
        if one.mrid in unavailable
        else replace(one, status="activated", reasons=())
        for one in order.series
    )
    # A change from activated to unavailable is allowed, and must be a new document.
    mrid = codes.derive_id("response", order.header.mrid, order.order_revision, sorted(unavailable))
    header = Header(mrid, order.header.receiver, order.header.sender, created)
    return replace(order, header=header, type="response", series=series)


def _starts(point: Point, step: timedelta, header: Header) -> list[datetime]:
    count, rest = divmod(point.end - point.start, step)
    if rest or floor_to(point.start, step) != point.start or count * step > 25 * HOUR:
        raise InputError(
            f"document {header.mrid}: {point.start:%Y-%m-%d %H:%M} to {point.end:%Y-%m-%d %H:%M} "
            "UTC is not whole market periods within a day"
        )
    return [point.start + index * step for index in range(count)]
