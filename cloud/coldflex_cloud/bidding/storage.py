"""Any store of cold as a linear system, so that one model bids for a fleet and for one freezer."""

from dataclasses import dataclass

import numpy as np

from coldflex_cloud.bidding.battery import Battery
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER_H


@dataclass(frozen=True)
class Storage:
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


def battery_storage(battery: Battery, quarters: int) -> Storage:
    """The battery over `quarters`; beyond its own horizon it starts over."""
    column = np.ones((quarters, 1))
    kept = np.exp(-battery.loss_per_hour * QUARTER_H)
    capacity_kwh = max(battery.capacity_kwh, 0.0)
    fall_kw = np.minimum(battery.discharge_kw, battery.holding_kw)
    return Storage(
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
