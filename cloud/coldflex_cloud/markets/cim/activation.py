"""Activation documents (6.2): the TSO's order, and our response to it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from coldflex_cloud.markets.cim import codes, parts
from coldflex_cloud.markets.cim.parts import Coded, Header, Point, Reason
from coldflex_cloud.xml_elements import Node, Writer
from coldflex_shared.messages import Direction

ROOT = "Activation_MarketDocument"

ActivationType = Literal["scheduled", "direct", "response"]
Status = Literal["ordered", "activated", "unavailable"]
_TYPE: dict[ActivationType, str] = {"scheduled": "A39", "direct": "A40", "response": "A41"}
_STATUS: dict[Status, str] = {"ordered": "A10", "activated": "A07", "unavailable": "A11"}


@dataclass(frozen=True)
class ActivationSeries:
    mrid: str
    """The id of the bid that is ordered."""
    provider: Coded
    area: str
    direction: Direction
    status: Status
    points: tuple[Point, ...]
    resource: Coded | None = None
    reasons: tuple[Reason, ...] = ()
    business_type: str = codes.MFRR_BUSINESS
    acquiring_area: str = codes.NORDIC_MARKET_AREA


@dataclass(frozen=True)
class Activation:
    header: Header
    type: ActivationType
    start: datetime
    end: datetime
    domain: str | None
    order_mrid: str
    order_revision: int
    series: tuple[ActivationSeries, ...]
    process: str | None = codes.MFRR_PROCESS

    @property
    def is_heartbeat(self) -> bool:
        """An order for no power, which only tests that we answer."""
        return not any(point.quantity_mw for one in self.series for point in one.points)


def read(root: Node) -> Activation:
    start, end = root.interval("activation_Time_Period.timeInterval")
    code = root.one_of("type", *_TYPE.values())
    return Activation(
        header=parts.read_header(root),
        type=next(name for name in _TYPE if _TYPE[name] == code),
        start=start,
        end=end,
        domain=root.optional("domain.mRID"),
        order_mrid=root.text("order_MarketDocument.mRID"),
        order_revision=root.ordinal("order_MarketDocument.revisionNumber"),
        series=tuple(_read_series(node) for node in root.each("TimeSeries")),
        process=root.optional("process.processType"),
    )


def _read_series(node: Node) -> ActivationSeries:
    code = node.one_of("marketObjectStatus.status", *_STATUS.values())
    return ActivationSeries(
        mrid=node.text("mRID"),
        provider=parts.read_coded(node.child("resourceProvider_MarketParticipant.mRID")),
        area=node.text("connecting_Domain.mRID"),
        direction=parts.read_direction(node),
        status=next(name for name in _STATUS if _STATUS[name] == code),
        points=parts.read_points(node, "quantity", held=True),
        resource=parts.read_resource(node),
        reasons=parts.read_reasons(node),
        business_type=node.text("businessType"),
        acquiring_area=node.text("acquiring_Domain.mRID"),
    )


def write(document: Activation) -> bytes:
    header = document.header
    out = Writer.document(ROOT, "451-7:activationdocument:6:2")
    parts.write_header(out, header, _TYPE[document.type], document.process)
    out.interval("activation_Time_Period.timeInterval", document.start, document.end)
    parts.write_coded(out, "domain.mRID", Coded(document.domain) if document.domain else None)
    provider = header.sender if document.type == "response" else header.receiver
    parts.write_party(out, "subject", provider)
    out.add("order_MarketDocument.mRID", document.order_mrid)
    out.add("order_MarketDocument.revisionNumber", document.order_revision)
    for series in document.series:
        _write_series(out.group("TimeSeries"), series)
    return out.to_bytes()


def _write_series(out: Writer, series: ActivationSeries) -> None:
    out.add("mRID", series.mrid)
    parts.write_coded(out, "resourceProvider_MarketParticipant.mRID", series.provider)
    out.add("businessType", series.business_type)
    parts.write_areas(out, series.area, series.acquiring_area)
    out.add("measurement_Unit.name", "MAW")
    out.add("flowDirection.direction", codes.DIRECTION[series.direction])
    out.add("marketObjectStatus.status", _STATUS[series.status])
    parts.write_coded(out, "registeredResource.mRID", series.resource)
    parts.write_points(out, series.points, "quantity")
    parts.write_reasons(out, series.reasons)
