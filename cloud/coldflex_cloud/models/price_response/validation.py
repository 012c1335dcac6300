"""Whether the fleet's answer to prices is known well enough to steer by."""

from dataclasses import dataclass

import numpy as np

from coldflex_cloud.models.price_response.fit import fit_fleet
from coldflex_cloud.models.price_response.fleet_model import FleetModel, History, recent_level
from coldflex_cloud.models.price_response.usual_demand import mean_by_slot, slots_from
from coldflex_cloud.settings import SteeringSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER

HELD_OUT_SHARE = 0.25
# A forecast is made at noon for the next day.
_LEAD_QUARTERS = 48
# On average. In a fleet that is often activated, most quarters are left out as rebound.
_LEAST_QUARTERS_A_DAY = 32
# A poor correction costs the intraday spread, where poor steering costs the stores' saving.
_LEAST_DAYS_TO_CORRECT = 7


@dataclass(frozen=True)
class Verdict:
    model: FleetModel | None
    """None unless it is good enough."""
    skill: float | None
    """The share of the hour-of-day mean's error that the model removes on held-out days."""
    reason: str


def judged_fit(history: History, settings: SteeringSettings, *, steers: bool = True) -> Verdict:
    """Judged on the newest days, which that fit does not see; then fitted again on all."""
    seen, days = np.flatnonzero(~np.isnan(history.power_kw)), metered_days(history)
    if days < (wanted := settings.least_history_days if steers else _LEAST_DAYS_TO_CORRECT):
        return Verdict(None, None, f"history is short: {days} of {wanted} days")
    split = int(seen[round(len(seen) * (1 - HELD_OUT_SHARE))])
    earlier = history.metered_until(history.start + split * QUARTER)
    slots = slots_from(history.start, len(history.power_kw))
    usual_kw = mean_by_slot(slots, earlier.power_kw)[slots]
    usual_error_kw = _held_out_error_kw(history.power_kw, usual_kw, split)
    if not usual_error_kw > 1e-6 * usual_kw.mean():
        return Verdict(None, 0.0, "the fleet does not answer prices")
    expected_kw, _ = fit_fleet(earlier).respond(history.start, history.eur_per_mwh)
    skill = 1 - _held_out_error_kw(history.power_kw, expected_kw, split) / usual_error_kw
    found = f"it removes {skill:.0%} of the error on held-out days"
    if not skill >= settings.least_skill:
        return Verdict(None, skill, f"the fit is poor: {found}")
    return Verdict(fit_fleet(history), skill, f"the fit is good: {found}")


def metered_days(history: History) -> int:
    seen = np.flatnonzero(~np.isnan(history.power_kw))
    return min(len(np.unique(seen // 96)), len(seen) // _LEAST_QUARTERS_A_DAY)


def hourly_rmse(errors: Floats) -> float:
    """Over the hours' mean errors, as in the paper. NaN is skipped."""
    hours = np.arange(len(errors)) // 4
    seen = ~np.isnan(errors)
    counts = np.bincount(hours[seen])
    means = np.bincount(hours[seen], errors[seen]) / np.maximum(counts, 1)
    return float(np.sqrt(np.average(means**2, weights=counts)))


def _held_out_error_kw(metered_kw: Floats, expected_kw: Floats, split: int) -> float:
    errors_kw = []
    for first in range(split, len(metered_kw), 96):
        known, day = slice(first - _LEAD_QUARTERS), slice(first, first + 96)
        level = recent_level(metered_kw[known], expected_kw[known])
        errors_kw.append(metered_kw[day] - level * expected_kw[day])
    return hourly_rmse(np.concatenate(errors_kw))
