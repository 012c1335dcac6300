"""What a backtest keeps in place of the service's database: every figure, by quarter."""

from dataclasses import dataclass, fields
from datetime import date
from typing import Self

import numpy as np

from coldflex_cloud.backtest.records import Arrays
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.arrays import Floats

# The last axis of these is preceded by one for up and down.
_BOTH_WAYS = ("sold_kw", "offered_kw", "offer_eur_per_mwh", "forecast_kw", "headroom_kw")
_UNKNOWN_AT_FIRST = ("forecast_kw", "headroom_kw", "metered_kw", "signal_eur_per_mwh")


def missing_prices(prices: PriceHistory, day: date) -> list[Series]:
    return [series for series in Series if np.isnan(prices.day(series, day)).any()]


@dataclass(frozen=True)
class Book:
    """Filled in as the gates pass."""

    traded: Floats
    """1 on the days that have all their prices. On the others nothing is bid or moved."""
    forecast_kw: Floats
    """Of headroom, as at the capacity gate."""
    sold_kw: Floats
    day_ahead_kw: Floats
    signal_eur_per_mwh: Floats
    steered: Floats
    """1 where the signal was designed."""
    planned_kw: Floats
    """The stores' answer to the signal, and the battery at each quarter's end under it."""
    planned_kwh: Floats
    intraday_kw: Floats
    intraday_eur: Floats
    curtailed_kw: Floats
    frozen_kw: Floats
    """The plan at the energy gate, which delivery is measured from."""
    offered_kw: Floats
    offer_eur_per_mwh: Floats
    headroom_kw: Floats
    """As the quarter is about to begin."""
    ordered_kw: Floats
    """Positive is up."""
    declined_kw: Floats
    moved_kw: Floats
    """What the stores are told to shed."""
    released: Floats
    """The share of the stores that is free to recover."""
    metered_kw: Floats

    @classmethod
    def blank(cls, quarters: int) -> Self:
        def column(name: str) -> Floats:
            value = np.nan if name in _UNKNOWN_AT_FIRST else float(name == "released")
            return np.full((2, quarters) if name in _BOTH_WAYS else quarters, value)

        return cls(**{field.name: column(field.name) for field in fields(cls)})

    @classmethod
    def joined(cls, *parts: Arrays) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(**{name: np.concatenate([part[name] for part in parts], -1) for name in names})

    def part(self, quarters: slice = slice(None)) -> Arrays:
        return {field.name: getattr(self, field.name)[..., quarters] for field in fields(self)}

    def due_kw(self, quarters: slice) -> Floats:
        return self.ordered_kw[quarters] + self.curtailed_kw[quarters]
