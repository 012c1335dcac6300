"""Bringing sensors that each keep their own clock onto one regular grid."""

import numpy as np

from coldflex_edge.learning.log.sensors import Sensor
from coldflex_edge.learning.series import DAY_S
from coldflex_shared.arrays import Bools, Floats

STEPS_S = (300, 600, 900, 1200, 1800, 3600)
LONGEST_LOG_DAYS = 400
LEAST_CHANGES = 20
LONGEST_SILENCE_S = 1800
LONGEST_REST_S = 6 * 3600
RESTING_SHARE = 0.05
"""A value that makes up this share of the changes, such as off, is one that a sensor rests at."""


class Grid:
    """It starts with the air, and is as fine as the air and a sampled power both allow."""

    def __init__(self, air: Sensor, power: Sensor) -> None:
        span_s = int(air.times_s[-1] - air.times_s[0])
        self.step_s = max(_step_s(air), 0 if _is_switch(power) else _step_s(power))
        if (days := span_s // DAY_S) > LONGEST_LOG_DAYS:
            raise air.refusal(
                f"spans {days} days, and {LONGEST_LOG_DAYS} is the most; is a date mistyped?"
            )
        self.first_s = int(air.times_s[0])
        self.steps = round(span_s / self.step_s) + 1
        self._ends_s = self.first_s + self.step_s * np.arange(self.steps)

    def instants(self, sensor: Sensor) -> Floats:
        """On the line between two readings; beside a gap, the nearest within half a step."""
        times_s, values = sensor.times_s, sensor.values
        places = np.interp(self._ends_s, times_s, np.arange(len(values)))
        rows = np.rint(places).astype(int)
        near = np.abs(times_s[rows] - self._ends_s) <= self.step_s / 2
        unbroken = np.diff(times_s) <= np.minimum(_holds_s(sensor), 2 * LONGEST_SILENCE_S)
        between = np.interp(self._ends_s, times_s, values)
        joined = np.append(unbroken, False)[places.astype(int)] & np.isfinite(between)
        joined &= self._ends_s >= times_s[0]
        return np.where(joined, between, np.where(near, values[rows], np.nan))

    def means(self, sensor: Sensor) -> Floats:
        """Over the step before each grid point; NaN where less than half of it is known."""
        times_s, values = sensor.times_s[:-1], sensor.values[:-1]
        held_s = np.diff(sensor.times_s).astype(float)
        held_s = np.where(held_s > _holds_s(sensor), np.minimum(held_s, _spacing_s(sensor)), held_s)
        held_s[np.isnan(values)] = 0.0
        # Two knots a row: where its value starts to count, and where it stops.
        knots_s = np.column_stack([times_s, times_s + held_s]).ravel()
        edges_s = np.append(self.first_s - self.step_s, self._ends_s)

        def per_step(amounts: Floats) -> Floats:
            running = np.cumsum(np.column_stack([np.zeros_like(amounts), amounts]).ravel())
            return np.asarray(np.diff(np.interp(edges_s, knots_s, running)))

        known_s, totals = per_step(held_s), per_step(held_s * np.nan_to_num(values))
        return np.where(known_s >= self.step_s / 2, totals / np.maximum(known_s, 1), np.nan)


def _spacing_s(sensor: Sensor) -> float:
    if len(sensor.times_s) < 2:
        raise sensor.refusal("has only one row")
    return float(np.median(np.diff(sensor.times_s)))


def _step_s(sensor: Sensor) -> int:
    spacing_s = _spacing_s(sensor)
    if 0.9 * spacing_s >= STEPS_S[-1]:
        raise sensor.refusal(f"has rows {spacing_s / 60:g} min apart, and 60 is the most")
    return next(step_s for step_s in STEPS_S if step_s > 0.9 * spacing_s)


def _logs_changes(sensor: Sensor) -> bool:
    """Whether it is silent while its value stays the same."""
    repeats = np.diff(sensor.values) == 0
    return len(repeats) >= LEAST_CHANGES and bool(repeats.mean() < 0.02)


def _resting(sensor: Sensor) -> Bools:
    _, index, counts = np.unique(sensor.values, return_inverse=True, return_counts=True)
    return np.asarray(counts[index] >= RESTING_SHARE * len(index))


def _is_switch(sensor: Sensor) -> bool:
    return _logs_changes(sensor) and bool(_resting(sensor).mean() > 0.5)


def _holds_s(sensor: Sensor) -> Floats:
    """For each reading but the last, the longest wait for the next one that is no gap."""
    holds_s = np.full(len(sensor.values), 1.5 * _spacing_s(sensor))
    if _logs_changes(sensor):
        # A meter that speaks every few seconds under load has few zeros, and rests at them.
        resting = _resting(sensor) | (sensor.values == 0)
        holds_s = np.maximum(holds_s, np.where(resting, LONGEST_REST_S, LONGEST_SILENCE_S))
    return holds_s[:-1]
