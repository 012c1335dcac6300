"""A case's limits as a config file gives them, and the checks that they make sense."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from coldflex_edge.limits import DEFAULT_LIMITS, CaseKind, CaseLimits
from coldflex_shared.config import Settings

BELIEVABLE_C: dict[CaseKind, tuple[float, float]] = {
    "frozen": (-40.0, -10.0),
    "chilled": (-3.0, 15.0),
}

SensorAccuracy = Annotated[float, Field(ge=0, le=3)]


class LimitSettings(Settings):
    """What is left out comes from the defaults for the case's kind."""

    food_max_c: float | None = Field(
        default=None,
        description="The warmest food that is planned for: -18 if frozen, 5 if chilled. Lowering "
        "it lowers the defaults of `air_max_c` and `legal_max_c` as much.",
    )
    air_min_c: float | None = Field(
        default=None, description="The coldest air: -26 if frozen, 1 if chilled."
    )
    air_max_c: float | None = Field(
        default=None,
        description="The warmest air outside a defrost and its recovery: -15 if frozen, 5 if "
        "chilled.",
    )
    legal_max_c: float | None = Field(
        default=None,
        description="The warmest food if the gateway dies and its last setpoint stays: -15 if "
        "frozen, 5 if chilled.",
    )
    writes_per_day: int | None = Field(
        default=None,
        ge=2,
        le=1440,
        description="Setpoint writes in any 24 hours: 24, and at most the profile's.",
    )
    defrost_allowance_k: float | None = Field(
        default=None,
        ge=0.5,
        le=5,
        description="How far defrosts may lift food above the middle of the thermostat's band: 1 "
        "if frozen, 0.8 if chilled. Setpoints stay that far inside `legal_max_c`.",
    )
    sensor_accuracy_k: SensorAccuracy | None = Field(
        default=None, description="For a case whose sensors are better or worse than the store's."
    )

    def resolve(self, kind: CaseKind, sensor_accuracy_k: float = 0.0) -> CaseLimits:
        """The full limits; ValueError if they are not Celsius or contradict each other.

        `sensor_accuracy_k` is the store's, which holds unless the case states its own.
        """
        given = self.model_dump(exclude_none=True)
        given.setdefault("sensor_accuracy_k", sensor_accuracy_k)
        for key, value in given.items():
            if key.endswith("_c"):
                check_is_celsius(f"limits.{key}", value, kind)
        limits = replace(_defaults_for(kind, self.food_max_c), **given)
        _check_order(limits)
        return limits


def _defaults_for(kind: CaseKind, food_max_c: float | None) -> CaseLimits:
    """A stricter food limit, as for fresh fish, takes the other upper limits down with it."""
    usual = DEFAULT_LIMITS[kind]
    if food_max_c is None:
        return usual
    stricter_k = max(usual.food_max_c - food_max_c, 0.0)
    return replace(
        usual,
        air_max_c=usual.air_max_c - stricter_k,
        legal_max_c=usual.legal_max_c - stricter_k,
    )


def check_is_celsius(key: str, value: float, kind: CaseKind) -> None:
    lowest_c, highest_c = BELIEVABLE_C[kind]
    if lowest_c <= value <= highest_c:
        return
    as_celsius = (value - 32) / 1.8
    if lowest_c <= as_celsius <= highest_c:
        cause = f"looks like Fahrenheit: limits are in °C, and {value:g} °F is {as_celsius:.1f} °C"
    elif lowest_c <= -value <= highest_c:
        cause = f"has the wrong sign, or the case is not {kind}"
    else:
        cause = f"is no limit for a {kind} case"
    raise ValueError(f"{key}: {value:g} {cause} (allowed: {lowest_c:g} to {highest_c:g})")


def _check_order(limits: CaseLimits) -> None:
    for lower, upper, may_equal in (
        ("air_min_c", "air_max_c", False),
        ("air_min_c", "food_max_c", False),
        ("food_max_c", "legal_max_c", True),
    ):
        low_c, high_c = getattr(limits, lower), getattr(limits, upper)
        if low_c > high_c or (low_c == high_c and not may_equal):
            raise ValueError(
                f"limits are inverted: {lower} ({low_c:g}) must be "
                f"{'at most' if may_equal else 'below'} {upper} ({high_c:g})"
            )
