"""The energy bid policy of Gade et al., trained on recent days for today's market.

Their bid is spot plus a premium that is affine in the next hour's change of spot. As in their
lookback, the two coefficients are those that would have earned most over the scenarios.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from coldflex_cloud.markets.clearing import BALANCING_PRICE, REQUESTED_MW
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import DAY

ALPHAS = (0.0, 0.5, -0.5, 1.0, -1.0, 2.0, -2.0)
BETAS_EUR_PER_MWH = (1000.0, 650.0, 450.0, 300.0, 200.0, 140.0, 100.0, 70.0, 45.0, 25.0, 10.0)
"""Among rules that earn the same, the first is taken: the flattest and the most reluctant."""


@dataclass(frozen=True)
class BidRule:
    alpha: float
    beta_eur_per_mwh: float

    def premium_eur_per_mwh(self, rise_eur_per_mwh: Floats | float) -> Floats:
        return np.asarray(np.maximum(self.alpha * rise_eur_per_mwh + self.beta_eur_per_mwh, 0.0))


@dataclass(frozen=True, eq=False)
class Regulation:
    """Past days in one direction, as [day, quarter] in EUR/MWh."""

    rise: Floats
    """Of spot, over the next hour."""
    premium: Floats
    """How far beyond spot a bid could lie and still be ordered. NaN where none was."""
    gain: Floats
    """Of an activation, after its rebound."""

    @classmethod
    def before(
        cls,
        end: datetime,
        days: int,
        sign: int,
        rebound: Ints,
        rebound_share: float,
        known: PriceHistory,
        rules: MarketRules,
    ) -> Self:
        """`rebound` lists the quarters, counted from an activation, in which `rebound_share` of
        it comes back at the imbalance price. The rest comes back at those quarters' spot.
        """
        way, quarters, reach = DIRECTIONS[sign < 0], days * 96, max(int(rebound[-1]), 4)

        def later(series: Series, *steps: int) -> Floats:
            values = known.window(series, end - days * DAY, quarters + reach)
            shifted = [values[step : step + quarters] for step in steps]
            return np.asarray(np.mean(shifted, axis=0).reshape(days, 96))

        spot, price = later(Series.SPOT, 0), later(BALANCING_PRICE[way], 0)
        returned = rebound_share * later(Series.IMBALANCE, *rebound)
        returned += (1 - rebound_share) * later(Series.SPOT, *rebound)
        is_wanted = rules.clear_on_price_alone | (later(REQUESTED_MW[way], 0) > 0)
        premium = np.where(is_wanted & ~np.isnan(returned), sign * (price - spot), np.nan)
        return cls(np.nan_to_num(later(Series.SPOT, 4) - spot), premium, sign * (price - returned))


def best_rule(past: Regulation, cost_eur_per_mwh: float, rules: MarketRules) -> BidRule | None:
    """None if no quarter of the past days was regulated. An activation also costs the rest after
    it, in which a better price may pass, so each day is played through.
    """
    if np.isnan(past.premium).all():
        return None
    tried = [BidRule(alpha, beta) for alpha in ALPHAS for beta in BETAS_EUR_PER_MWH]
    clears = np.array([past.premium >= rule.premium_eur_per_mwh(past.rise) for rule in tried])
    longest, rest = rules.max_duration_minutes // 15, rules.resting_minutes // 15
    lasted, idle = np.zeros(clears.shape[:2]), np.full(clears.shape[:2], rest)
    earned, gain = np.zeros(len(tried)), np.nan_to_num(past.gain) - cost_eur_per_mwh
    for quarter in range(clears.shape[2]):
        ordered = clears[:, :, quarter] & np.where(idle == 0, lasted < longest, idle >= rest)
        earned += ordered @ gain[:, quarter]
        lasted, idle = (lasted + 1) * ordered, (idle + 1) * ~ordered
    return tried[int(earned.round(6).argmax())]
