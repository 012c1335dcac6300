"""Cold food as a store of energy, so that bidding does not grow with the fleet.

A fleet is one leaky `Battery`. A `Reservoir` is any such store as a linear system, so that one
model bids for a fleet and for the reference freezer.
"""

from dataclasses import dataclass

import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER_H


@dataclass(frozen=True)
class Battery:
    """d(stored)/dt = power - holding - loss * stored, with stored from 0 to `capacity_kwh`.

    Arrays have one value per quarter of the horizon. Empty is food as warm as is allowed.
    """

    holding_kw: Floats
    charge_kw: Floats
    """How far power can rise above `holding_kw`."""
    discharge_kw: Floats
    """How far power can fall below `holding_kw`."""
    capacity_kwh: float
    stored_kwh: float
    """At the start of the horizon."""
    loss_per_hour: float
    efficiency: float = 1.0
    """Of charging, and again of discharging: colder air costs the compressors more."""


@dataclass(frozen=True)
class Reservoir:
    """cold[t+1] = transition[t] @ cold[t] + gain[t] * shift_kw, from quarter to quarter.

    `shift_kw` is power above the baseline. It holds for a period of one or four quarters. Every
    state measures cold, so it rises with power.
    """

    transition: Floats
    """By quarter, state and state."""
    gain: Floats
    """By quarter and state, as are the limits, which apply at the quarter's end."""
    floor: Floats
    ceiling: Floats
    start: Floats
    rise_kw: Floats
    """By period."""
    fall_kw: Floats
    worth_kwh: Floats
    """The electricity that a unit of each state saves after the horizon."""
    efficiency: float = 1.0

    @property
    def periods(self) -> int:
        return len(self.rise_kw)

    @property
    def period_h(self) -> float:
        return len(self.gain) / self.periods * QUARTER_H

    @property
    def hours(self) -> int:
        return len(self.gain) // 4

    def hour_of(self, period: int) -> int:
        return period * self.hours // self.periods

    def path(self, shift_kw: Floats) -> Floats:
        """The states at each quarter's end, for as many periods as `shift_kw` has."""
        stored_kw = np.minimum(shift_kw * self.efficiency, shift_kw / self.efficiency)
        states = [self.start]
        for quarter, kw in enumerate(np.repeat(stored_kw, len(self.gain) // self.periods)):
            states.append(self.transition[quarter] @ states[-1] + self.gain[quarter] * kw)
        return np.array(states[1:])


def battery_reservoir(battery: Battery, quarters: int) -> Reservoir:
    """The battery over `quarters`; beyond its own horizon it starts over."""
    column = np.ones((quarters, 1))
    kept = np.exp(-battery.loss_per_hour * QUARTER_H)
    capacity_kwh = max(battery.capacity_kwh, 0.0)
    fall_kw = np.minimum(battery.discharge_kw, battery.holding_kw)
    return Reservoir(
        transition=kept * column[:, :, None],
        gain=QUARTER_H * column,
        floor=0 * column,
        ceiling=capacity_kwh * column,
        start=np.clip([battery.stored_kwh], 0, capacity_kwh),
        rise_kw=np.resize(np.maximum(battery.charge_kw, 0), quarters),
        fall_kw=np.resize(np.maximum(fall_kw, 0), quarters),
        worth_kwh=np.array([battery.efficiency]),
        efficiency=battery.efficiency,
    )
