"""A product probe: whether it can be believed, and how it reads against the air sensor."""

from dataclasses import dataclass

from pydantic import NonNegativeFloat

OFFSET_MEMORY_H = 72.0
OFFSET_DOUBT_K = 0.15
"""What the learnt offset may owe to the food's own ups and downs."""
NOISE_K = 0.06
IMPLAUSIBLE_K = 1.0
STUCK_AFTER_K = 0.8
"""A probe that stands still while the air says that quick food has moved this far is stuck."""


@dataclass
class ProductProbe:
    """Each sensor errs by at most the stated accuracy, so the one that reads lower bounds the food.

    In the long run food is as warm as the air around it. What the probe shows beyond that is the
    difference of the two sensors' errors, as far as their accuracy allows, and otherwise real.
    """

    offset_k: float = 0.0
    """How much warmer than the air sensor it reads."""
    watched_h: NonNegativeFloat = 0.0
    believed: bool = False
    doubted: bool = False
    """It gives a value that cannot be the food's."""
    last_c: float | None = None
    lagged_at_change_c: float = 0.0

    @property
    def spared_k(self) -> float:
        """How much of the air sensor's possible error the probe rules out, less its own noise."""
        return max(-self.offset_k, 0.0) - NOISE_K if self.believed else 0.0

    def food_c(
        self, hours: float, shown_c: float | None, lags_c: tuple[float, float], accuracy_k: float
    ) -> float | None:
        """The food as the air sensor would read it. `lags_c` are the air's quick and slow lag."""
        if shown_c is None:
            self.believed = self.doubted = False
            return None
        if shown_c != self.last_c:
            self.last_c, self.lagged_at_change_c = shown_c, lags_c[0]
        stuck = abs(lags_c[0] - self.lagged_at_change_c) > STUCK_AFTER_K
        self.doubted = stuck or shown_c < min(lags_c) - 2 * accuracy_k - IMPLAUSIBLE_K
        self.believed = not self.doubted
        if self.doubted:
            return None
        self.watched_h = min(self.watched_h + hours, OFFSET_MEMORY_H)
        # A first day says little, so the offset starts from nothing as if that had been seen.
        gain = hours / (self.watched_h + 24)
        offset_k = self.offset_k + gain * (shown_c - lags_c[0] - self.offset_k)
        self.offset_k = min(max(offset_k, -2 * accuracy_k), 2 * accuracy_k)
        return shown_c - min(self.offset_k, 0.0) - max(self.offset_k - OFFSET_DOUBT_K, 0.0)
