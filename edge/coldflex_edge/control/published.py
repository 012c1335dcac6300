"""The power that a plan announces, on which the cloud trades and measures delivery.

A change of setpoint puts the thermostats in step, so power overshoots and swings back. Every store
changes at the same moments, so a fleet does not average that away. The published quarters are
therefore simulated by the minute, and only the later ones are taken from the thermostats' mean.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from coldflex_edge.control.correction import ForecastCorrection
from coldflex_edge.control.situation import PUBLISHED
from coldflex_edge.control.thermostat_prediction import predict_thermostats
from coldflex_edge.estimation.store import StoreEstimator
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import MINUTE, QUARTER, floor_to

EXTRA_DUTIES = np.linspace(-0.06, 0.06, 5)
"""A load that is a little off soon shifts a thermostat's phase, so several are averaged."""


def simulated_kw(
    now: datetime, estimator: StoreEstimator, setpoints_c: Mapping[str, Sequence[float]]
) -> Floats:
    """The store's mean power in what is left of this quarter, and in the other published ones."""
    quarter = np.arange((now - floor_to(now)) // MINUTE, PUBLISHED * (QUARTER // MINUTE))
    quarter //= QUARTER // MINUTE
    schedule_c = np.array([setpoints_c[case.spec.name][:PUBLISHED] for case in estimator.cases])
    by_minute_c = schedule_c.T[quarter, :, None]
    cases_kw = predict_thermostats(now, estimator, by_minute_c, len(quarter), EXTRA_DUTIES).power_kw
    total_kw = estimator.split.base_kw + cases_kw.mean(axis=2).sum(axis=1)
    return np.asarray(np.bincount(quarter, total_kw) / np.bincount(quarter))


class PublishedPower:
    """The two forecasts err differently, so each is corrected by its own record."""

    def __init__(self) -> None:
        self._of_mean, self._of_simulation = ForecastCorrection(), ForecastCorrection()

    def power_kw(self, quarter: int, mean_kw: Floats, simulated_kw: Floats | None) -> Floats:
        """Both start at `quarter`. Without a usable simulation the mean stands throughout."""
        power_kw = self._of_mean.corrected(quarter, mean_kw)
        if simulated_kw is not None and np.isfinite(simulated_kw).all():
            joined_kw = np.append(simulated_kw, mean_kw[PUBLISHED:])
            power_kw[:PUBLISHED] = self._of_simulation.corrected(quarter, joined_kw)[:PUBLISHED]
        return power_kw

    def forget(self) -> None:
        self._of_mean.forget()
        self._of_simulation.forget()

    def judge(self, quarter: int, metered_kw: float | None, cooling_kw: list[float]) -> None:
        self._of_mean.judge(quarter, metered_kw, cooling_kw)
        self._of_simulation.judge(quarter, metered_kw, cooling_kw)
