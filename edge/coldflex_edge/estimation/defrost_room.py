"""Room under the food limit for defrosts that no clock foretells."""

import math
from dataclasses import dataclass

from pydantic import NonNegativeFloat, NonNegativeInt

ON_TIME_TO_TRUST = 3
RECOVERY_H = 0.6
FIRST_GUESS_K = 0.3
LIFT_KEPT = 0.98
"""What is left of the highest lift after each further defrost."""
EXCESS_KEPT = 0.99
ROOM_PER_LIFT = 1.3
"""A delivery just before a defrost takes away part of the room."""


@dataclass
class DefrostRoom:
    """The food's warmth is split in two: the lift that defrosts gave it, and the rest.

    Where defrosts come on demand, plans steer only the rest, and keep it under the limit by the
    highest lift seen lately. A defrost may then come at any time, and calls for no write.
    """

    on_time_owed: NonNegativeInt = 0
    """How many defrosts must still come at their usual time before the clock is believed again."""
    lift_k: NonNegativeFloat = 0.0
    highest_lift_k: NonNegativeFloat = FIRST_GUESS_K
    highest_excess_k: NonNegativeFloat = 0.0
    since_h: float | None = None
    """From the end of the last defrost; None until one has been seen."""

    @property
    def by_clock(self) -> bool:
        return self.on_time_owed == 0

    @property
    def room_k(self) -> float:
        return ROOM_PER_LIFT * self.highest_lift_k

    @property
    def recovering(self) -> bool:
        return self.since_h is not None and self.since_h < RECOVERY_H

    def update(
        self, hours: float, defrost: bool, expected: bool, excess_k: float, food_tau_h: float
    ) -> None:
        """`excess_k` is how far the air lies above both the thermostat's aim and the food."""
        if defrost and self.since_h != 0:
            self.on_time_owed = max(self.on_time_owed - 1, 0) if expected else ON_TIME_TO_TRUST
            self.highest_lift_k *= LIFT_KEPT
            self.highest_excess_k *= EXCESS_KEPT
        if defrost:
            self.since_h = 0.0
        elif self.since_h is not None:
            self.since_h += hours
        excess_k = max(excess_k, 0.0) if self.recovering else 0.0
        lift_k = self.lift_k - math.expm1(-hours / food_tau_h) * (excess_k - self.lift_k)
        self.lift_k = lift_k
        if lift_k > self.highest_lift_k:
            self.highest_lift_k = lift_k
        if excess_k > self.highest_excess_k:
            self.highest_excess_k = excess_k
