"""ReserveAllocationResult documents (6.4): capacity awarded, or energy activated, and its price."""

from dataclasses import dataclass
from datetime import datetime

from coldflex_cloud.markets.cim import codes, parts
from coldflex_cloud.markets.cim.codes import Market
from coldflex_cloud.markets.cim.parts import Coded, Header, Point, Reason
from coldflex_cloud.xml_elements import Node, Writer
from coldflex_shared.messages import Direction

ROOT = "ReserveAllocationResult_MarketDocument"
_DOCUMENT_TYPE = "A38"
_BID_MRID = "bid_Original_MarketDocument.bid_BidTimeSeries.mRID"
_VARIABLE_BLOCKS = "A03"


@dataclass(frozen=True)
class AllocatedSeries:
    mrid: str
    bid_mrid: str | None
    area: str
    direction: Direction
    points: tuple[Point, ...]
    reasons: tuple[Reason, ...] = ()
    auction: str | None = None


@dataclass(frozen=True)
class Allocation:
    header: Header
    market: Market
    start: datetime
    end: datetime
    domain: str
    series: tuple[AllocatedSeries, ...]
    process: str | None = codes.MFRR_PROCESS


def read(root: Node) -> Allocation:
    market = parts.read_market(root, "TimeSeries")
    start, end = root.interval("reserveBid_Period.timeInterval")
    series = tuple(_read_series(node, market) for node in root.each("TimeSeries"))
    domain, process = root.text("domain.mRID"), root.optional("process.processType")
    return Allocation(parts.read_header(root), market, start, end, domain, series, process)


def _read_series(node: Node, market: Market) -> AllocatedSeries:
    held = node.optional("curveType") == _VARIABLE_BLOCKS
    return AllocatedSeries(
        mrid=node.text("mRID"),
        bid_mrid=node.optional(_BID_MRID),
        area=node.text("connecting_Domain.mRID"),
        direction=parts.read_direction(node),
        points=parts.read_points(node, "quantity", codes.PRICE_ELEMENT[market], held=held),
        reasons=parts.read_reasons(node),
        auction=node.optional("auction.mRID"),
    )


def write(document: Allocation) -> bytes:
    out = Writer.document(ROOT, "451-7:reserveallocationresultdocument:6:4")
    parts.write_header(out, document.header, _DOCUMENT_TYPE, document.process)
    out.interval("reserveBid_Period.timeInterval", document.start, document.end)
    parts.write_coded(out, "domain.mRID", Coded(document.domain))
    for series in document.series:
        _write_series(out.group("TimeSeries"), series, document.market)
    return out.to_bytes()


def _write_series(out: Writer, series: AllocatedSeries, market: Market) -> None:
    out.add("mRID", series.mrid)
    out.add(_BID_MRID, series.bid_mrid)
    out.add("auction.mRID", series.auction or codes.AUCTION[market])
    out.add("businessType", codes.MFRR_BUSINESS)
    parts.write_areas(out, series.area)
    out.add("quantity_Measurement_Unit.name", "MAW")
    out.add("currency_Unit.name", "EUR")
    out.add("price_Measurement_Unit.name", "MAW" if market == "capacity" else None)
    out.add("energy_Measurement_Unit.name", "MWH" if market == "energy" else None)
    out.add("flowDirection.direction", codes.DIRECTION[series.direction])
    parts.write_points(out, series.points, "quantity", codes.PRICE_ELEMENT[market])
    parts.write_reasons(out, series.reasons)
