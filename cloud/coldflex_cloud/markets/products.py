"""What we offer the TSO, and what it answers."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import HOUR, day_start, quarters_in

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


def sold_kw(awards: Iterable[Award], day: date) -> Floats:
    """The day's awards, summed by direction and hour."""
    sold = np.zeros((2, quarters_in(day) // 4))
    for award in awards:
        hour = (award.start - day_start(day)) // HOUR
        if 0 <= hour < sold.shape[1]:
            sold[DIRECTIONS.index(award.direction), hour] += award.quantity_kw
    return sold


def merged_bids(bids: Iterable[CapacityBid]) -> list[CapacityBid]:
    """Steps of one hour and direction at the same price become one bid."""
    total_kw: dict[tuple[datetime, int, float], float] = defaultdict(float)
    for bid in bids:
        total_kw[bid.start, DIRECTIONS.index(bid.direction), bid.price_eur_per_mw_h] += (
            bid.quantity_kw
        )
    return [
        CapacityBid(start, DIRECTIONS[way], round(quantity_kw, 6), price)
        for (start, way, price), quantity_kw in sorted(total_kw.items())
    ]
