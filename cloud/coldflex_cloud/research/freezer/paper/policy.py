"""The first-stage decision: reserve by hour, and the affine rule (7) that prices energy bids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coldflex_cloud.research.freezer.paper.freezer import Freezer
from coldflex_cloud.research.freezer.paper.market import MarketDay
from coldflex_cloud.research.freezer.paper.settlement import Position
from coldflex_shared.arrays import Floats

# A solver cannot tell "below" from "equal". In training, a bid that clears does so by this much.
CLEARING_MARGIN_EUR_PER_MWH = 0.01


@dataclass(frozen=True)
class Policy:
    """The premium over spot is α · (next hour's spot − this hour's) + β."""

    reserve_kw: Floats
    alpha: float
    beta_eur_per_mwh: float

    def activated_kw(self, market: MarketDay) -> Floats:
        premium = self.alpha * spot_rise(market) + self.beta_eur_per_mwh
        return np.asarray(self.reserve_kw * market.clears(premium))

    def position(self, freezer: Freezer, market: MarketDay, power_kw: Floats) -> Position:
        """The paper's reserve strategies buy the baseline a day ahead."""
        return Position(freezer.baseline_kw, self.reserve_kw, self.activated_kw(market), power_kw)


def spot_rise(market: MarketDay) -> Floats:
    """EUR/MWh from each hour to the next; zero for the day's last hour."""
    return np.diff(market.spot_eur_per_mwh, append=market.spot_eur_per_mwh[-1])


def steepest_rise(scenarios: Sequence[MarketDay]) -> float:
    """The rise at which the premium meets its cap. At least 1 EUR/MWh, so that α is bounded."""
    return max(1.0, *(float(spot_rise(scenario).max()) for scenario in scenarios))
