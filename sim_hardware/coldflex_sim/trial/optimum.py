"""The least that a simulated store could cost, knowing every price, customer and delivery.

Each case's cooling is chosen freely by the quarter on the plant's own equations, with no
thermostat, write budget, rack limit or safety margin, and ends the period as cold as it began.
The COP makes the cost nonlinear, so it is linearised again and again in a shrinking trust region.
"""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import highspy
import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER
from coldflex_sim.plant.compressors import EVAPORATION_BELOW_AIR_K, cop
from coldflex_sim.plant.design import StoreDesign
from coldflex_sim.plant.disturbances import Disturbances, disturbances_between
from coldflex_sim.plant.heat import Temperatures, exchange_heat
from coldflex_sim.plant.store import Plant
from coldflex_sim.trial.programme import Builder, loaded

FAR_C = 60.0
LATE_AIR_COST = 20.0
TRUST_REGIONS = (1.0, 0.3, 0.2, 0.13, 0.09, 0.06, 0.04, 0.025, 0.015)
"""As shares of a case's cooling capacity."""


def optimum(design: StoreDesign, start: datetime, price: Floats) -> Floats:
    """The store's power in each quarter that `price` covers."""
    cases = design.cases
    minutes = disturbances_between(design, start, start + len(price) * QUARTER)
    maps = _quarter_maps(design, minutes)
    running = 1 - _by_quarter(minutes.defrost).mean(axis=1)
    judged = ~_by_quarter(minutes.air_limits_paused).any(axis=1)
    outdoor_c = _by_quarter(minutes.outdoor_c).mean(axis=1)[:, 0]
    power_kw = np.full(len(price), Plant([design], start).racks.standby_kw[0])
    for case in range(len(cases)):

        def kw_per_kw(air_c: Floats, case: int = case) -> Floats:
            efficiency = cop(air_c - EVAPORATION_BELOW_AIR_K, outdoor_c, design.carnot_share)
            return np.asarray(running[:, case] / efficiency)

        air_range_c = (
            np.where(judged[:, case], cases.air_min_c[case], -FAR_C),
            np.where(judged[:, case], cases.air_max_c[case], FAR_C),
        )
        limits = (cases.cooling_kw[case], cases.food_max_c[case], air_range_c)
        power_kw += _cheapest(maps[..., case], *limits, price, kw_per_kw)
    return power_kw


def _by_quarter(values: Any) -> Any:
    return values.reshape(len(values) // 15, 15, -1)


def _quarter_maps(design: StoreDesign, minutes: Disturbances) -> Floats:
    """The plant is affine in (air, food, coil, cooling), so five probes give each quarter's map.

    Indexed by result (air, food, coil, mean air), cause (those four, constant), quarter and case.
    """
    leak, room, defrost = map(_by_quarter, (minutes.leak_kw_per_k, minutes.room_c, minutes.defrost))
    share, goods_c = _by_quarter(minutes.restock_share), _by_quarter(minutes.restock_c)
    # Probed this cold, no defrost heater reaches its stop, which is not affine.
    origin = np.array([-FAR_C, -FAR_C, -FAR_C, 0.0])
    *state, cooling_kw = (np.eye(5)[:4] + origin[:, None])[..., None, None] + 0 * leak[:, 0]
    now, mean_air_c = Temperatures(*state), np.zeros(())
    for minute in range(15):
        from_room_kw = leak[:, minute] * (room[:, minute] - now.air_c)
        off = defrost[:, minute]
        now = exchange_heat(design.cases, now, from_room_kw, cooling_kw * ~off, off)
        now.food_c[:] += share[:, minute] * (goods_c[:, minute] - now.food_c)
        mean_air_c = mean_air_c + now.air_c / 15
    maps = np.array([*now, mean_air_c])
    maps[:, :4] -= maps[:, 4:]
    maps[:, 4] -= np.tensordot(origin, maps[:, :4], (0, 1))
    return np.asarray(maps)


def _cheapest(
    maps: Floats,
    capacity_kw: float,
    food_max_c: float,
    air_range_c: tuple[Floats, Floats],
    price: Floats,
    kw_per_kw: Callable[[Floats], Floats],
) -> Floats:
    builder = Builder(len(price))
    ends = [builder.columns(1, 0.0, -FAR_C, top) for top in (FAR_C, food_max_c, FAR_C)]
    mean_air = builder.columns(1, 0.0, *air_range_c)
    cooling = builder.columns(1, 0.0, 0.0, capacity_kw)
    causes = [*(np.roll(end, 1, axis=1) for end in ends), cooling]
    for result, factors in zip([*ends, mean_air], maps, strict=True):
        rows = builder.rows(1, factors[4], factors[4])
        builder.add(rows, result, 1.0)
        for cause, factor in zip(causes, factors, strict=False):
            builder.add(rows, cause, -factor)
    # The last rows are the mean air's. Where no cooling brings it back in time after a defrost, it
    # may be late, at a price that rules out any gain.
    builder.add(rows, builder.columns(1, LATE_AIR_COST * np.abs(price).max(), 0.0, FAR_C), 1.0)
    highs, count = loaded(builder.programme()), len(price)
    cooling_at, air_at = cooling[0].astype(np.int32), mean_air[0].astype(np.int32)
    cooling_kw, air_c = np.full(count, 0.4 * capacity_kw), np.full(count, food_max_c)
    tried_kw: list[Floats] = []
    for region in TRUST_REGIONS:
        per_kelvin = kw_per_kw(air_c + 0.5) - kw_per_kw(air_c - 0.5)
        highs.changeColsCost(count, cooling_at, price * kw_per_kw(air_c))
        highs.changeColsCost(count, air_at, price * cooling_kw * per_kelvin)
        bounds_kw = (cooling_kw + np.array([[-region], [region]]) * capacity_kw).clip(
            0, capacity_kw
        )
        highs.changeColsBounds(count, cooling_at, *bounds_kw)
        values = _solved(highs)
        cooling_kw, air_c = values[cooling_at], values[air_at]
        tried_kw.append(cooling_kw * kw_per_kw(air_c))
    return min(tried_kw, key=lambda power_kw: float(price @ power_kw))


def _solved(highs: Any) -> Floats:
    """Weeks of chained rows can give the simplex an ill-conditioned basis; the barrier copes.

    So the simplex only goes on from an earlier optimum. From nothing, it can crash the process.
    """
    warm = [("simplex", "off")] if highs.getBasis().valid else []
    for method, presolve in (*warm, ("ipm", "off"), ("ipm", "on")):
        highs.setOptionValue("presolve", presolve)
        highs.setOptionValue("solver", method)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value)
        status = highs.getModelStatus()
        highs.clearSolver()
    raise RuntimeError(f"HiGHS found no optimum: {status}")
