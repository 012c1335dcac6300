"""How far a case's power can leave its plan, and the room to keep so that it can.

A change of duty held for some hours moves air and food in proportion to it, so the three limits
(the duty itself, the air's range, the food's envelope) each give a bound, and the least one counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from coldflex_edge.control.envelope import SLACK_K, Envelope
from coldflex_edge.control.outlook import Outlook, Path, settling
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import HEADROOM_MINUTES, ColdStore, Headroom

DELIVERABLE = 0.8
"""The share of the modelled headroom that is offered; the rest is for the model's errors."""
STOPPABLE = 0.9
"""The same where the limit is that cooling cannot be less than none, which is surer."""
SHARED_DUTY = 0.85
"""Racks are not built for all cases to cool at once."""
RESERVE_SPARE = 1.2
TOLERANT_K = 0.5
USABLE_RANGE = 0.7
USUAL_CHARGE = 0.25


@dataclass(frozen=True, eq=False)
class Flexible:
    outlook: Outlook
    envelope: Envelope


@dataclass(frozen=True, eq=False)
class Room:
    """What to keep free for a reserve: a row a case, a column a quarter."""

    warmer_air_k: Floats
    warmer_food_k: Floats
    colder_air_k: Floats
    least_duty: Floats
    spare_duty: Floats


def headroom(
    cases: Sequence[Flexible], paths: Sequence[Path], running_kw: Floats, rack_room_kw: Floats
) -> tuple[Headroom, ...]:
    """For each quarter to report on, `running_kw` could stop and `rack_room_kw` is to spare."""
    quarters = len(rack_room_kw)
    if not cases:
        none = (0.0,) * quarters
        return tuple(Headroom(minutes=m, up_kw=none, down_kw=none) for m in HEADROOM_MINUTES)
    rooms = np.array([_rooms(case, path) for case, path in zip(cases, paths, strict=True)])
    cooling_kw = np.array([case.outlook.cooling_kw for case in cases])
    offers = []
    for minutes in HEADROOM_MINUTES:
        duty, spare, warmer_k, colder_k, food_k = _least_ahead(rooms, minutes).swapaxes(0, 1)
        air_per_duty, food_per_duty = _responses_k(cases, minutes / 60)
        up = np.minimum(warmer_k / air_per_duty, food_k / food_per_duty)
        up = np.minimum(STOPPABLE * duty, DELIVERABLE * up)
        down = DELIVERABLE * np.minimum(spare, colder_k / air_per_duty)
        up_kw = (cooling_kw @ np.maximum(up, 0.0))[:quarters]
        down_kw = (cooling_kw @ np.maximum(down, 0.0))[:quarters]
        up_kw = np.minimum(up_kw, _least_ahead(running_kw, minutes))
        down_kw = np.minimum(down_kw, _least_ahead(rack_room_kw, minutes))
        offers.append(Headroom(minutes=minutes, up_kw=as_kw(up_kw), down_kw=as_kw(down_kw)))
    return tuple(offers)


def room_for(cases: Sequence[Flexible], up_kw: Floats, down_kw: Floats, minutes: int) -> Room:
    """Share a reserve over the cases by what each could give, as far as they can give it.

    Cases whose air may run warmer than their food come first: the others, chillers as a rule,
    would have to be kept cold all the time.
    """
    air_per_duty, food_per_duty = _responses_k(cases, minutes / 60)
    cooling_kw = np.array([case.outlook.cooling_kw for case in cases]) * DELIVERABLE / RESERVE_SPARE
    range_k = np.array([[case.envelope.high_c - case.envelope.low_c] for case in cases])
    tolerant = np.array([[c.envelope.high_c > c.envelope.hold_c + TOLERANT_K] for c in cases])
    holding = np.array([case.envelope.holding.duty for case in cases])
    spare = SHARED_DUTY * (1 - np.array([case.outlook.defrost for case in cases])) - holding

    def shared(wanted_kw: Floats, duty: Floats) -> Floats:
        most = np.clip(_least_ahead(duty, minutes), 0.0, USABLE_RANGE * range_k / air_per_duty)
        taken = np.zeros_like(most)
        for tier in (tolerant, ~tolerant):
            able_kw = np.maximum(cooling_kw @ (most * tier), 1e-9)
            taken += most * tier * ((wanted_kw - cooling_kw @ taken) / able_kw).clip(0.0, 1.0)
        size = _quarters_in(minutes)
        return np.asarray(maximum_filter1d(taken, size, origin=(size - 1) // 2))

    up, down = shared(up_kw, holding), shared(down_kw, spare)
    return Room(
        up * air_per_duty,
        up * food_per_duty,
        down * air_per_duty,
        up * DELIVERABLE / STOPPABLE,
        down,
    )


def cold_store(cases: Sequence[Flexible], other_kw: Floats) -> ColdStore:
    """`other_kw` is the metered power of everything but these cases."""
    quarters, holding_kw = len(other_kw), other_kw
    stored_kwh = capacity_kwh = lost_kw = charge_kw = discharge_kw = 0.0
    for case in cases:
        outlook, envelope, model = case.outlook, case.envelope, case.outlook.model
        duty = sum(envelope.holding.duty) / len(envelope.holding.duty)
        kw_per_k_per_h = outlook.cooling_kw / model.cooling_k_per_h
        kwh_per_k = kw_per_k_per_h * model.food_to_air_capacity
        kw_per_k = kw_per_k_per_h * model.food_coupling_per_h
        depth_k = USABLE_RANGE * (envelope.hold_c - envelope.low_c)
        colder_k = envelope.holding.food_c[0] - outlook.state.food_c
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
    return tuple(values.clip(0.0, 100_000).round(3).tolist())


def _rooms(case: Flexible, path: Path) -> list[Floats]:
    outlook, envelope = case.outlook, case.envelope
    duty, air_c, quick_c, defrost, warmest_c = np.array(
        [path.duty, path.air_c, path.quick_food_c, outlook.defrost, envelope.warmest_food_c]
    )
    setpoint_c = air_c - outlook.air_above_setpoint_k
    running = defrost == 0
    return [
        duty * running,
        (SHARED_DUTY - duty) * running,
        envelope.high_c - setpoint_c,
        setpoint_c - envelope.low_c,
        warmest_c + SLACK_K - quick_c,
    ]


def _responses_k(cases: Sequence[Flexible], hours: float) -> tuple[Floats, Floats]:
    """Columns of how far air, and in the end quick food, move per unit of duty held for `hours`."""
    air_k, food_k = [], []
    for case in cases:
        model = case.outlook.model
        heat_k = model.cooling_k_per_h * hours
        in_air = settling(model, hours)[1]
        air_k.append([heat_k * (in_air + (1 - in_air) / model.food_to_air_capacity)])
        food_k.append([heat_k / (model.air_rate_per_h * case.outlook.quick_tau_h)])
    return np.array(air_k), np.array(food_k)


def _least_ahead(values: Floats, minutes: int) -> Floats:
    size = _quarters_in(minutes)
    return np.asarray(minimum_filter1d(values, size, origin=-(size // 2), mode="nearest"))


def _quarters_in(minutes: int) -> int:
    return -(-minutes // 15)
