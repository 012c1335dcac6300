"""The next half hour of every thermostat, a minute at a time, for many setpoints at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_edge.control.outlook import USUAL_DEFROST_H
from coldflex_edge.estimation.case import CaseEstimator
from coldflex_edge.estimation.load_profile import SLOTS_PER_DAY, SLOTS_PER_HOUR
from coldflex_edge.estimation.priors import EXTRA_POWER_PER_K
from coldflex_edge.estimation.store import StoreEstimator
from coldflex_edge.estimation.thermostat import COIL_LAG_S
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import local_hour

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
    now: datetime, estimator: StoreEstimator, setpoints_c: Floats, minutes: int
) -> ThermostatPrediction:
    """`setpoints_c` has a row a case. A write takes hold after the first minute."""
    cases, split = estimator.cases, estimator.split
    hour = local_hour(now)
    slots = ((hour + STEP_H * (np.arange(minutes) + 0.5)) * SLOTS_PER_HOUR).astype(np.int64)
    defrost = _defrost(cases, slots % SLOTS_PER_DAY)
    columns = np.array([_constants(case, int(hour)) for case in cases]).T[:, :, None]
    air, valve, cooling, band_k, kept, drift_k, cooled_k, heated_k, load_k, load_kept = columns[:10]
    limit_c, per_k, setback_k, modulates, holding = columns[10:]
    setpoints_c, any_modulates = setpoints_c + setback_k, modulates.any()
    fading = load_kept ** np.arange(1, minutes + 1)[:, None, None]
    is_on = np.array([[case.reading.regulating is not False] for case in cases])
    available, drift_k = is_on * (1 - defrost), drift_k + heated_k * defrost + load_k * fading
    calling, cut_in_c = valve > 0.5, setpoints_c + band_k
    lag_gain = -math.expm1(-3600 * STEP_H / COIL_LAG_S)
    air_c, cooled = np.empty((2, minutes, *setpoints_c.shape))
    for minute in range(minutes):
        cooling = cooling + lag_gain * (valve - cooling)
        air = kept * air + (drift_k[minute] - cooled_k * cooling)
        air_c[minute], cooled[minute] = air, valve + POWER_LAG_SHARE * (cooling - valve)
        calling = air > np.where(calling, setpoints_c, cut_in_c)
        valve = calling * available[minute]
        if any_modulates:
            opening = (holding + MODULATING_GAIN * ((air - setpoints_c) / band_k - 0.5)).clip(0, 1)
            valve = np.where(modulates, opening * available[minute], valve)
    cooling_kw, heater_kw = np.array([split.cooling_kw, split.heater_kw])[:, :, None]
    effort = cooled * (1 + per_k * (limit_c - air_c))
    return ThermostatPrediction(cooling_kw * effort + heater_kw * defrost, air_c)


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
    drive_k_per_h = (
        model.food_coupling_per_h * case.filter.food_c
        + model.leak_per_h * limit_c
        + model.cooling_k_per_h * case.load_profile.holding_duty(hour)
    )
    air_c = case.sensor.air_c if case.trusted else None
    return [
        case.filter.air_c if air_c is None else air_c,
        thermostat.valve,
        thermostat.cooling,
        thermostat.differential_k,
        kept,
        step_h * drive_k_per_h,
        step_h * model.cooling_k_per_h,
        step_h * model.defrost_k_per_h,
        step_h * case.filter.load_k_per_h,
        math.exp(-STEP_H / model.load_tau_h),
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
