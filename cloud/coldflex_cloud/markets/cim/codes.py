"""Codes from ENTSO-E's lists, and the ids and amounts that go into documents."""

import math
import uuid
from decimal import Decimal
from typing import Literal

from coldflex_shared.messages import Direction

Market = Literal["capacity", "energy"]

ENERGINET = "10X1001A1001A248"
CONTROL_AREA = "10Y1001A1001A796"
NORDIC_MARKET_AREA = "10Y1001A1001A91G"
ZONE_AREA = {"DK1": "10YDK-1--------W", "DK2": "10YDK-2--------M"}
EIC = "A01"

PROVIDER_ROLE = "A46"
ALLOCATOR_ROLE = "A34"
OPERATOR_ROLE = "A04"

MFRR_PROCESS = "A47"
MFRR_BUSINESS = "A97"
AUCTION: dict[Market, str] = {
    "capacity": "MFRR_CAPACITY_MARKET",
    "energy": "MFRR_ENERGY_ACTIVATION_MARKET",
}
PRICE_ELEMENT: dict[Market, str] = {"capacity": "price.amount", "energy": "energy_Price.amount"}
DIRECTION: dict[Direction, str] = {"up": "A01", "down": "A02"}

FULLY_ACCEPTED = "A01"
FULLY_REJECTED = "A02"
GATE_CLOSED = "A57"
AGAINST_MARKET_RULES = "A59"
BID_PARTLY_ACCEPTED = "A72"
BID_ACCEPTED = "A73"
BID_NOT_ACCEPTED = "B09"
BID_REJECTED = "B16"
FOR_BALANCING = "B49"
UNIT_UNAVAILABLE = "B59"

# Never change this: bids already sent could no longer be updated or cancelled.
_ID_NAMESPACE = uuid.UUID("b0e1c6a4-53c8-4f0e-9d55-7c1f0a6e2d91")


def derive_id(*key: object) -> str:
    """The same key always gives the same UUID, so work redone after a crash keeps its ids."""
    return str(uuid.uuid5(_ID_NAMESPACE, "\n".join(map(str, key))))


def to_decimal(value: float, places: int) -> Decimal:
    if not math.isfinite(value):
        raise ValueError(f"{value} cannot be written in a TSO document")
    return Decimal(f"{value:z.{places}f}")


def to_mw(power_kw: float) -> Decimal:
    return (to_decimal(power_kw, 6) / 1000).normalize()


def to_kw(power_mw: Decimal) -> float:
    return float(power_mw * 1000)
