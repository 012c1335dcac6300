"""What a store says of itself, held against its meter."""

from dataclasses import replace

import numpy as np

from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.models.fleet import SitePlan
from coldflex_cloud.models.rebound import reached_by
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.messages import Answer

# Both are multiples of the highest quarter that a store's meter has shown. A claim beyond the first
# is false; the second is the most that it is paid for being able to draw.
_POSSIBLE_PER_PEAK = 4.0
_PAID_PER_PEAK = 1.5
_FEWEST_QUIET_QUARTERS = 16
_TOLERATED_BIAS = 0.05
_REBOUND_QUARTERS = 12
# Two hours prove less than a day, and a store's thermostats scatter: these take more evidence.
_QUARTERS_BEFORE, _QUARTERS_JUST_BEFORE = 8, 2
_TOLERATED_BIAS_BEFORE = 0.2
_TOLERATED_SHORTFALL = 0.2
_SCATTERS = 3.0
_SIGMA_PER_MEDIAN = 1.48


def quiet_quarters(due_kw: Floats) -> Bools:
    """Those that no activation, ramp or rebound has moved from the plans."""
    return ~reached_by(due_kw != 0, _REBOUND_QUARTERS)


def plan_bias_kw(planned_kw: Floats, metered_kw: Floats, quiet: Bools) -> Floats:
    """By site, how far its plans lie above its meter. Arrays are [site, quarter].

    It is zero unless the mean error is both above 5 % and larger than the errors' scatter.
    """
    bias_kw, scatter_kw, mean_kw, count = _errors(planned_kw, metered_kw, quiet)
    is_clear = np.abs(bias_kw) > np.maximum(_TOLERATED_BIAS * mean_kw, scatter_kw)
    return np.where(is_clear & (count >= _FEWEST_QUIET_QUARTERS), bias_kw, 0.0)


def bias_before_orders_kw(
    planned_kw: Floats, metered_kw: Floats, due_kw: Floats, quiet: Bools
) -> Floats:
    """[site, quarter]: for plans that are off only in the hours when orders are likely.

    An error of over 20 % before an activation is taken to last through it, if it was steady for two
    hours, or stood out from the day's errors for the last half hour. Only one that would pass for
    delivery is, or a store could gain by drawing more beforehand.
    """
    bias_kw, errors_kw = np.zeros_like(planned_kw), planned_kw - metered_kw
    usual_kw = _usual_error_kw(errors_kw, quiet)
    for first in (np.flatnonzero(quiet[:-1] & ~quiet[1:]) + 1).tolist():
        before = np.flatnonzero(quiet[:first])[-_QUARTERS_BEFORE:]
        errors = _errors(planned_kw[:, before], metered_kw[:, before], quiet[before])
        error_kw, scatter_kw, mean_kw, count = (one[:, None] for one in errors)
        end = first + int(np.argmax(np.append(quiet[first:], True)))
        way, least_kw = np.sign(ramp(due_kw)[first:end]), _TOLERATED_BIAS_BEFORE * mean_kw
        is_steady = error_kw * way > np.maximum(least_kw, _SCATTERS * scatter_kw)
        is_steady &= count == _QUARTERS_BEFORE
        lately_kw = (errors_kw[:, before[-_QUARTERS_JUST_BEFORE:], None] * way).min(axis=1)
        stands_out = lately_kw > np.maximum(least_kw, _SCATTERS * usual_kw[:, None])
        stands_out &= len(before) >= _QUARTERS_JUST_BEFORE
        bias_kw[:, first:end] = np.select([is_steady, stands_out], [error_kw, lately_kw * way])
    return bias_kw


def _usual_error_kw(errors_kw: Floats, quiet: Bools) -> Floats:
    """By site, a scatter that some hours of false plans do not widen. Infinite if too few tell."""
    counted = quiet & ~np.isnan(errors_kw)
    medians_kw = [
        np.median(np.abs(row_kw[at])) if at.sum() >= _FEWEST_QUIET_QUARTERS else np.inf
        for row_kw, at in zip(errors_kw, counted, strict=True)
    ]
    return np.asarray(_SIGMA_PER_MEDIAN * np.array(medians_kw))


def is_beyond_reach(planned_kw: Floats, metered_kw: Floats) -> Bools:
    """[site, quarter]: plans too far above the day's peak for a fall from them to count."""
    return np.asarray(planned_kw > _PAID_PER_PEAK * np.fmax.reduce(metered_kw, 1, keepdims=True))


def honoured_share(
    planned_kw: Floats, metered_kw: Floats, asked_kw: Floats, quiet: Bools
) -> Floats:
    """By site, what it delivered of `asked_kw`, which is positive for up; 1 unless clearly short.

    It is measured against the median called store, since feedback may have asked less of all.
    Without a meter it delivered nothing.
    """
    moved_kw = np.nansum(np.sign(asked_kw) * (planned_kw - metered_kw), axis=1)
    due_kw, share = np.abs(asked_kw).sum(axis=1), np.ones(len(asked_kw))
    if (called := due_kw > 0).any():
        due_kw = due_kw * np.clip(np.median(moved_kw[called] / due_kw[called]), 0, 1)
        chance_kw = _errors(planned_kw, metered_kw, quiet)[1] * np.sqrt((asked_kw != 0).sum(axis=1))
        tolerated_kw = np.maximum(_TOLERATED_SHORTFALL * due_kw, _SCATTERS * chance_kw)
        short = (due_kw > 0) & (due_kw - moved_kw > tolerated_kw)
        share[short] = np.maximum(moved_kw[short], 0) / due_kw[short]
    return share


def _errors(
    planned_kw: Floats, metered_kw: Floats, quiet: Bools
) -> tuple[Floats, Floats, Floats, Floats]:
    """By site, in the quiet quarters: the mean error, its scatter, the mean power, the count."""
    counted = quiet & ~np.isnan(planned_kw - metered_kw)
    count = counted.sum(axis=1)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.where(counted, values, 0.0).sum(axis=1) / np.maximum(count, 1))

    bias_kw = mean(planned_kw - metered_kw)
    scatter_kw = np.sqrt(mean((planned_kw - metered_kw - bias_kw[:, None]) ** 2))
    return bias_kw, scatter_kw, mean(metered_kw), count


def is_possible_answer(answer: Answer, peak_kw: float | None) -> bool:
    """A store that has not been metered for a day yet has no peak, and is believed."""
    claims_kw = (max((0, *one.power_kw, *one.up_kw, *one.down_kw)) for one in answer.outcomes)
    return peak_kw is None or max(claims_kw, default=0) <= _POSSIBLE_PER_PEAK * peak_kw


def believed_plan(plan: SitePlan, bias_kw: float, peak_kw: float | None) -> SitePlan:
    """Less its bias. One that claims the impossible has no headroom, and at most its peak."""
    series = dict(plan.series)
    if bias_kw:
        series["power"] = np.maximum(series["power"] - bias_kw, 0)
        series["up"] = np.clip(series["up"] - max(bias_kw, 0), 0, series["power"])
        series["down"] = np.maximum(series["down"] + min(bias_kw, 0), 0)
    most_kw = max(claimed_kw.max(initial=0) for claimed_kw in plan.series.values())
    if peak_kw is None or most_kw <= _POSSIBLE_PER_PEAK * peak_kw:
        return replace(plan, series=series)
    power_kw = np.minimum(series["power"], peak_kw)
    series = {"power": power_kw, "holding": power_kw, "up": 0 * power_kw, "down": 0 * power_kw}
    return replace(plan, series=series, cold_store=None)


def shown_headroom_kw(
    up_kw: Floats, down_kw: Floats, drawn_kw: Floats, bias_kw: Floats
) -> tuple[Floats, Floats, Bools]:
    """The claims as far as the meter bears them out, and where they were impossible.

    `drawn_kw` is what each site drew or, but for an order, would have drawn: NaN if unmetered.
    """
    peak_kw = np.fmax.reduce(drawn_kw, axis=1, keepdims=True)
    is_false = np.fmax(up_kw, down_kw) > _POSSIBLE_PER_PEAK * peak_kw
    up_kw = np.minimum(up_kw - np.maximum(bias_kw, 0)[:, None], drawn_kw)
    down_kw = np.minimum(
        down_kw + np.minimum(bias_kw, 0)[:, None], _PAID_PER_PEAK * peak_kw - drawn_kw
    )
    up_kw, down_kw = (np.where(is_false, 0.0, np.fmax(kw, 0.0)) for kw in (up_kw, down_kw))
    return up_kw, down_kw, is_false
