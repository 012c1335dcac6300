"""The split of the rack's metered power over the cases.

    power = base + Σ cooling_kw · effort + Σ heater_kw · defrost

Effort is a case's cooling, weighted up for cold air. The coefficients are the state of a Kalman
filter; they drift together with the weather, and slowly apart. Without a meter the guesses stand.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict

from coldflex_edge.control.store import CaseSpec
from coldflex_edge.estimation.filter import corrected
from coldflex_edge.estimation.priors import TYPICAL_COOLING_KW
from coldflex_shared.arrays import Floats

COMMON_SIGMA = 1.0
OWN_SIGMA = 0.4
BASE_SIGMA = 0.3
WEATHER_DRIFT = 0.02
"""Relative, per root hour, like `OWN_DRIFT`."""
OWN_DRIFT = 0.003
METER_SIGMA = 0.1
"""Of a quarter's mean, as a share of the root sum of squares of the cases' power."""
OUTLIER_SIGMAS = 4.0
SMALLEST_SHARE = 0.05


class SavedSplit(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    names: list[str]
    kw: list[float]
    variance: list[float]


class PowerSplit:
    def __init__(self, cases: Sequence[CaseSpec]) -> None:
        self._names = [case.name for case in cases]
        count = len(cases)
        self._guess_kw = np.array([c.cooling_kw or TYPICAL_COOLING_KW[c.kind] for c in cases])
        self._kw = np.concatenate([self._guess_kw, np.zeros(count + 1)])
        base_kw = BASE_SIGMA * self._guess_kw.sum()
        sigma_kw = np.concatenate([OWN_SIGMA * self._guess_kw, self._guess_kw, [base_kw]])
        self._covariance = np.diag(sigma_kw**2) + COMMON_SIGMA**2 * np.outer(self._kw, self._kw)
        self._drift_kw2 = (OWN_DRIFT / OWN_SIGMA * sigma_kw) ** 2
        self._publish()

    def learn(self, hours: float, effort: Floats, defrost: Floats, power_kw: float) -> None:
        """Take in the means over `hours`."""
        cooling_kw = np.concatenate([self.cooling_kw, np.zeros(len(effort) + 1)])
        self._covariance += hours * WEATHER_DRIFT**2 * np.outer(cooling_kw, cooling_kw)
        self._covariance.flat[:: len(cooling_kw) + 1] += hours * self._drift_kw2
        seen = np.concatenate([effort, defrost, [1.0]])
        shared = self._covariance @ seen
        error_kw = power_kw - seen @ self._kw
        variance = seen @ shared + METER_SIGMA**2 * (cooling_kw @ cooling_kw)
        variance = max(variance, (error_kw / OUTLIER_SIGMAS) ** 2)
        self._kw, self._covariance = corrected(
            self._kw, self._covariance, shared, variance, error_kw
        )
        self._publish()

    def save(self) -> SavedSplit:
        variance = self._covariance.diagonal().tolist()
        return SavedSplit(names=self._names, kw=self._kw.tolist(), variance=variance)

    def load(self, saved: SavedSplit) -> None:
        """A split learnt for other cases is of no use, and is passed over."""
        if saved.names == self._names and len(saved.kw) == len(saved.variance) == len(self._kw):
            self._kw, self._covariance = np.array(saved.kw), np.diag(np.abs(saved.variance))
            self._publish()

    def _publish(self) -> None:
        count = len(self._names)
        cooling_kw = np.maximum(self._kw[:count], SMALLEST_SHARE * self._guess_kw)
        self.cooling_kw: list[float] = cooling_kw.tolist()
        self.heater_kw: list[float] = self._kw[count:-1].tolist()
        self.base_kw = float(self._kw[-1])
