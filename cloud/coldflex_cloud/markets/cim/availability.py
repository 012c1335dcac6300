"""BidAvailability documents (1.1): bids that the TSO set aside, and why. We only read these."""

from dataclasses import dataclass
from datetime import datetime

from coldflex_cloud.markets.cim import parts
from coldflex_cloud.markets.cim.parts import Header, Reason
from coldflex_cloud.xml_elements import Node

ROOT = "BidAvailability_MarketDocument"


@dataclass(frozen=True)
class UnavailableBid:
    mrid: str
    area: str
    business_type: str
    reasons: tuple[Reason, ...]


@dataclass(frozen=True)
class Availability:
    header: Header
    start: datetime
    end: datetime
    series: tuple[UnavailableBid, ...]


def read(root: Node) -> Availability:
    start, end = root.interval("time_Period.timeInterval")
    series = tuple(
        UnavailableBid(
            mrid=node.text("mRID"),
            area=node.text("domain.mRID"),
            business_type=node.text("businessType"),
            reasons=parts.read_reasons(node),
        )
        for node in root.each("BidTimeSeries")
    )
    return Availability(parts.read_header(root), start, end, series)
