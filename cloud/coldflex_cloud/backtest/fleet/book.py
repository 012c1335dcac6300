"""The one position per quarter that every market draws on."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from coldflex_cloud.backtest.records import Arrays
from coldflex_shared.arrays import Floats


@dataclass(frozen=True)
class Book:
    """Filled in as the gates pass. The last axis is the quarter; a first one is up and down."""

    day_ahead_kw: Floats
    planned_kwh: Floats
    """The battery at each quarter's end, as the day-ahead purchase would leave it."""
    sold_kw: Floats
    intraday_kw: Floats
    offered_kw: Floats
    offer_eur_per_mwh: Floats
    unavailable_kw: Floats
    ordered_kw: Floats
    """Positive is up."""
    hedge_kw: Floats
    """Bought intraday against expected imbalance. Unlike `intraday_kw`, it moves no power."""
    curtailed_kw: Floats
    accepted_eur: Floats
    """The cost of the orders accepted from an order book."""
    unbought_kw: Floats
    """The part of `day_ahead_kw` that stores answering a price plan to draw, but nobody bought."""

    @classmethod
    def opened(cls, day_ahead_kw: Floats, planned_kwh: Floats, sold_kw: Floats) -> Self:
        both, one = np.zeros((3, *sold_kw.shape)), np.zeros((6, len(day_ahead_kw)))
        return cls(day_ahead_kw, planned_kwh, sold_kw, one[0], both[0], both[1], both[2], *one[1:])

    @classmethod
    def joined(cls, *days: Arrays) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(**{name: np.concatenate([day[name] for day in days], -1) for name in names})

    def part(self, quarters: slice = slice(None)) -> Arrays:
        return {field.name: getattr(self, field.name)[..., quarters] for field in fields(self)}
