"""The economic MPC's data: everything the linear programme needs, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from coldflex_edge.control.flexibility import SHARED_DUTY, Flexible, Room
from coldflex_edge.control.outlook import State, settling
from coldflex_shared.arrays import Bools, Floats, Ints
from coldflex_shared.timegrid import QUARTER_H

HORIZON = 96
LARGEST_PRICE = 100.0
"""As a multiple of the mean size of the prices, to which they are scaled."""
CHEAPEST_SCALE_EUR_PER_MWH = 10.0
LEFT_OVER_WORTH = 0.9
"""Cold left at the end is worth the median price, less what will leak before it is used."""


@dataclass(frozen=True, eq=False)
class CaseData:
    """A row a case, and a column a quarter or a single column.

    air' = air_kept air + air_from_food food + air_drive - air_per_duty duty
    mean air = start_weight air + (1 - start_weight) air'
    food' = food + food_gain (mean air - food)
    """

    air_c: Floats
    food_c: Floats
    level_c: Floats
    """The mean air that the setpoint in force asks for."""
    air_kept: Floats
    air_from_food: Floats
    air_per_duty: Floats
    start_weight: Floats
    food_gain: Floats
    cooling_kw: Floats
    cold_air_kw_per_k: Floats
    """What the poorer COP of colder air adds to the holding power."""
    gap_kw_per_k2: Floats
    """What it adds to the cooling of the food, by the square of the gap from food to air."""
    air_kwh_per_k: Floats
    food_kwh_per_k: Floats
    air_drive_k: Floats
    least_duty: Floats
    most_duty: Floats
    regulated: Floats
    """0 in a defrost and its recovery, when the air is not the thermostat's to choose, else 1."""
    air_min_c: Floats
    air_max_c: Floats
    food_max_c: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    cases: CaseData
    price: Floats
    """Per kWh, scaled to a mean size of about 1."""
    most_kw: Floats
    """A soft bound on the cases' cooling power together."""
    first_quarter: int
    """Counted from any fixed moment."""

    @property
    def left_over_price(self) -> float:
        return LEFT_OVER_WORTH * float(np.median(self.price))

    def part(self, rows: Ints) -> "Problem":
        """Some of the cases, with their share of the rack."""
        cases = CaseData(*(getattr(self.cases, f.name)[rows] for f in fields(CaseData)))
        able_kw = self.cases.cooling_kw * np.maximum(self.cases.most_duty, 1e-6)
        share = able_kw[rows].sum(axis=0) / able_kw.sum(axis=0)
        return replace(self, cases=cases, most_kw=share * self.most_kw)


def scaled(price_eur_per_mwh: Floats) -> Floats:
    scale = max(float(np.abs(price_eur_per_mwh).mean()), CHEAPEST_SCALE_EUR_PER_MWH)
    return np.clip(price_eur_per_mwh / scale, -LARGEST_PRICE, LARGEST_PRICE)


def case_data(
    cases: Sequence[Flexible],
    starts: Sequence[State],
    setpoints_c: Sequence[float],
    room: Room,
    first: int,
) -> CaseData:
    """The cases from quarter `first` of their outlooks, where they stand at `starts`."""
    ahead = slice(first, first + HORIZON)
    constants = [_constants(*each) for each in zip(cases, starts, setpoints_c, strict=True)]
    columns = {name: np.array([[row[name]] for row in constants]) for name in constants[0]}
    drive = np.array([case.outlook.drive_k_per_h[ahead] for case in cases])
    defrost = np.array([case.outlook.defrost for case in cases])
    warmest_c = np.array([case.envelope.warmest_food_c[ahead] for case in cases])
    quick_ahead_k = columns.pop("quick_ahead_k") * (1 - columns["food_gain"]) ** np.arange(HORIZON)
    air_min_c = columns.pop("low_c") + room.colder_air_k[:, ahead]
    air_max_c = columns.pop("high_c") - room.warmer_air_k[:, ahead]
    most_duty = np.maximum(SHARED_DUTY * (1 - defrost) - room.spare_duty, 0.0)[:, ahead]
    return CaseData(
        air_drive_k=drive * columns.pop("air_per_drive"),
        least_duty=np.minimum(room.least_duty[:, ahead], most_duty),
        most_duty=most_duty,
        regulated=_regulated(defrost)[:, ahead].astype(float),
        air_min_c=np.minimum(air_min_c, air_max_c),
        air_max_c=air_max_c,
        food_max_c=warmest_c - quick_ahead_k - room.warmer_food_k[:, ahead],
        **columns,
    )


def _regulated(defrost: Floats) -> Bools:
    disturbed = defrost > 0
    disturbed[:, 1:] |= defrost[:, :-1] > 0.3
    return ~disturbed


def _constants(case: Flexible, start: State, setpoint_c: float) -> dict[str, float]:
    outlook, envelope, model = case.outlook, case.envelope, case.outlook.model
    left, mean_left = settling(model, QUARTER_H)
    air_per_drive = (1 - left) / model.air_rate_per_h
    kwh_per_k = outlook.cooling_kw / model.cooling_k_per_h
    holding_duty = sum(envelope.holding.duty) / len(envelope.holding.duty)
    return {
        "air_c": start.air_c,
        "food_c": start.food_c,
        "level_c": setpoint_c + outlook.air_above_setpoint_k,
        "air_kept": left,
        "air_from_food": air_per_drive * model.food_coupling_per_h,
        "air_per_drive": air_per_drive,
        "air_per_duty": air_per_drive * model.cooling_k_per_h,
        "start_weight": (mean_left - left) / (1 - left),
        "food_gain": min(QUARTER_H / model.food_tau_h, 1.0),
        "cooling_kw": outlook.cooling_kw,
        "cold_air_kw_per_k": outlook.extra_power_per_k * outlook.cooling_kw * holding_duty,
        "gap_kw_per_k2": outlook.extra_power_per_k * kwh_per_k * model.food_coupling_per_h,
        "air_kwh_per_k": kwh_per_k,
        "food_kwh_per_k": kwh_per_k * model.food_to_air_capacity,
        "low_c": envelope.low_c + outlook.air_above_setpoint_k,
        "high_c": envelope.high_c + outlook.air_above_setpoint_k,
        "quick_ahead_k": max(start.quick_food_c - start.food_c, 0.0),
    }
