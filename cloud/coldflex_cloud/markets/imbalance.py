"""What being out of balance costs, under one imbalance price or the paper's two."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from coldflex_cloud.prices.history import PriceHistory, Series, known_until
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER

Pricing = Literal["single", "dual"]

# Fitted on DK2 from 2025-03-19 to 2025-09-30: the last published premium over spot, with spikes
# cut off, fades by this much each quarter, towards nothing.
PERSISTENCE = 0.82
SPIKE_EUR_PER_MWH = 150.0
MEMORY_QUARTERS = 14 * 96


@dataclass(frozen=True)
class ImbalancePrices:
    """EUR/MWh by period. A shortfall is bought at `short`, a surplus is sold at `long`."""

    short: Floats
    long: Floats

    def __post_init__(self) -> None:
        if (self.long > self.short).any():
            raise ValueError("a surplus cannot earn more than a shortfall costs")

    def widened(self, by_eur_per_mwh: Floats | float) -> "ImbalancePrices":
        return ImbalancePrices(self.short + by_eur_per_mwh, self.long - by_eur_per_mwh)

    def averaged(self, quarters: int) -> "ImbalancePrices":
        """For periods of so many quarters."""
        return ImbalancePrices(*(p.reshape(-1, quarters).mean(1) for p in (self.short, self.long)))


def imbalance_income(surplus: Floats, short: Floats | float, long: Floats | float) -> Floats:
    """With the signs of the paper's (2a): its (3a), as printed, is unbounded."""
    return np.minimum(surplus * short, surplus * long)


def settled_prices(
    prices: PriceHistory, start: datetime, quarters: int, pricing: Pricing
) -> ImbalancePrices:
    """Under two prices, an imbalance that helps the system gets spot and no better."""
    imbalance = prices.window(Series.IMBALANCE, start, quarters)
    if pricing == "single":
        return ImbalancePrices(imbalance, imbalance)
    spot = prices.window(Series.SPOT, start, quarters)
    return ImbalancePrices(np.maximum(imbalance, spot), np.minimum(imbalance, spot))


def expected_premium(known: PriceHistory, now: datetime, start: datetime, quarters: int) -> Floats:
    """Of the imbalance price over spot. Nothing if the last two hours are unpublished."""
    published = known_until(Series.IMBALANCE, now)
    recent = _premium(known, published, 8)
    seen = np.flatnonzero(~np.isnan(recent))
    if not len(seen):
        return np.zeros(quarters)
    lag = (start - published) // QUARTER + len(recent) - seen[-1] + np.arange(quarters)
    latest = np.clip(recent[seen[-1]], -SPIKE_EUR_PER_MWH, SPIKE_EUR_PER_MWH)
    return np.asarray(latest * PERSISTENCE**lag)


def expected_prices(
    known: PriceHistory, now: datetime, start: datetime, spot: Floats, pricing: Pricing
) -> ImbalancePrices:
    """Point forecasts for the quarters from `start`, whose `spot` is known or itself forecast."""
    premium = expected_premium(known, now, start, len(spot))
    if pricing == "single":
        return ImbalancePrices(spot + premium, spot + premium)
    past = _premium(known, known_until(Series.IMBALANCE, now), MEMORY_QUARTERS)
    past = past[~np.isnan(past)]
    # The two differ by the mean absolute premium, and their premiums add up to the single one.
    size = np.maximum(np.abs(past).mean() if len(past) else 0.0, np.abs(premium))
    return ImbalancePrices(spot + (premium + size) / 2, spot + (premium - size) / 2)


def _premium(known: PriceHistory, end: datetime, quarters: int) -> Floats:
    start = end - quarters * QUARTER
    return known.window(Series.IMBALANCE, start, quarters) - known.window(
        Series.SPOT, start, quarters
    )
