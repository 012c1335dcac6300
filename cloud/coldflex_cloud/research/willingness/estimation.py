"""Firm flexibility for many categories, and its Monte Carlo check."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coldflex_cloud.models.firm.willingness import Pool, Quantile
from coldflex_cloud.research.willingness.categories import HOURS
from coldflex_cloud.research.willingness.profiles import Profile
from coldflex_cloud.research.willingness.shifting import Rebound, room_kw, shift_load
from coldflex_shared.arrays import Floats

# In DKK cent per kWh: beyond every dead band of the paper's, and short of every saturation.
LEAST_DELTA, MOST_DELTA = 20.0, 75.0


def draw_delta_prices(rng: np.random.Generator) -> Floats:
    """A day's prices that sum to zero (1): half are raised, and the heavier half is drawn in."""
    excess = rng.uniform(0, MOST_DELTA - LEAST_DELTA, (2, HOURS // 2))
    excess *= excess.sum(axis=1).min() / excess.sum(axis=1, keepdims=True)
    return rng.permutation(((LEAST_DELTA + excess) * [[1], [-1]]).ravel())


@dataclass(frozen=True)
class Population:
    profiles: Sequence[Profile]
    pools: Sequence[Pool]

    @classmethod
    def draw(cls, profiles: Sequence[Profile], rng: np.random.Generator) -> Self:
        return cls(profiles, [profile.category.willingness.draw(rng) for profile in profiles])

    def flexibility_kw(
        self,
        delta_prices: Floats,
        confidence: float,
        rebound: Rebound,
        quantile: Quantile = "normal",
    ) -> Floats:
        """[category, direction, hour]. At 0.5 the normal form is the deterministic one."""
        return np.array(
            [
                shift_load(
                    each, delta_prices, pool.firm(delta_prices, confidence, quantile), rebound
                )
                for each, pool in zip(self.profiles, self.pools, strict=True)
            ]
        )

    def achieved(self, delta_prices: Floats, flexibility_kw: Floats) -> Floats:
        """For each hour and category that shifts anything, the share of users that would.

        Use a population drawn afresh. Hours with no shift hold trivially, and are not counted.
        """
        shares = []
        for profile, pool, shift_kw in zip(self.profiles, self.pools, flexibility_kw, strict=True):
            there_kw = room_kw(profile, delta_prices)[..., None] * pool.willingness(delta_prices)
            held = (there_kw >= shift_kw[..., None] * (1 - 1e-9)).mean(axis=2)
            shares.append(held[shift_kw > 1e-6 * shift_kw.max()])
        return np.concatenate(shares)
