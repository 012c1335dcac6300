"""ReserveBid documents, for capacity and for energy. Written as 7.4; 7.2 is read as well."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from coldflex_cloud.markets.cim import codes, parts
from coldflex_cloud.markets.cim.codes import Market
from coldflex_cloud.markets.cim.parts import Coded, Header, Point, Reason
from coldflex_cloud.xml_elements import Node, Writer
from coldflex_shared.messages import Direction

ROOT = "ReserveBid_MarketDocument"
AVAILABLE = "A06"
CANCELLED = "A09"
SCHEDULED_ONLY = "A05"
_DOCUMENT_TYPE: dict[Market, str] = {"capacity": "B40", "energy": "A37"}
_OFFER = "B74"
_YES, _NO = "A01", "A02"


@dataclass(frozen=True)
class Condition:
    """A conditional link to a bid in an earlier quarter."""

    mrid: str
    status: str | None


@dataclass(frozen=True)
class BidSeries:
    mrid: str
    area: str
    direction: Direction
    points: tuple[Point, ...]
    divisible: bool = True
    status: str | None = None
    product: str | None = None
    resource: Coded | None = None
    resource_type: str | None = None
    technical_link: str | None = None
    max_duration: timedelta | None = None
    resting_time: timedelta | None = None
    activation_time: timedelta | None = None
    multipart_group: str | None = None
    exclusive_group: str | None = None
    inclusive_group: str | None = None
    conditions: tuple[Condition, ...] = ()
    reasons: tuple[Reason, ...] = ()


@dataclass(frozen=True)
class BidDocument:
    header: Header
    market: Market
    start: datetime
    end: datetime
    domain: str
    series: tuple[BidSeries, ...]


def read(root: Node) -> BidDocument:
    market = parts.read_market(root, "Bid_TimeSeries")
    start, end = root.interval("reserveBid_Period.timeInterval")
    series = tuple(_read_series(node, market) for node in root.each("Bid_TimeSeries"))
    return BidDocument(
        parts.read_header(root), market, start, end, root.text("domain.mRID"), series
    )


def _read_series(node: Node, market: Market) -> BidSeries:
    def constraint(kind: str) -> timedelta | None:
        name = f"{kind}_ConstraintDuration.duration"
        return node.duration(name) if node.find(name) else None

    return BidSeries(
        mrid=node.text("mRID"),
        area=node.text("connecting_Domain.mRID"),
        direction=parts.read_direction(node),
        points=parts.read_points(node, "quantity.quantity", codes.PRICE_ELEMENT[market]),
        divisible=node.one_of("divisible", _YES, _NO) == _YES,
        status=_read_status(node),
        product=node.optional("standard_MarketProduct.marketProductType"),
        resource=parts.read_resource(node),
        resource_type=node.optional("mktPSRType.psrType"),
        technical_link=node.optional("linkedBidsIdentification"),
        max_duration=constraint("maximum"),
        resting_time=constraint("resting"),
        activation_time=constraint("activation"),
        multipart_group=node.optional("multipartBidIdentification"),
        exclusive_group=node.optional("exclusiveBidsIdentification"),
        inclusive_group=node.optional("inclusiveBidsIdentification"),
        conditions=tuple(
            Condition(link.text("mRID"), _read_status(link))
            for link in node.each("Linked_BidTimeSeries")
        ),
        reasons=parts.read_reasons(node),
    )


def _read_status(node: Node) -> str | None:
    status = node.find("status")
    return status.text("value") if status else None


def write(document: BidDocument) -> bytes:
    out = Writer.document(ROOT, "451-7:reservebiddocument:7:4")
    parts.write_header(out, document.header, _DOCUMENT_TYPE[document.market])
    out.interval("reserveBid_Period.timeInterval", document.start, document.end)
    parts.write_coded(out, "domain.mRID", Coded(document.domain))
    parts.write_party(out, "subject", document.header.sender)
    for series in document.series:
        _write_series(out.group("Bid_TimeSeries"), series, document.market)
    return out.to_bytes()


def _write_series(out: Writer, series: BidSeries, market: Market) -> None:
    out.add("mRID", series.mrid)
    out.add("auction.mRID", codes.AUCTION[market])
    out.add("businessType", _OFFER)
    parts.write_areas(out, series.area)
    out.add("quantity_Measurement_Unit.name", "MAW")
    out.add("currency_Unit.name", "EUR")
    out.add("price_Measurement_Unit.name", "MAW" if market == "capacity" else None)
    out.add("divisible", _YES if series.divisible else _NO)
    out.add("linkedBidsIdentification", series.technical_link)
    out.add("multipartBidIdentification", series.multipart_group)
    out.add("exclusiveBidsIdentification", series.exclusive_group)
    _write_status(out, series.status)
    parts.write_coded(out, "registeredResource.mRID", series.resource)
    out.add("flowDirection.direction", codes.DIRECTION[series.direction])
    out.add("energyPrice_Measurement_Unit.name", "MWH" if market == "energy" else None)
    out.add("activation_ConstraintDuration.duration", series.activation_time)
    out.add("resting_ConstraintDuration.duration", series.resting_time)
    out.add("maximum_ConstraintDuration.duration", series.max_duration)
    out.add("standard_MarketProduct.marketProductType", series.product)
    out.add("inclusiveBidsIdentification", series.inclusive_group)
    out.add("mktPSRType.psrType", series.resource_type)
    parts.write_points(out, series.points, "quantity.quantity", codes.PRICE_ELEMENT[market])
    parts.write_reasons(out, series.reasons)
    for condition in series.conditions:
        link = out.group("Linked_BidTimeSeries")
        link.add("mRID", condition.mrid)
        _write_status(link, condition.status)


def _write_status(out: Writer, status: str | None) -> None:
    if status is not None:
        out.group("status").add("value", status)
