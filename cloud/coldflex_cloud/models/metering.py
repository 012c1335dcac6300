"""Mean power over intervals from a gateway's meter samples, and what is wrong with the meter.

A meter gives its power and a running total. The total is preferred, since it misses nothing between
samples, but each is checked against the other and against what is possible.
"""

from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum

import numpy as np

from coldflex_shared.arrays import Bools, Floats

LONGEST_GAP = timedelta(minutes=6)
# No store's rack draws this; a register that says so has been reset, replaced or misread.
_IMPLAUSIBLE_KW = 2000.0
_LARGEST_TOTAL_KWH = 1e12
_NOISE_KW = 0.05
# Sound totals count in steps of 0.1 kWh or finer.
_SLACK_KWH = 0.3
_COARSE_STEPS_KWH = (100.0, 10.0, 1.0)
_LEAP_FACTOR = 5.0
# No compressor that starts adds this much.
_LARGEST_START_KW = 50.0
_STILL_UNCONFIRMED_S = 900.0
_LONGEST_STANDSTILL_S = 7200.0
# A few readings of power can all miss a compressor's run, so they prove less than many.
_MANY_READINGS = 10


class Fault(StrEnum):
    REVERSED = "its power is negative, as with a reversed current transformer"
    STUCK = "its total stands still"
    JUMPED = "its total fell or leapt"
    COARSE = "its total counts in whole kWh, which is too coarse for a quarter"
    NO_POWER = "its power reads zero or is impossible"
    DISAGREES = "its power and its total disagree"


@dataclass(frozen=True)
class Metered:
    power_kw: Floats
    """NaN where any part is uncovered, or no reading can be trusted."""
    faults: dict[Fault, Bools]


def mean_power_kw(samples: Floats, edges_s: Floats) -> Floats:
    """For a few minutes' samples. It is called for every store, so a sound meter is quick."""
    time_s, power_kw, total_kwh = samples.T
    if len(samples) > 1 and np.abs(samples[:, 1:]).max() < _LARGEST_TOTAL_KWH:
        step_s, counted_kwh = time_s[1:] - time_s[:-1], total_kwh[1:] - total_kwh[:-1]
        is_covered = time_s[0] <= edges_s[0] and edges_s[-1] <= time_s[-1]
        if is_covered and step_s.min() > 0 and step_s.max() <= LONGEST_GAP.total_seconds():
            counted_kw, low_kw, high_kw = (
                counted_kwh * 3600 / step_s,
                power_kw.min(),
                power_kw.max(),
            )
            agrees = low_kw / 1.25 < counted_kw.min() and counted_kw.max() < high_kw * 1.25
            if agrees and low_kw >= 0 and high_kw < _IMPLAUSIBLE_KW:
                at_edges_kwh = np.interp(edges_s, time_s, total_kwh - total_kwh[0])
                return np.asarray(np.diff(at_edges_kwh) * 3600 / np.diff(edges_s))
    return read_meter(samples, edges_s).power_kw


def read_meter(samples: Floats, edges_s: Floats) -> Metered:
    """Between consecutive `edges_s`. `samples` has rows of seconds, kW and the meter's kWh."""
    samples = samples[~np.isnan(samples[:, 1:]).all(axis=1)]
    samples = samples[np.diff(samples[:, 0], prepend=-np.inf) > 0]
    if len(samples) < 2:
        return Metered(np.full(len(edges_s) - 1, np.nan), {})
    time_s, read_kw, total_kwh = samples.T
    step_s, length_s = np.diff(time_s), np.diff(edges_s)

    def within_edges(per_step: Floats | Bools) -> Floats:
        running = np.concatenate([[0.0], np.cumsum(per_step)])
        return np.asarray(np.diff(np.interp(edges_s, time_s, running)))

    def mean_kw(step_kwh: Floats) -> Floats:
        known = ~np.isnan(step_kwh) & (step_s <= LONGEST_GAP.total_seconds())
        covered = within_edges(step_s * known) >= length_s - 1e-3
        energy_kwh = within_edges(np.where(known, step_kwh, 0.0))
        return np.where(covered, energy_kwh * 3600 / length_s, np.nan)

    most_kw = _most_possible_kw(read_kw)
    is_possible = (read_kw >= -_NOISE_KW) & (read_kw < most_kw)
    power_kw = np.where(is_possible, np.maximum(read_kw, 0), np.nan)
    total_kwh = np.where(np.abs(total_kwh) < _LARGEST_TOTAL_KWH, total_kwh, np.nan)
    by_power_kwh = (power_kw[1:] + power_kw[:-1]) / 2 * step_s / 3600
    counted_kwh, resolution_kwh = np.diff(total_kwh), _coarse_step_kwh(total_kwh)
    stuck, jumped, dead = _miscounted(step_s, counted_kwh, by_power_kwh, resolution_kwh)
    by_power_kwh[dead] = np.nan
    is_counted = ~(stuck | jumped | np.isnan(counted_kwh))
    booked_kw = mean_kw(np.where(is_counted, counted_kwh, by_power_kwh))

    low_kw, high_kw, readings = _range_kw(time_s, power_kw, edges_s)
    factor = np.where(readings >= _MANY_READINGS, 1.25, 3.0)
    slack_kwh = resolution_kwh + np.where(readings >= _MANY_READINGS, _SLACK_KWH, 1.0)
    slack_kw = slack_kwh * 3600 / length_s
    apart = (booked_kw > high_kw * factor + slack_kw) | (booked_kw < low_kw / factor - slack_kw)
    coarse = np.zeros(len(length_s), dtype=bool)
    if resolution_kwh:
        finer_kw = np.where(high_kw > 0, mean_kw(by_power_kwh), np.nan)
        coarse = np.abs(mean_kw(counted_kwh) - finer_kw) > 0.05 * finer_kw
        coarse |= np.isnan(finer_kw) & (booked_kw > 0)
        booked_kw = np.where(np.isnan(finer_kw), booked_kw, finer_kw)
    # Where the total keeps falling back, two meters are mixed, and so are their powers.
    disagrees = (apart & (high_kw > 0)) | (within_edges(counted_kwh < 0) > 2) & (low_kw < high_kw)
    is_reversed = within_edges(read_kw[1:] < -_NOISE_KW) > 0
    is_absurd = within_edges(read_kw[1:] >= most_kw) > 0
    is_moving = within_edges(counted_kwh > 0) > 0
    faults = {
        Fault.REVERSED: is_reversed,
        Fault.STUCK: (within_edges(stuck) > 0) & ~is_reversed,
        Fault.JUMPED: (within_edges(jumped) > 0) & ~is_reversed,
        Fault.COARSE: coarse & is_moving,
        Fault.NO_POWER: (apart & (high_kw == 0)) | is_absurd,
        Fault.DISAGREES: disagrees,
    }
    found = {fault: where for fault, where in faults.items() if where.any()}
    return Metered(np.where(disagrees, np.nan, booked_kw), found)


def _most_possible_kw(read_kw: Floats) -> float:
    """One reading that towers over all the others was misread."""
    known_kw = np.sort(read_kw[read_kw < _IMPLAUSIBLE_KW])
    if len(known_kw) < _MANY_READINGS:
        return _IMPLAUSIBLE_KW
    return min(_LEAP_FACTOR * max(float(known_kw[-2]), 0) + _LARGEST_START_KW, _IMPLAUSIBLE_KW)


def _coarse_step_kwh(total_kwh: Floats) -> float:
    """What a total in whole kWh counts in; zero for a finer one, or one that never moves."""
    known_kwh = total_kwh[~np.isnan(total_kwh)]
    if not np.diff(known_kwh).any() or (known_kwh % 1).any():
        return 0.0
    return next(step for step in _COARSE_STEPS_KWH if not (known_kwh % step).any())


def _miscounted(
    step_s: Floats, counted_kwh: Floats, by_power_kwh: Floats, resolution_kwh: float
) -> tuple[Bools, Bools, Bools]:
    """The steps in which the total is stuck, in which it jumps, and in which nothing is alive.

    They are judged by stretch: the steps in which the total waits, and the one in which it moves.
    """
    waits = counted_kwh == 0
    stretch = np.concatenate([[0], np.cumsum(~waits[:-1])])

    def summed(per_step: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(stretch, np.where(np.isnan(per_step), 0.0, per_step)))

    missed_kwh, waited_s = summed(by_power_kwh * waits), summed(step_s * waits)
    unconfirmed_s = summed(step_s * (waits & np.isnan(by_power_kwh)))
    dead = (waited_s >= _LONGEST_STANDSTILL_S) & (missed_kwh == 0)
    stuck = (missed_kwh > _SLACK_KWH + resolution_kwh) | dead
    stuck |= (unconfirmed_s >= _STILL_UNCONFIRMED_S) & (resolution_kwh == 0)
    # Nothing but a total that waits says that the store drew nothing while its power was unknown.
    stuck |= (unconfirmed_s > 0) & (summed(~waits) == 0) & (len(waited_s) == 1)

    counted_kw, power_kw = counted_kwh * 3600 / step_s, by_power_kwh * 3600 / step_s
    rates_kw = counted_kw[counted_kw >= 0]
    usual_kw = max(
        np.fmax.reduce(power_kw, initial=0.0), np.median(rates_kw) if len(rates_kw) else 0
    )
    most_kw = min(_LEAP_FACTOR * usual_kw, _IMPLAUSIBLE_KW) if usual_kw else _IMPLAUSIBLE_KW
    leapt = summed(counted_kwh) > most_kw * summed(step_s) / 3600 + 1.0 + resolution_kwh
    # One wrong reading makes a fall and a rise, in either order.
    fell = np.pad(summed(counted_kwh < 0) > 0, 1)
    jumped = leapt | fell[:-2] | fell[1:-1] | fell[2:]
    return stuck[stretch], jumped[stretch], dead[stretch]


def _range_kw(time_s: Floats, power_kw: Floats, edges_s: Floats) -> tuple[Floats, Floats, Floats]:
    """The least and most power read in and next to each interval, and the number of readings."""
    first = np.maximum(np.searchsorted(time_s, edges_s[:-1], "right") - 1, 0)
    end = np.minimum(np.searchsorted(time_s, edges_s[1:]) + 1, len(time_s))
    bounds, padded_kw = np.column_stack([first, end]).ravel(), np.append(power_kw, np.nan)
    low_kw, high_kw = (pick.reduceat(padded_kw, bounds)[::2] for pick in (np.fmin, np.fmax))
    return low_kw, high_kw, np.add.reduceat(1.0 - np.isnan(padded_kw), bounds)[::2]
