"""What the documents have in common: header, parties, reasons and quantities over time."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from coldflex_cloud.markets.cim import codes
from coldflex_cloud.markets.cim.codes import Market
from coldflex_cloud.xml_elements import Node, Writer
from coldflex_shared.messages import Direction

_MAX_REASON_LENGTH = 512


@dataclass(frozen=True)
class Coded:
    """The id of a party or a resource, and the register that it comes from."""

    id: str
    scheme: str = codes.EIC


@dataclass(frozen=True)
class Party:
    code: Coded
    role: str | None


@dataclass(frozen=True)
class Header:
    mrid: str
    sender: Party
    receiver: Party
    created: datetime
    revision: int = 1


@dataclass(frozen=True)
class Reason:
    code: str
    text: str | None = None


@dataclass(frozen=True)
class Point:
    """A quantity over a stretch of time. Amounts are decimals, exactly as written."""

    start: datetime
    end: datetime
    quantity_mw: Decimal
    price_eur: Decimal | None = None
    """Per MWh for energy; per MW and hour for capacity."""
    minimum_mw: Decimal | None = None
    reasons: tuple[Reason, ...] = ()


def read_coded(node: Node) -> Coded:
    return Coded(node.content, node.element.get("codingScheme", codes.EIC))


def read_resource(series: Node) -> Coded | None:
    found = series.find("registeredResource.mRID")
    return read_coded(found) if found else None


def write_coded(out: Writer, name: str, coded: Coded | None) -> None:
    if coded is not None:
        out.add(name, coded.id, codingScheme=coded.scheme)


def read_party(root: Node, side: str) -> Party:
    code = read_coded(root.child(f"{side}_MarketParticipant.mRID"))
    return Party(code, root.optional(f"{side}_MarketParticipant.marketRole.type"))


def write_party(out: Writer, side: str, party: Party) -> None:
    write_coded(out, f"{side}_MarketParticipant.mRID", party.code)
    out.add(f"{side}_MarketParticipant.marketRole.type", party.role)


def read_header(root: Node) -> Header:
    return Header(
        mrid=root.text("mRID"),
        sender=read_party(root, "sender"),
        receiver=read_party(root, "receiver"),
        created=root.time("createdDateTime"),
        revision=root.ordinal("revisionNumber") if root.find("revisionNumber") else 1,
    )


def write_header(
    out: Writer, header: Header, document_type: str, process: str | None = codes.MFRR_PROCESS
) -> None:
    out.add("mRID", header.mrid)
    out.add("revisionNumber", header.revision)
    out.add("type", document_type)
    out.add("process.processType", process)
    write_party(out, "sender", header.sender)
    write_party(out, "receiver", header.receiver)
    out.add("createdDateTime", header.created)


def write_areas(out: Writer, area: str, acquiring_area: str = codes.NORDIC_MARKET_AREA) -> None:
    write_coded(out, "acquiring_Domain.mRID", Coded(acquiring_area))
    write_coded(out, "connecting_Domain.mRID", Coded(area))


def read_reasons(node: Node) -> tuple[Reason, ...]:
    return tuple(Reason(one.text("code"), one.optional("text")) for one in node.each("Reason"))


def write_reasons(out: Writer, reasons: Iterable[Reason]) -> None:
    for reason in reasons:
        group = out.group("Reason")
        group.add("code", reason.code)
        group.add("text", reason.text and reason.text[:_MAX_REASON_LENGTH])


def read_direction(series: Node) -> Direction:
    code = series.one_of("flowDirection.direction", *codes.DIRECTION.values())
    return "up" if code == codes.DIRECTION["up"] else "down"


def read_market(root: Node, series_name: str) -> Market:
    """By the auction's name or, where none is given, by the kind of price."""
    series = root.each(series_name)
    auctions = {one.optional("auction.mRID") for one in series}
    if auctions >= set(codes.AUCTION.values()):
        raise root.error("mixes the capacity and energy markets")
    for market, auction in codes.AUCTION.items():
        if auction in auctions:
            return market
    priced = root.element.find(".//{*}" + codes.PRICE_ELEMENT["capacity"]) is not None
    return "capacity" if priced else "energy"


def read_points(
    series: Node, quantity_name: str, price_name: str | None = None, *, held: bool = False
) -> tuple[Point, ...]:
    """A point lasts one resolution or, if `held`, until the next point or its period's end."""
    _check_units(series)
    points = []
    for period in series.each("Period"):
        for node, start, end in _timed_points(period, held):
            quantity_mw = node.number(quantity_name)
            if quantity_mw < 0:
                raise node.child(quantity_name).error("is negative; the direction gives the sign")
            price = _optional_number(node, price_name)
            minimum_mw = _optional_number(node, "minimum_Quantity.quantity")
            points.append(Point(start, end, quantity_mw, price, minimum_mw, read_reasons(node)))
    if not points:
        raise series.error("has no <Period> with a <Point>")
    points.sort(key=lambda point: point.start)
    if any(later.start < earlier.end for earlier, later in pairwise(points)):
        raise series.error("has points that overlap in time")
    return tuple(points)


def write_points(
    out: Writer, points: Iterable[Point], quantity_name: str, price_name: str | None = None
) -> None:
    for point in points:
        period = out.group("Period")
        period.interval("timeInterval", point.start, point.end)
        period.add("resolution", point.end - point.start)
        group = period.group("Point")
        group.add("position", 1)
        group.add(quantity_name, point.quantity_mw)
        group.add("minimum_Quantity.quantity", point.minimum_mw)
        if price_name:
            group.add(price_name, point.price_eur)
        write_reasons(group, point.reasons)


def _timed_points(period: Node, held: bool) -> list[tuple[Node, datetime, datetime]]:
    start, end = period.interval("timeInterval")
    resolution = period.duration("resolution")
    nodes = sorted(period.each("Point"), key=lambda node: node.ordinal("position"))
    starts: list[datetime] = []
    for node in nodes:
        position = node.ordinal("position")
        if not resolution or position > (end - start) // resolution:
            raise node.error(f"position {position} lies outside its period")
        if start + (position - 1) * resolution in starts[-1:]:
            raise node.error(f"position {position} is given twice")
        starts.append(start + (position - 1) * resolution)
    ends = [*starts, end][1:] if held else [first + resolution for first in starts]
    return list(zip(nodes, starts, ends, strict=True))


def _optional_number(node: Node, name: str | None) -> Decimal | None:
    return node.number(name) if name and node.find(name) else None


def _check_units(series: Node) -> None:
    for name, unit in (
        ("measurement_Unit.name", "MAW"),
        ("quantity_Measure_Unit.name", "MAW"),
        ("quantity_Measurement_Unit.name", "MAW"),
        ("currency_Unit.name", "EUR"),
    ):
        if series.find(name):
            series.one_of(name, unit)
