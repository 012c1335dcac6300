"""A fleet's cold food as one leaky battery, so that bidding does not grow with the fleet."""

from dataclasses import dataclass

from coldflex_shared.arrays import Floats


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
