"""Willingness to respond to a price: De Zotti et al.'s (2) to (4), and what of it is firm (14)."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from coldflex_shared.arrays import Floats

EXPONENT = 1.5
POOL_SIZE = 5000
Quantile = Literal["normal", "empirical"]


class Normal(NamedTuple):
    mean: float
    sigma: float

    def draw(self, rng: np.random.Generator, size: int, most: float = np.inf) -> Floats:
        """Between 0 and `most`, as if whatever fell outside were drawn again."""
        if not self.sigma:
            return np.full(size, self.mean)
        return np.asarray(self.mean + self.sigma * ndtri(rng.uniform(*self._ends(most), size)))

    def quantiles(self, size: int, most: float = np.inf) -> Floats:
        """Evenly spread over the law that `draw` draws from."""
        if not self.sigma:
            return np.full(size, self.mean)
        levels = np.linspace(*self._ends(most), 2 * size + 1)[1::2]
        return np.asarray(self.mean + self.sigma * ndtri(levels))

    def _ends(self, most: float) -> tuple[float, float]:
        lowest, highest = ndtr((np.array([0, most]) - self.mean) / self.sigma)
        return lowest, highest


@dataclass(frozen=True)
class Pool:
    """Possible end-users, one to an entry."""

    most: Floats
    dead_band: Floats
    saturation: Floats

    def willingness(self, prices: Floats) -> Floats:
        """[price, user]: most * ((|price| - dead band) / (saturation - dead band)) ** 1.5."""
        beyond = np.abs(prices)[:, None] - self.dead_band
        span = self.saturation - self.dead_band
        rise = np.divide(beyond, span, out=(beyond >= 0).astype(float), where=span > 0)
        return np.asarray(self.most * np.clip(rise, 0, 1) ** EXPONENT)

    def firm(self, prices: Floats, confidence: float, quantile: Quantile = "normal") -> Floats:
        """The willingness at each price that is there with probability `confidence`.

        The paper takes willingness to be normal: mean + sigma * Φ⁻¹(1 - confidence).
        """
        willingness = self.willingness(prices)
        if quantile == "empirical":
            return np.asarray(np.quantile(willingness, 1 - confidence, axis=1, method="lower"))
        firm = willingness.mean(axis=1) + willingness.std(axis=1) * ndtri(1 - confidence)
        return np.asarray(np.clip(firm, 0, 1))


@dataclass(frozen=True)
class Willingness:
    most: Normal
    """A share of the room to move, from 0 to 1."""
    dead_band: Normal
    saturation: Normal

    def draw(self, rng: np.random.Generator, size: int = POOL_SIZE) -> Pool:
        return Pool(
            self.most.draw(rng, size, most=1),
            self.dead_band.draw(rng, size),
            self.saturation.draw(rng, size),
        )
