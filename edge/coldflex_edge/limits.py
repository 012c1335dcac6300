"""What a case's food, air and controller may be put through."""

from dataclasses import dataclass
from typing import Literal

CaseKind = Literal["frozen", "chilled"]


@dataclass(frozen=True)
class CaseLimits:
    food_max_c: float
    air_min_c: float
    air_max_c: float
    """Air limits pause for a defrost and its recovery."""
    legal_max_c: float
    """The warmest that food may become if the gateway dies and its last setpoint stays for ever."""
    writes_per_day: int = 24


DEFAULT_LIMITS: dict[CaseKind, CaseLimits] = {
    # Directive 89/108/EEC, article 5: -18 °C, with 3 K of tolerance in retail cabinets.
    "frozen": CaseLimits(food_max_c=-18.0, air_min_c=-26.0, air_max_c=-15.0, legal_max_c=-15.0),
    "chilled": CaseLimits(food_max_c=5.0, air_min_c=1.0, air_max_c=5.0, legal_max_c=5.0),
}
