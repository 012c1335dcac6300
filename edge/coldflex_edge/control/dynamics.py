"""The model of `outlook.follow` as arrays, to step many cases from many states at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from coldflex_edge.control.envelope import SLACK_K
from coldflex_edge.control.flexibility import Flexible, responses_k
from coldflex_edge.control.outlook import RESTOCK_GAIN, SHARED_DUTY, settling
from coldflex_shared.timegrid import QUARTER_H

Singles = NDArray[np.floating[Any]]
"""Single precision halves the memory that a solve passes over, and so its time."""


class Cooled(NamedTuple):
    """One quarter under a thermostat."""

    air_c: Singles
    mean_air_c: Singles
    duty: Singles


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Constants are [case, 1] and series [quarter, case, 1], so both fit states of [case, any]."""

    air_kept: Singles
    air_from_food: Singles
    air_per_duty: Singles
    start_weight: Singles
    food_gain: Singles
    quick_gain: Singles
    limit_c: Singles
    cooling_kw: Singles
    extra_kw_per_k: Singles
    air_kwh_per_k: Singles
    quick_kwh_per_k: Singles
    food_kwh_per_k: Singles
    coldest_air_c: Singles
    warmest_air_c: Singles
    duty_per_air_k: Singles
    """The change of duty that, held for an activation, moves the air by a kelvin."""
    duty_per_food_k: Singles
    zero: Singles
    air_drive_k: Singles
    most_duty: Singles
    running_kw: Singles
    """`cooling_kw`, or zero in a quarter with a defrost."""
    warmest_food_c: Singles

    @classmethod
    def of(cls, cases: Sequence[Flexible], first: int, activation_minutes: int) -> Self:
        """From quarter `first` of the cases' outlooks."""
        rows = [_constants(case) for case in cases]
        arrays = {name: np.array([[row[name]] for row in rows]) for name in rows[0]}
        air_k, food_k = responses_k(cases, activation_minutes / 60)
        drive, defrost, warmest_c = np.array(
            [(c.outlook.drive_k_per_h, c.outlook.defrost, c.envelope.warmest_food_c) for c in cases]
        ).transpose(1, 2, 0)[:, first:, :, None]
        arrays |= {
            "duty_per_air_k": 1 / air_k,
            "duty_per_food_k": 1 / food_k,
            "air_drive_k": drive * arrays.pop("air_per_drive"),
            "most_duty": SHARED_DUTY * (1 - defrost),
            "running_kw": arrays["cooling_kw"] * (defrost == 0),
            "warmest_food_c": warmest_c,
        }
        return cls(**{name: np.ascontiguousarray(a, np.float32) for name, a in arrays.items()})

    def widened(self, states: int) -> Self:
        """With a column for each state in the constants: numpy is quicker on equal shapes."""
        constants = {name: values for name, values in vars(self).items() if values.ndim == 2}
        return replace(
            self, **{n: values.repeat(states, axis=1) for n, values in constants.items()}
        )

    def cool(self, quarter: int, air_c: Singles, food_c: Singles, wanted_c: Singles) -> Cooled:
        """The thermostat brings the air to `wanted_c`, as far as duty from none to most can."""
        uncooled_c = self.air_kept * air_c + self.air_from_food * food_c + self.air_drive_k[quarter]
        duty = np.maximum((uncooled_c - wanted_c) / self.air_per_duty, self.zero)
        duty = np.minimum(duty, self.most_duty[quarter])
        end_c = uncooled_c - self.air_per_duty * duty
        return Cooled(end_c, end_c + self.start_weight * (air_c - end_c), duty)

    def food_after(self, food_c: Singles, cooled: Cooled) -> Singles:
        return food_c + self.food_gain * (cooled.mean_air_c - food_c)

    def quick_food_after(self, food_c: Singles, cooled: Cooled) -> Singles:
        food_c = food_c + self.quick_gain * (cooled.mean_air_c - food_c)
        return food_c + np.float32(RESTOCK_GAIN) * (self.limit_c - food_c)

    def power_kw(self, cooled: Cooled) -> Singles:
        colder_k = self.limit_c - cooled.mean_air_c
        return cooled.duty * (self.cooling_kw + self.extra_kw_per_k * colder_k)

    def up_kw(self, quarter: int | slice, cooled: Cooled, quick_food_c: Singles) -> Singles:
        """The least of what the duty, the air's range and the food's envelope allow."""
        for_air = (self.warmest_air_c - cooled.air_c) * self.duty_per_air_k
        room_k = self.warmest_food_c[quarter] + np.float32(SLACK_K) - quick_food_c
        duty = np.minimum(np.minimum(cooled.duty, for_air), room_k * self.duty_per_food_k)
        return np.asarray(self.running_kw[quarter] * np.maximum(duty, self.zero))

    def down_kw(self, quarter: int | slice, cooled: Cooled) -> Singles:
        for_air = (cooled.air_c - self.coldest_air_c) * self.duty_per_air_k
        duty = np.minimum(self.most_duty[quarter] - cooled.duty, for_air)
        return np.asarray(self.running_kw[quarter] * np.maximum(duty, self.zero))


def _constants(case: Flexible) -> dict[str, float]:
    outlook, model = case.outlook, case.outlook.model
    left, mean_left = settling(model, QUARTER_H)
    air_per_drive = (1 - left) / model.air_rate_per_h
    kwh_per_k = outlook.cooling_kw / model.cooling_k_per_h
    return {
        "zero": 0.0,
        "air_kept": left,
        "air_from_food": air_per_drive * model.food_coupling_per_h,
        "air_per_drive": air_per_drive,
        "air_per_duty": air_per_drive * model.cooling_k_per_h,
        "start_weight": (mean_left - left) / (1 - left),
        "food_gain": min(QUARTER_H / model.food_tau_h, 1.0),
        "quick_gain": min(QUARTER_H / outlook.quick_tau_h, 1.0),
        "limit_c": outlook.limits.food_max_c,
        "cooling_kw": outlook.cooling_kw,
        "extra_kw_per_k": outlook.cooling_kw * outlook.extra_power_per_k,
        "air_kwh_per_k": kwh_per_k,
        "quick_kwh_per_k": kwh_per_k * model.food_coupling_per_h * outlook.quick_tau_h,
        "food_kwh_per_k": kwh_per_k * model.food_to_air_capacity,
        "coldest_air_c": case.air_range_c[0],
        "warmest_air_c": case.air_range_c[1],
    }
