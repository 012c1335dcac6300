"""The near future of every thermostat, a minute at a time, for many setpoints at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_edge.control.outlook import USUAL_DEFROST_H
from coldflex_edge.estimation.case import CaseEstimator
from coldflex_edge.estimation.load_profile import SLOTS_PER_HOUR
from coldflex_edge.estimation.priors import EXTRA_POWER_PER_K
from coldflex_edge.estimation.store import StoreEstimator
from coldflex_edge.estimation.thermostat import COIL_LAG_S
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import HOUR, floor_to, local_hour

STEP_H = 1 / 60
POWER_LAG_SHARE = 0.75
"""Of the coil's lag. Compressors answer an opened valve sooner than the air does."""
MODULATING_GAIN = 1.0
"""A valve that modulates is taken to go from shut to open across the band."""


@dataclass(frozen=True, eq=False)
class ThermostatPrediction:
    """Indexed by minute, case and setpoint."""

    power_kw: Floats
    air_c: Floats


def predict_thermostats(
    now: datetime,
    estimator: StoreEstimator,
    setpoints_c: Floats,
    minutes: int,
    extra_duty: Floats | float = 0.0,
) -> ThermostatPrediction:
    """`setpoints_c` is [case, variant], or that for each minute. A write takes a minute to act.

    `extra_duty` is each variant's load beyond the expected one.
    """
    cases, split = estimator.cases, estimator.split
    hours = local_hours(now, minutes)
    defrost = _defrost(cases, (hours * SLOTS_PER_HOUR).astype(np.int64))
    usual = np.array([np.multiply(c.load_profile.level, c.load_profile.shape) for c in cases])
    load_duty = usual.T[hours.astype(np.int64), :, None] + extra_duty
    columns = np.array([_constants(case, int(hours[0])) for case in cases]).T[:, :, None]
    air, valve, cooling, band_k, kept, drift_k, cooled_k, heated_k, load_k, load_kept = columns[:10]
    food, from_food, food_gain, limit_c, per_k, setback_k, modulates, holding = columns[10:]
    shape = np.broadcast_shapes(setpoints_c.shape, load_duty.shape)
    cut_out_c, any_modulates = np.broadcast_to(setpoints_c + setback_k, shape), modulates.any()
    fading = load_kept ** np.arange(1, minutes + 1)[:, None, None]
    is_on = np.array([[case.reading.regulating is not False] for case in cases])
    drift_k = drift_k + cooled_k * load_duty + heated_k * defrost + load_k * fading
    available, calling, cut_in_c = is_on * (1 - defrost), valve > 0.5, cut_out_c + band_k
    lag_gain = -math.expm1(-3600 * STEP_H / COIL_LAG_S)
    air_c, cooled = np.empty((2, *shape))
    for minute in range(minutes):
        cooling = cooling + lag_gain * (valve - cooling)
        air = kept * air + from_food * food + (drift_k[minute] - cooled_k * cooling)
        food = food + food_gain * (air - food)
        air_c[minute], cooled[minute] = air, valve + POWER_LAG_SHARE * (cooling - valve)
        calling = air > np.where(calling, cut_out_c[minute], cut_in_c[minute])
        valve = calling * available[minute]
        if any_modulates:
            in_band = (air - cut_out_c[minute]) / band_k
            opening = (holding + MODULATING_GAIN * (in_band - 0.5)).clip(0, 1)
            valve = np.where(modulates, opening * available[minute], valve)
    cooling_kw, heater_kw = np.array([split.cooling_kw, split.heater_kw])[:, :, None]
    effort = cooled * (1 + per_k * (limit_c - air_c))
    return ThermostatPrediction(cooling_kw * effort + heater_kw * defrost, air_c)


def local_hours(now: datetime, minutes: int) -> Floats:
    """The wall clock in the middle of each minute, also when summer time starts or ends."""
    first = floor_to(now, HOUR)
    whole, part = np.divmod((now - first) / HOUR + STEP_H * (np.arange(minutes) + 0.5), 1)
    starts = np.array([local_hour(first + n * HOUR) for n in range(int(whole[-1]) + 1)])
    return np.asarray((starts[whole.astype(np.int64)] + part) % 24)


def _defrost(cases: Sequence[CaseEstimator], slots: Ints) -> Floats:
    """The usual schedule, unless a case shows that it is off it."""
    listed, days = slots.tolist(), [case.expected_defrost() for case in cases]
    expected = np.array([[day[slot] for slot in listed] for day in days])
    for case, row in zip(cases, expected, strict=True):
        if case.thermostat.defrost and row[0] == 0:
            row[: max(round(60 * USUAL_DEFROST_H - case.thermostat.defrost_s / 60), 3)] = 1.0
        elif not case.thermostat.defrost and row[0] > 0.9:
            row[:] = 0.0
    return np.asarray(expected.T[:, :, None])


def _constants(case: CaseEstimator, hour: int) -> list[float]:
    model, thermostat, limit_c = case.model, case.thermostat, case.spec.limits.food_max_c
    kept = math.exp(-model.air_rate_per_h * STEP_H)
    step_h = (1 - kept) / model.air_rate_per_h
    air_c = case.sensor.air_c if case.trusted else None
    return [
        case.filter.air_c if air_c is None else air_c,
        thermostat.valve,
        thermostat.cooling,
        thermostat.differential_k,
        kept,
        step_h * model.leak_per_h * limit_c,
        step_h * model.cooling_k_per_h,
        step_h * model.defrost_k_per_h,
        step_h * case.filter.load_k_per_h,
        math.exp(-STEP_H / model.load_tau_h),
        case.filter.food_c,
        step_h * model.food_coupling_per_h,
        min(STEP_H / model.food_tau_h, 1.0),
        limit_c,
        EXTRA_POWER_PER_K[case.spec.kind],
        thermostat.setback_k,
        thermostat.modulates,
        _holding_valve(case, hour),
    ]


def _holding_valve(case: CaseEstimator, hour: int) -> float:
    """Where a modulating valve stands when the air is mid-band."""
    valve = case.thermostat.valve
    return valve if 0 < valve < 1 else case.load_profile.holding_duty(hour)
