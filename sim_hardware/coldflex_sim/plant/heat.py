"""The heat balance of air, food and evaporator coil, a minute at a time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coldflex_shared.arrays import Bools, Floats
from coldflex_sim.plant.design import Cases

STEP_H = 1 / 60
STILL_AIR_SHARE = 0.15
"""What is left of the coil's contact with the air when the fans stop for an electric defrost."""
HEATER_STOP_C = 8.0


class Temperatures(NamedTuple):
    air_c: Floats
    food_c: Floats
    coil_c: Floats


def settled_temperatures(cases: Cases, setpoint_c: Floats) -> Temperatures:
    """Near the steady state: mid-band, and the food a little warmer for the defrosts."""
    air_c = setpoint_c + cases.differential_k / 2
    return Temperatures(air_c, air_c + 0.2, air_c - 3.0)


def exchange_heat(
    cases: Cases, now: Temperatures, from_room_kw: Floats, cooling_kw: Floats, defrost: Bools
) -> Temperatures:
    """One explicit Euler step, which conserves energy exactly."""
    heating = defrost & cases.frozen
    fans = np.where(heating, STILL_AIR_SHARE, 1.0)
    to_coil_kw = fans * cases.coil_kw_per_k * (now.air_c - now.coil_c)
    to_food_kw = cases.food_kw_per_k * (now.air_c - now.food_c)
    heater_kw = cases.heater_kw * (heating & (now.coil_c < HEATER_STOP_C))
    air_kw = from_room_kw + cases.fan_kw * ~heating - to_coil_kw - to_food_kw
    return Temperatures(
        now.air_c + STEP_H * air_kw / cases.air_kwh_per_k,
        now.food_c + STEP_H * to_food_kw / cases.food_kwh_per_k,
        now.coil_c + STEP_H * (to_coil_kw + heater_kw - cooling_kw) / cases.coil_kwh_per_k,
    )


def fans_and_heaters_kw(cases: Cases, now: Temperatures, defrost: Bools) -> Floats:
    """The electricity that `exchange_heat` turns into heat inside the cases."""
    heating = defrost & cases.frozen
    return np.where(heating, cases.heater_kw * (now.coil_c < HEATER_STOP_C), cases.fan_kw)


def stocked(cases: Cases, stock: Floats) -> Cases:
    """With this share of their food. Its surface shrinks less than its mass, so it is quicker."""
    return replace(
        cases,
        food_kwh_per_k=stock * cases.food_kwh_per_k,
        food_kw_per_k=stock ** (2 / 3) * cases.food_kw_per_k,
    )


def stored_cold_kwh(cases: Cases, now: Temperatures) -> Floats:
    """The heat each case can take up before all of it stands at the food limit."""
    return (
        cases.air_kwh_per_k * (cases.food_max_c - now.air_c)
        + cases.food_kwh_per_k * (cases.food_max_c - now.food_c)
        + cases.coil_kwh_per_k * (cases.food_max_c - now.coil_c)
    )
