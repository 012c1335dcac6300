"""How far the estimate of a case's food is distrusted."""

from dataclasses import dataclass

LEAST_QUICKNESS = 1.26
"""Half a case's food keeps 63 % of its surface, and so follows the air this much faster."""
IDENTIFIED_QUICKNESS = 1.3
MOST_QUICKNESS = 3.0
"""From the typical freezer's 13 h to 4.3 h: the quickest that we know of, 5.5 h, half empty."""
RIPPLE_K = 0.04
UNKNOWN_MARGIN_K = 0.06


@dataclass(frozen=True)
class FoodMargin:
    quickness: float
    """The food may follow the air this many times faster than the model says."""

    @classmethod
    def within_bounds(cls, quickness: float) -> "FoodMargin":
        return cls(
            max(quickness, LEAST_QUICKNESS) if quickness < MOST_QUICKNESS else MOST_QUICKNESS
        )

    @property
    def back_off_k(self) -> float:
        """For the ripple that samples miss, and more the less is known of the food."""
        doubt = (self.quickness - LEAST_QUICKNESS) / (MOST_QUICKNESS - LEAST_QUICKNESS)
        return RIPPLE_K + doubt * UNKNOWN_MARGIN_K


UNIDENTIFIED = FoodMargin(MOST_QUICKNESS)
IDENTIFIED = FoodMargin(IDENTIFIED_QUICKNESS)
