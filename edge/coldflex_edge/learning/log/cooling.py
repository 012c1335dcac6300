"""A logged share, percentage, power or running total, as a rate of cooling."""

from dataclasses import replace

import numpy as np

from coldflex_edge.learning.log.sensors import Sensor
from coldflex_edge.learning.series import DAY_S
from coldflex_shared.arrays import Bools

_CODES = (127, 128, 255, 999, 9999, 99999, 999999, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
SENTINELS = np.outer(_CODES, [1, 0.1, 0.01, 0.001]).ravel()
"""What a register or a logger holds when it has no value, at the usual scales."""
CODE_RATIO = 1.5
WILD_RATIO = 5.0
LEAST_RISES = 10
RISES_PER_FALL = 10
"""A running total only falls when it is reset."""


def without_sentinels(power: Sensor) -> Sensor:
    """Codes well outside the other readings, and rare readings far above them, become missing."""
    sizes = np.abs(power.values)
    distinct, index = np.unique(sizes, return_inverse=True)
    coded = np.isclose(distinct[:, None], SENTINELS, rtol=1e-7, atol=0).any(axis=1)[index]
    others = sizes[~coded & (sizes > 0)]
    # Without other readings, a code is the value for "on".
    usual = np.percentile(others, 99, method="lower") if len(others) else np.inf
    wild = (sizes > WILD_RATIO * usual) | (coded & (sizes > CODE_RATIO * usual))
    wild |= coded & (power.values < -0.05 * min(usual, 1.0))
    return replace(power, values=np.where(wild, np.nan, power.values))


def is_running_total(power: Sensor) -> bool:
    changes = np.diff(power.values[power.values > 0])
    rises, falls = int(np.sum(changes > 0)), int(np.sum(changes < 0))
    days = (power.times_s[-1] - power.times_s[0]) / DAY_S
    return bool(rises >= max(LEAST_RISES, RISES_PER_FALL * falls) and falls <= 2 * days + 2)


def rate_of(total: Sensor) -> Sensor:
    """Per hour, from each reading until the next; missing across a reset or a dropout to zero."""
    rates = np.diff(total.values, append=np.nan) / np.diff(total.times_s, append=np.inf) * 3600
    fell = rates < 0
    return replace(total, values=np.where(fell | _until_recovered(total, fell), np.nan, rates))


def _until_recovered(total: Sensor, fell: Bools) -> Bools:
    """The zeros that a meter gave while it was away, if it came back with its total."""
    away = np.zeros(len(fell), dtype=bool)
    for last in np.flatnonzero(fell).tolist():
        back = last + 1 + int((total.values[last + 1 :] > 0).argmax())
        away[last:back] = total.values[back] >= total.values[last]
    return away


def check_not_negative(power: Sensor) -> None:
    negative = power.values < -0.05 * np.nanmax(np.abs(power.values))
    if negative.any():
        raise power.error(int(negative.argmax()), "power or cooling cannot be negative")
