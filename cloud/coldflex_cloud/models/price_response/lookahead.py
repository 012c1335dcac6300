"""How a price looks to a controller that sees the next day's prices (Junker et al., B.3)."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER_H

AHEAD = 96
PAPER_GAMMA = 0.902
_GAMMAS = (0.5, 0.6, 0.7, 0.8, 0.85, PAPER_GAMMA, 0.95, 1.0)
_TRUST_IN_YESTERDAY = 0.7
_LEAST_SPREAD_EUR_PER_MWH = 0.5


@dataclass(frozen=True)
class LookAhead:
    gamma: float = PAPER_GAMMA
    """The weight left to a price for each hour that it lies ahead."""
    indifference: float = 0.0
    """Spreads small beside this share of the price level move little. The paper has none.

    Cold leaks, so a store shifts only for a spread that pays for the loss.
    """

    def rank(self, eur_per_mwh: Floats) -> Floats:
        """u = Phi((price - mean ahead) / spread ahead), along the last axis."""
        prices = _continued(eur_per_mwh)
        mean, square = self._mean_ahead(prices), self._mean_ahead(prices**2)
        variance = np.maximum(square - mean**2, 0) + self.indifference**2 * square
        spread = np.sqrt(variance + _LEAST_SPREAD_EUR_PER_MWH**2)
        return np.asarray(ndtr((eur_per_mwh - mean) / spread))

    def _mean_ahead(self, values: Floats) -> Floats:
        decay = self.gamma**QUARTER_H
        onward = lfilter([1.0], [1.0, -decay], values[..., ::-1])[..., ::-1]
        total = onward[..., 1 : -AHEAD + 1] - decay**AHEAD * _after_horizon(onward)
        return np.asarray(total / (decay ** np.arange(AHEAD)).sum())


def best_correlated(eur_per_mwh: Floats, excess: Floats, indifference: float = 0.0) -> LookAhead:
    """The paper's choice of gamma: the most negative correlation of price with demand."""
    seen = ~np.isnan(excess)

    def correlation(look: LookAhead) -> float:
        rank = look.rank(eur_per_mwh)[seen]
        return float((rank - rank.mean()) @ excess[seen] / (rank.std() + 1e-9))

    return min((LookAhead(gamma, indifference) for gamma in _GAMMAS), key=correlation)


def _after_horizon(onward: Floats) -> Floats:
    return np.concatenate([onward[..., AHEAD + 1 :], np.zeros_like(onward[..., :1])], axis=-1)


def _continued(prices: Floats) -> Floats:
    """Beyond the signal's end a gateway expects its last day again, damped."""
    last_day = prices[..., np.arange(-AHEAD, 0) % prices.shape[-1]]
    usual = last_day.mean(axis=-1, keepdims=True)
    return np.concatenate([prices, usual + _TRUST_IN_YESTERDAY * (last_day - usual)], axis=-1)
