"""A case over the coming quarters: what drives it, and what given setpoints would do to it.

The thermostat is taken by its mean: it brings the air to the middle of its band if it can.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from coldflex_edge.control.store import CaseSpec
from coldflex_edge.estimation.case import RESTOCK_PER_H, CaseEstimator
from coldflex_edge.estimation.priors import EXTRA_POWER_PER_K
from coldflex_edge.limits import CaseLimits
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.thermal import CaseModel
from coldflex_shared.timegrid import QUARTER_H

USUAL_DEFROST_H = 0.45
SHARED_DUTY = 0.9
"""Racks are not built for all cases to cool at once, and a price makes them all try."""
RESTOCK_GAIN = RESTOCK_PER_H * QUARTER_H

_Values = TypeVar("_Values", float, Floats)


class State(NamedTuple):
    air_c: float
    food_c: float
    quick_food_c: float


@dataclass(frozen=True, eq=False)
class Outlook:
    """Lists have an entry a quarter; of the first, only `first_h` is left."""

    model: CaseModel
    spec: CaseSpec
    state: State
    first_h: float
    drive_k_per_h: list[float]
    """All that warms the air, apart from the food, were the air at 0 °C."""
    defrost: list[float]
    quick_tau_h: float
    air_above_setpoint_k: float
    cooling_kw: float
    heater_kw: float
    extra_power_per_k: float

    @property
    def limits(self) -> CaseLimits:
        return self.spec.limits

    def power_kw(self, duty: _Values, air_c: _Values, defrost: _Values) -> _Values:
        weight = 1 + self.extra_power_per_k * (self.limits.food_max_c - air_c)
        return self.cooling_kw * duty * weight + self.heater_kw * defrost


@dataclass(eq=False)
class Path:
    """Temperatures at the end of each quarter; `mean_air_c` and `duty` are means over it."""

    air_c: list[float] = field(default_factory=list)
    mean_air_c: list[float] = field(default_factory=list)
    food_c: list[float] = field(default_factory=list)
    quick_food_c: list[float] = field(default_factory=list)
    duty: list[float] = field(default_factory=list)

    def state_before(self, quarter: int, start: State) -> State:
        if quarter == 0:
            return start
        last = quarter - 1
        return State(self.air_c[last], self.food_c[last], self.quick_food_c[last])

    def cut(self, quarters: int) -> None:
        for series in (self.air_c, self.mean_air_c, self.food_c, self.quick_food_c, self.duty):
            del series[quarters:]


def outlook_of(
    case: CaseEstimator, cooling_kw: float, heater_kw: float, quarters_of_day: Ints, first_h: float
) -> Outlook:
    model, load_profile, limits = case.model, case.load_profile, case.spec.limits
    hours_ahead = np.maximum(first_h + QUARTER_H * (np.arange(len(quarters_of_day)) - 0.5), 0.0)
    slots = case.expected_defrost()
    defrost = np.array([sum(slots[3 * q : 3 * q + 3]) / 3 for q in quarters_of_day.tolist()])
    if case.thermostat.defrost:
        left_h = max(USUAL_DEFROST_H - case.thermostat.defrost_s / 3600, 0.05)
        if defrost[0] == 0:
            defrost[1] = min(max(left_h - first_h, 0.0) / QUARTER_H, 1.0)
            defrost[0] = min(left_h / first_h, 1.0)
    drive = (
        load_profile.level
        * np.asarray(load_profile.shape)[quarters_of_day // 4]
        * model.cooling_k_per_h
        + model.leak_per_h * limits.food_max_c
        + case.filter.load_k_per_h * np.exp(-hours_ahead / model.load_tau_h)
        + model.defrost_k_per_h * defrost
    )
    return Outlook(
        model=model,
        spec=case.spec,
        state=State(case.filter.air_c, case.filter.food_c, case.steered_food_c),
        first_h=first_h,
        drive_k_per_h=drive.tolist(),
        defrost=defrost.tolist(),
        quick_tau_h=case.quick_tau_h,
        air_above_setpoint_k=case.air_above_setpoint_k,
        cooling_kw=cooling_kw,
        heater_kw=heater_kw,
        extra_power_per_k=EXTRA_POWER_PER_K[case.spec.kind],
    )


def settling(model: CaseModel, hours: float) -> tuple[float, float]:
    """The share of the air's distance from equilibrium left after `hours`, and its mean."""
    turns = model.air_rate_per_h * hours
    return math.exp(-turns), -math.expm1(-turns) / turns


def follow(case: Outlook, setpoints_c: Sequence[float], path: Path | None = None) -> Path:
    """Extend `path`, or a new one, by a quarter for each setpoint."""
    path = Path() if path is None else path
    done = len(path.duty)
    if done == 0 and setpoints_c:
        _extend(case, path, setpoints_c[:1], case.first_h)
        setpoints_c = setpoints_c[1:]
    _extend(case, path, setpoints_c, QUARTER_H)
    return path


def power_kw(case: Outlook, path: Path) -> Floats:
    defrost = np.array(case.defrost[: len(path.duty)])
    return case.power_kw(np.array(path.duty), np.array(path.mean_air_c), defrost)


def _extend(case: Outlook, path: Path, setpoints_c: Sequence[float], hours: float) -> None:
    """The inner loop of every forecast, hence plain floats and no calls."""
    model, first = case.model, len(path.duty)
    left, mean_left = settling(model, hours)
    coupling, rate, above_k = (
        model.food_coupling_per_h,
        model.air_rate_per_h,
        case.air_above_setpoint_k,
    )
    full_k = model.cooling_k_per_h / rate
    food_gain, quick_gain = min(hours / model.food_tau_h, 1.0), min(hours / case.quick_tau_h, 1.0)
    air_c, food_c, quick_c = path.state_before(first, case.state)
    inputs = zip(setpoints_c, case.drive_k_per_h[first:], case.defrost[first:], strict=False)
    limit_c = case.spec.limits.food_max_c
    for setpoint_c, drive, defrost in inputs:
        uncooled_c = (coupling * food_c + drive) / rate
        duty = (uncooled_c - (setpoint_c + above_k - left * air_c) / (1 - left)) / full_k
        most = SHARED_DUTY * (1 - defrost)
        duty = 0.0 if duty < 0 else duty if duty < most else most
        settled_c = uncooled_c - duty * full_k
        mean_c = settled_c + mean_left * (air_c - settled_c)
        air_c = settled_c + left * (air_c - settled_c)
        food_c += food_gain * (mean_c - food_c)
        quick_c += quick_gain * (mean_c - quick_c)
        quick_c += RESTOCK_GAIN * (limit_c - quick_c)
        path.air_c.append(air_c)
        path.mean_air_c.append(mean_c)
        path.food_c.append(food_c)
        path.quick_food_c.append(quick_c)
        path.duty.append(duty)
