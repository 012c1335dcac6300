"""Identifying a case from a log: learn from its first 60 %, and be judged on the rest."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import label

from coldflex_edge.estimation.priors import TYPICAL_MODEL
from coldflex_edge.learning.defrosts import Schedule, find_defrosts, learn_schedule
from coldflex_edge.learning.fit import SHORTEST_H, Fit, FitError, fit_case
from coldflex_edge.learning.prediction import Score, score_from
from coldflex_edge.learning.residuals import ResidualCheck, check_residuals
from coldflex_edge.learning.series import Series, delayed
from coldflex_edge.limits import CaseKind

FITTED_SHARE = 0.6
FROZEN_BELOW_C = -8.0
OTHER_DELAYS = (-1.0, -0.5, 0.5, 1.0)
"""In steps. A logger may stamp a mean with its start, middle or end, and coil and sensor lag."""


@dataclass(frozen=True, eq=False)
class Identification:
    kind: CaseKind
    fit: Fit
    residuals: ResidualCheck
    score: Score
    schedule: Schedule
    defrosts_found: int
    full_cooling: float
    """The value of the power column that counts as cooling all the time."""
    cooling_delay_min: float
    fitted_steps: int


def identify_case(log: Series) -> Identification:
    """Everything learnt, scales and schedules too, comes from the fitted part alone."""
    split = int(len(log) * FITTED_SHARE)
    seen = log.head(split)
    if seen.seen_h < SHORTEST_H or np.isnan(seen.room_c).all():
        raise FitError(
            f"the first 60 % of the log, which is fitted, needs {SHORTEST_H} h of complete rows"
        )
    if np.nanstd(seen.cooling) < 1e-6:
        raise FitError("the power column never changes")
    kind: CaseKind = "frozen" if np.nanmedian(seen.air_c) < FROZEN_BELOW_C else "chilled"
    full_cooling = _full_cooling(seen)
    defrosting = find_defrosts(seen)
    schedule = learn_schedule(seen, defrosting)

    def prepared(series: Series, delay: float) -> Series:
        cooling = delayed(series.cooling, delay) / full_cooling
        return schedule.applied_to(replace(series, cooling=cooling))

    fits = {0.0: fit_case(prepared(seen, 0.0), TYPICAL_MODEL[kind])}
    for delay in OTHER_DELAYS:
        with suppress(FitError):
            fits[delay] = fit_case(prepared(seen, delay), TYPICAL_MODEL[kind])
    delay = min(fits, key=lambda each: np.nanmean(np.abs(fits[each].innovations_k)))
    fit = fits[delay]
    return Identification(
        kind=kind,
        fit=fit,
        residuals=check_residuals(fit.innovations_k),
        score=score_from(split, prepared(log, delay), fit.model, fit.load),
        schedule=schedule,
        defrosts_found=label(defrosting)[1],
        full_cooling=full_cooling,
        cooling_delay_min=delay * log.step_s / 60,
        fitted_steps=split,
    )


def _full_cooling(seen: Series) -> float:
    """A share is left as it is; kilowatts or percent are measured against their usual highest."""
    highest = float(np.nanpercentile(seen.cooling, 99))
    return 1.0 if highest <= 1.0 + 1e-9 else highest
