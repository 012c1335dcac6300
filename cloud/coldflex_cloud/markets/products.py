"""What we offer the TSO, and what it answers."""

from dataclasses import dataclass
from datetime import datetime

from coldflex_shared.messages import Direction

DIRECTIONS: tuple[Direction, Direction] = ("up", "down")


@dataclass(frozen=True)
class CapacityBid:
    """mFRR capacity for the hour from `start`, divisible in whole lots."""

    start: datetime
    direction: Direction
    quantity_kw: float
    price_eur_per_mw_h: float


@dataclass(frozen=True)
class Award:
    """Capacity sold for the hour from `start`, at the clearing price."""

    start: datetime
    direction: Direction
    quantity_kw: float
    price_eur_per_mw_h: float


@dataclass(frozen=True)
class EnergyBid:
    """mFRR energy for the quarter from `start`, divisible in whole lots."""

    start: datetime
    direction: Direction
    quantity_kw: float
    price_eur_per_mwh: float


@dataclass(frozen=True)
class Order:
    """A scheduled activation for the quarter from `start`."""

    start: datetime
    direction: Direction
    quantity_kw: float

    @property
    def reduction_kw(self) -> float:
        return self.quantity_kw if self.direction == "up" else -self.quantity_kw
