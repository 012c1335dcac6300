"""How far a store's power can leave its plan.

A change of duty held for some hours moves air and food in proportion to it, so the three limits
(the duty itself, the air's range, the food's envelope) each give a bound, and the least one counts.
This is the model's best guess. The one margin for its errors is the cloud's, which has the record.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coldflex_edge.control.envelope import SLACK_K, Envelope
from coldflex_edge.control.outlook import SHARED_DUTY, Outlook, Path, settling
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import HEADROOM_MINUTES, ColdStore

USABLE_RANGE = 0.7
USUAL_CHARGE = 0.25
_HOURS = np.array(HEADROOM_MINUTES)[:, None, None] / 60


@dataclass(frozen=True, eq=False)
class Flexible:
    outlook: Outlook
    envelope: Envelope

    @property
    def air_range_c(self) -> tuple[float, float]:
        """The mean air under the coldest and the warmest setpoint."""
        above_k = self.outlook.air_above_setpoint_k
        return self.envelope.low_c + above_k, self.envelope.high_c + above_k


def headroom_kw(cases: Sequence[Flexible], paths: Sequence[Path], rack_room_kw: Floats) -> Floats:
    """[duration, up or down, quarter], for each of `HEADROOM_MINUTES`."""
    if not cases:
        return np.zeros((len(HEADROOM_MINUTES), 2, len(rack_room_kw)))
    duty, air_c, quick_c, defrost, warmest_c = np.array(
        [
            (path.duty, path.air_c, path.quick_food_c, c.outlook.defrost, c.envelope.warmest_food_c)
            for c, path in zip(cases, paths, strict=True)
        ]
    ).swapaxes(0, 1)
    cooling_kw = np.array([[case.outlook.cooling_kw] for case in cases])
    coldest_c, warmest_air_c = np.array([case.air_range_c for case in cases]).T[:, :, None]
    air_k, food_k = responses_k(cases, _HOURS)
    running_kw = cooling_kw * (defrost == 0)
    up = np.minimum((warmest_air_c - air_c) / air_k, (warmest_c + SLACK_K - quick_c) / food_k)
    down = np.minimum(SHARED_DUTY - duty, (air_c - coldest_c) / air_k)
    rooms = np.maximum(np.stack([np.minimum(duty, up), down], axis=1), 0.0)
    room_kw = (running_kw * rooms).sum(axis=2)
    room_kw[:, 1] = np.minimum(room_kw[:, 1], np.maximum(rack_room_kw, 0.0))
    return np.array([least_ahead(*each) for each in zip(room_kw, HEADROOM_MINUTES, strict=True)])


def cold_store(cases: Sequence[Flexible], other_kw: Floats) -> ColdStore:
    """`other_kw` is the metered power of everything but these cases."""
    quarters, holding_kw = len(other_kw), other_kw
    stored_kwh = capacity_kwh = lost_kw = charge_kw = discharge_kw = 0.0
    for case in cases:
        outlook, envelope, model = case.outlook, case.envelope, case.outlook.model
        duty = envelope.holding_duty
        kw_per_k_per_h = outlook.cooling_kw / model.cooling_k_per_h
        kwh_per_k = kw_per_k_per_h * model.food_to_air_capacity
        kw_per_k = kw_per_k_per_h * model.food_coupling_per_h
        depth_k = USABLE_RANGE * (envelope.hold_c - envelope.low_c)
        colder_k = envelope.holding_food_c - outlook.state.food_c
        holding_kw = holding_kw + envelope.holding_kw[:quarters]
        stored_kwh += kwh_per_k * min(max(colder_k, 0.0), depth_k)
        capacity_kwh += kwh_per_k * depth_k
        poorer_cop_kw = outlook.extra_power_per_k * outlook.cooling_kw * duty
        lost_kw += (kw_per_k_per_h * model.leak_per_h + poorer_cop_kw) * depth_k
        charge_kw += min(outlook.cooling_kw * max(SHARED_DUTY - duty, 0.0), kw_per_k * depth_k)
        lift_k = envelope.high_c - envelope.hold_c + USUAL_CHARGE * depth_k
        discharge_kw += min(outlook.cooling_kw * duty, kw_per_k * lift_k)
    return ColdStore(
        holding_kw=as_kw(holding_kw),
        stored_kwh=stored_kwh,
        capacity_kwh=capacity_kwh,
        loss_per_hour=lost_kw / capacity_kwh if capacity_kwh else 0.0,
        charge_kw=min(charge_kw, 100_000),
        discharge_kw=min(discharge_kw, 100_000),
    )


def as_kw(values: Floats) -> tuple[float, ...]:
    """To the watt, and within what a message may carry."""
    return tuple(np.minimum(np.maximum(values, 0.0), 100_000).round(3).tolist())


def responses_k(cases: Sequence[Flexible], hours: Floats | float) -> tuple[Floats, Floats]:
    """Columns of how far air, and in the end quick food, move per unit of duty held for `hours`."""
    cooling, rate, capacity, quick_tau_h = np.array(
        [
            (m.cooling_k_per_h, m.air_rate_per_h, m.food_to_air_capacity, case.outlook.quick_tau_h)
            for case in cases
            for m in [case.outlook.model]
        ]
    ).T[:, :, None]
    heat_k, in_air = cooling * hours, -np.expm1(-rate * hours) / (rate * hours)
    return heat_k * (in_air + (1 - in_air) / capacity), heat_k / (rate * quick_tau_h)


def rebound_share(case: Flexible, minutes: int) -> float:
    """Of an activation's heat, the share still in the air, which the thermostat removes at once."""
    return settling(case.outlook.model, minutes / 60)[1]


def least_ahead(values: Floats, minutes: int) -> Floats:
    """Over `minutes` from each quarter, along the last axis."""
    least = values.copy()
    for ahead in range(1, -(-minutes // 15)):
        np.minimum(least[..., :-ahead], values[..., ahead:], out=least[..., :-ahead])
    return least
