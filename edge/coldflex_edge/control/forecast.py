"""The Plan message: the metered power to expect, and the headroom around it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from coldflex_edge.control.flexibility import as_kw, cold_store, headroom_kw
from coldflex_edge.control.outlook import Path, power_kw
from coldflex_edge.control.pack_headroom import beyond_setpoints_kw, planned_steps_kw
from coldflex_edge.control.situation import Situation
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import HEADROOM_MINUTES, ActivationCost, ColdStore, Headroom, Plan
from coldflex_shared.timegrid import QUARTER, QUARTER_H

_LONGEST_HEADROOM = max(HEADROOM_MINUTES) // 15
STEPS_AHEAD = 8
"""The quarters for which a pack's step is sent: past the energy gate, by a plan that is late."""


@dataclass(frozen=True, eq=False)
class Forecast:
    start: datetime
    power_kw: Floats
    headroom_kw: Floats
    """[duration, up or down, quarter]"""
    cold_store: ColdStore | None
    steps_kw: Sequence[Floats] = ()
    """For each pack that may be shed, [duration, quarter] over the next `STEPS_AHEAD`."""

    def renewed(self, near: "Forecast") -> "Forecast":
        """This forecast from the start of a newer, shorter one, which replaces its first hours."""
        passed, sound = (near.start - self.start) // QUARTER, len(near.power_kw) - _LONGEST_HEADROOM
        rest = self._part(slice(passed, None))
        rest.power_kw[:sound] = near.power_kw[:sound]
        rest.headroom_kw[..., :sound] = near.headroom_kw[..., :sound]
        return replace(rest, start=near.start, steps_kw=near.steps_kw)

    def first(self, quarters: int) -> "Forecast":
        return self._part(slice(quarters))

    def _part(self, part: slice) -> "Forecast":
        battery = self.cold_store
        if battery is not None:
            battery = battery.model_copy(update={"holding_kw": battery.holding_kw[part]})
        power_kw, room_kw = self.power_kw[part].copy(), self.headroom_kw[..., part].copy()
        return Forecast(self.start, power_kw, room_kw, battery, self.steps_kw)


def forecast_of(
    situation: Situation,
    paths: Mapping[str, Path],
    offering: Sequence[str],
    rack_kw: float | None,
    with_cold_store: bool,
) -> Forecast:
    """`paths` covers every case; those `offering` may be dispatched."""
    case_kw = {name: power_kw(situation.outlooks[name], path) for name, path in paths.items()}
    total_kw = sum(case_kw.values(), np.full(situation.quarters, situation.base_kw))
    battery = None
    if with_cold_store:
        other_kw = total_kw - sum(case_kw[name] for name in situation.flexible)
        battery = cold_store(list(situation.flexible.values()), other_kw)
    room_kw = headroom_kw(
        [situation.flexible[name] for name in offering],
        [paths[name] for name in offering],
        (np.inf if rack_kw is None else rack_kw) - total_kw,
    )
    steps_kw = [planned_steps_kw(pack, paths) for pack in situation.packs]
    for pack, shed_kw in zip(situation.packs, steps_kw, strict=True):
        room_kw[:, 0] += beyond_setpoints_kw(pack, shed_kw, paths, offering)
    steps_kw = [shed_kw[:, :STEPS_AHEAD] for shed_kw in steps_kw]
    return Forecast(situation.start, total_kw, room_kw, battery, steps_kw)


def make_plan(
    now: datetime,
    situation: Situation,
    forecast: Forecast,
    expected_kw: Floats,
    rack_kw: float | None,
    cost: ActivationCost | None,
) -> Plan:
    """The first of `expected_kw` is that of what is left of the quarter.

    Headroom counts from that power, so it reaches neither under the base load nor over the rack.
    """
    total_kw = np.maximum(expected_kw, situation.base_kw)
    most_kw = [total_kw - situation.base_kw, (np.inf if rack_kw is None else rack_kw) - total_kw]
    room_kw = np.minimum(forecast.headroom_kw, np.maximum(most_kw, 0.0))
    total_kw[0] = (situation.drawn_kwh + total_kw[0] * situation.first_h) / QUARTER_H
    return Plan(
        made_at=now,
        start=forecast.start,
        power_kw=as_kw(total_kw),
        headroom=tuple(
            Headroom(
                minutes=minutes,
                up_kw=as_kw(room_kw[row, 0]),
                down_kw=as_kw(room_kw[row, 1]),
                pack_steps_kw=tuple(as_kw(shed_kw[row]) for shed_kw in forecast.steps_kw),
            )
            for row, minutes in enumerate(HEADROOM_MINUTES)
        ),
        cold_store=forecast.cold_store,
        activation_cost=cost,
    )
