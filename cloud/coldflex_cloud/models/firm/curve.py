"""A fleet as one category: its firm reserve against the capacity price and the confidence."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Self

import numpy as np

from coldflex_cloud.markets.products import CapacityBid, merged_bids
from coldflex_cloud.markets.rules import CONFIDENCE
from coldflex_cloud.models.firm.willingness import Normal, Pool, Willingness
from coldflex_cloud.models.scenarios import recent_scenarios
from coldflex_cloud.models.stacked.outlook import NOMINAL_EUR_PER_MWH
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settings import BiddingSettings, FirmSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Direction
from coldflex_shared.tariff import GridTariff
from coldflex_shared.timegrid import HOUR, quarters_of

# Neither a store's leak nor tomorrow's price of energy is known better than this.
COST_SIGMA_SHARE = 0.25
_PRICE_POINTS = 33


@dataclass(frozen=True)
class FirmCurve:
    """Prices are in EUR per MW and hour; shares are of the forecast headroom."""

    pool: Pool

    @classmethod
    def of_fleet(cls, store_kw: Floats, cost_eur_per_mw_h: Floats, settings: FirmSettings) -> Self:
        """From each store's headroom, and what holding it costs that store.

        The cheapest stores mark the dead band and the dearest saturation.
        """
        sigma = fleet_sigma(store_kw, settings)
        costs = [0.0, 0.0]
        if store_kw.any():
            ends = np.quantile(
                cost_eur_per_mw_h, [0.1, 0.9], weights=store_kw, method="inverted_cdf"
            )
            costs = ends.tolist()
        prices = (Normal(cost, COST_SIGMA_SHARE * cost) for cost in costs)
        willingness = Willingness(Normal(settings.mean_share, sigma), *prices)
        return cls(willingness.draw(np.random.default_rng(0)))

    @property
    def prices(self) -> Floats:
        """From nothing to where a higher price brings no more."""
        highest = max(self.pool.saturation.max(), self.pool.dead_band.max())
        return np.linspace(0, highest, _PRICE_POINTS)

    def shares(self, confidence: float = CONFIDENCE) -> Floats:
        """At each of `prices`. Stores join in steps, so the paper's normal law would not do."""
        return self.pool.firm(self.prices, confidence, "empirical")


@dataclass(frozen=True)
class Supply:
    """One direction's firm capacity per quarter, and the part of it that each price calls forth."""

    firm_kw: Floats
    prices: Floats
    parts: Floats

    @classmethod
    def along(cls, curve: FirmCurve, firm_kw: Floats) -> Self:
        shares = curve.shares()
        return cls(firm_kw, curve.prices, shares / (shares[-1] or 1.0))

    def least_price(self, hour: int, quantity_kw: float) -> float:
        part = quantity_kw / self.firm_kw[4 * hour : 4 * hour + 4].min()
        return float(self.prices[np.searchsorted(self.parts, min(part, self.parts[-1]))])


def fleet_sigma(store_kw: Floats, settings: FirmSettings) -> float:
    """Only the errors that stores do not share shrink with their number."""
    concentration = (store_kw**2).sum() / store_kw.sum() ** 2 if store_kw.any() else 1.0
    shared = settings.correlation
    return float(settings.store_sigma * np.sqrt(shared + (1 - shared) * concentration))


def usual_eur_per_mwh(
    known: PriceHistory, day: date, tariff: GridTariff, bidding: BiddingSettings
) -> float:
    """What energy is expected to cost on `day`, on average and with the tariff."""
    scenarios = recent_scenarios(known, day, bidding)
    spot = scenarios.mean_spot.mean() if scenarios else NOMINAL_EUR_PER_MWH
    return float(spot + tariff.eur_per_mwh(quarters_of(day)).mean())


def holding_cost(
    direction: Direction, loss_per_hour: Floats, minutes: int, energy_eur_per_mwh: float
) -> Floats:
    """EUR per MW and hour. Up reserve needs cold in store, which leaks; down needs only room."""
    return loss_per_hour * minutes / 60 * max(energy_eur_per_mwh, 0) * (direction == "up")


def priced_along(
    bids: Sequence[CapacityBid], supply: Mapping[Direction, Supply], start: datetime
) -> list[CapacityBid]:
    """Raise each step of a ladder to the price at which the ladder so far is firm."""
    so_far_kw: dict[tuple[datetime, Direction], float] = defaultdict(float)
    priced = []
    for bid in sorted(bids, key=lambda bid: bid.price_eur_per_mw_h):
        key = bid.start, bid.direction
        so_far_kw[key] += bid.quantity_kw
        least = supply[bid.direction].least_price((bid.start - start) // HOUR, so_far_kw[key])
        priced.append(replace(bid, price_eur_per_mw_h=max(bid.price_eur_per_mw_h, round(least, 2))))
    return merged_bids(priced)
