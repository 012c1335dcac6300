"""What a case's food, air and controller may be put through."""

from dataclasses import dataclass
from typing import Literal

CaseKind = Literal["frozen", "chilled"]

OVERSHOOT_K = 0.2
"""The air runs on this far past a thermostat's switching points."""
SETPOINT_STEPS_K = (0.1, 0.5, 1.0)
"""The resolutions in which controllers keep a setpoint."""
LATEST_WRITE_S = 120.0
"""A controller that has accepted a setpoint may take this long to apply and show it."""
USUAL_SENSOR_ACCURACY_K = 0.5
"""What to assume of a real store's sensors unless they have been calibrated."""


@dataclass(frozen=True)
class CaseLimits:
    food_max_c: float
    air_min_c: float
    air_max_c: float
    """Air limits pause for a defrost and its recovery."""
    legal_max_c: float
    """The warmest that food may become if the gateway dies and its last setpoint stays for ever."""
    writes_per_day: int = 24
    defrost_allowance_k: float = 1.0
    """How far defrosts may lift the food above the middle of the thermostat's band."""
    sensor_accuracy_k: float = 0.0
    """How far the case's sensors may read from the truth, either way. The thermostat errs too."""

    def setpoint_range_c(self, differential_k: float) -> tuple[float, float]:
        """The cut-outs that may stay for ever. Empty if the differential is too wide for any."""
        for_air_c = self.air_max_c - differential_k - OVERSHOOT_K
        for_food_c = self.legal_max_c - differential_k / 2 - self.defrost_allowance_k
        return (
            self.air_min_c + OVERSHOOT_K + self.sensor_accuracy_k,
            min(for_air_c, for_food_c) - self.sensor_accuracy_k,
        )

    def can_hold(self, setpoint_c: float, differential_k: float) -> bool:
        """False if even the middle of the thermostat's band is too warm for the food."""
        return setpoint_c + differential_k / 2 <= self.food_max_c + 1e-6


def rounding_step_k(written_c: float, shown_c: float) -> float | None:
    """The finest step that would turn the one setpoint into the other, if they differ."""
    for step_k in SETPOINT_STEPS_K[1:]:
        if 0.05 < abs(shown_c - written_c) < step_k - 0.05 and shown_c % step_k == 0:
            return step_k
    return None


DEFAULT_LIMITS: dict[CaseKind, CaseLimits] = {
    # Directive 89/108/EEC, article 5: -18 °C, with 3 K of tolerance in retail cabinets.
    "frozen": CaseLimits(food_max_c=-18.0, air_min_c=-26.0, air_max_c=-15.0, legal_max_c=-15.0),
    "chilled": CaseLimits(
        food_max_c=5.0, air_min_c=1.0, air_max_c=5.0, legal_max_c=5.0, defrost_allowance_k=0.8
    ),
}
