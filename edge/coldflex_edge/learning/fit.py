"""Maximum-likelihood identification of a case's model, with standard errors."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import approx_fprime, least_squares
from scipy.signal import lfilter

from coldflex_edge.estimation.food_margin import IDENTIFIED_QUICKNESS
from coldflex_edge.learning.daily_load import DailyLoad
from coldflex_edge.learning.innovations import SteadyFilter
from coldflex_edge.learning.likelihood import (
    COOLING,
    DAY_LOAD,
    DEFROST,
    INFORMATION_SHARE,
    WAVE_SIGMA_K_PER_H,
    WAVES,
    Likelihood,
)
from coldflex_edge.learning.series import Series, bridged
from coldflex_shared.arrays import Floats
from coldflex_shared.thermal import CaseModel

PRIOR_SIGMAS = {
    "food_coupling_per_h": 1.0,
    "leak_per_h": 1.0,
    "food_tau_h": 0.7,
    "load_tau_h": 1.0,
    "load_noise": 1.0,
    "sensor_sigma_k": 1.0,
}
"""On the log scale. Against thousands of samples the prior decides only where they are silent."""
SEARCH_RANGE = math.log(50)
ROUNDS = 3
SHORTEST_H = 12
NORMAL_99 = 2.33
QUICKEST_FOOD_H = 2.0
"""Whatever follows the air faster than this is shelves and lining."""
LEAST_FOOD_SWING_K = 0.25
"""Food that hardly moved cannot be told from small errors in the model, however precise the fit."""

_SIGMAS = np.array(list(PRIOR_SIGMAS.values()))
_DIFFERENCE = 1e-4


class FitError(Exception):
    """The history cannot describe a refrigerated case; the message says why."""


@dataclass(frozen=True, eq=False)
class Fit:
    model: CaseModel
    food_swing_k: float
    """How far the food moved by this model, as a standard deviation."""
    standard_errors: dict[str, float]
    load: DailyLoad
    innovations_k: Floats
    """NaN in and just after gaps."""

    @property
    def quickest_food_tau_h(self) -> float | None:
        """A lower bound at 99 %, or None if the history cannot speak for the food at all."""
        tau_h = self.model.food_tau_h
        if tau_h < QUICKEST_FOOD_H or self.food_swing_k < LEAST_FOOD_SWING_K:
            return None
        return tau_h * math.exp(-NORMAL_99 * self.standard_errors["food_tau_h"] / tau_h)

    @property
    def food_identified(self) -> bool:
        return self.model.food_tau_h < IDENTIFIED_QUICKNESS * (self.quickest_food_tau_h or 0.0)


def fit_case(series: Series, prior: CaseModel) -> Fit:
    if series.seen_h < SHORTEST_H:
        raise FitError(f"only {series.seen_h:.1f} h to fit on, and {SHORTEST_H} h are needed")
    if np.nanstd(series.cooling) < 0.01 or np.nanstd(series.air_c) < 0.01:
        raise FitError("the cooling or the air temperature never changes")
    likelihood = Likelihood(series)
    if likelihood.usable.sum() * series.step_h < SHORTEST_H / 2:
        raise FitError("too many samples are missing")
    try:
        search = _Search(likelihood, prior)
        for _ in range(ROUNDS):
            search.improve()
        return search.result()
    except (np.linalg.LinAlgError, ValueError) as error:
        raise FitError(f"the fit did not settle ({error})") from error


def _food_swing_k(series: Series, model: CaseModel) -> float:
    air_c, kept = bridged(series.air_c), math.exp(-series.step_h / model.food_tau_h)
    return float(np.std(lfilter([1 - kept], [1, -kept], air_c - air_c.mean())))


class _Search:
    """Alternates between the parameters and the rest: daytime, weights and the noise's scale."""

    def __init__(self, likelihood: Likelihood, prior: CaseModel) -> None:
        self.likelihood = likelihood
        self._prior = prior
        self._logs = np.zeros(len(PRIOR_SIGMAS))
        likelihood.reweigh(self._solve(self._logs)[1])

    def improve(self) -> None:
        self.likelihood.find_daytime(self._model(self._logs))
        self._logs = least_squares(
            self._residuals,
            self._logs,
            jac=lambda logs: approx_fprime(logs, self._residuals, _DIFFERENCE),
            bounds=(-SEARCH_RANGE, SEARCH_RANGE),
            ftol=1e-5,
            max_nfev=25,
        ).x
        innovations_k = self._solve(self._logs)[1]
        self.likelihood.reweigh(innovations_k)
        expected = SteadyFilter(self._model(self._logs), self.likelihood.series.step_h).variance
        scale = math.sqrt(self.likelihood.variance(innovations_k) / expected)
        noises = ("air_noise", "load_noise", "sensor_sigma_k")
        self._prior = replace(self._prior, **{n: getattr(self._prior, n) * scale for n in noises})

    def result(self) -> Fit:
        gains, innovations_k = self._solve(self._logs)
        if gains[COOLING] <= 0:
            raise FitError("the air does not get colder when the cooling runs")
        model = replace(
            self._model(self._logs),
            cooling_k_per_h=float(gains[COOLING]),
            defrost_k_per_h=max(float(gains[DEFROST]), 0.0),
        )
        return Fit(
            model,
            _food_swing_k(self.likelihood.series, model),
            self._standard_errors(model, gains),
            DailyLoad(self.likelihood.daytime, float(gains[DAY_LOAD]), tuple(gains[WAVES])),
            np.where(self.likelihood.usable, innovations_k, np.nan),
        )

    def _standard_errors(self, model: CaseModel, gains: Floats) -> dict[str, float]:
        """From the inverse of the Fisher information, over all parameters at once."""
        likelihood = self.likelihood

        # The gains move with the searched parameters, and so share in their uncertainty.
        def with_gains(logs: Floats) -> Floats:
            return np.concatenate(self._solve(logs))

        slopes = approx_fprime(self._logs, with_gains, _DIFFERENCE)
        gain_slopes, weighted = slopes[: len(gains)], slopes[len(gains) :].T * likelihood.weights
        of_logs = np.linalg.inv(INFORMATION_SHARE * weighted @ weighted.T + np.diag(_SIGMAS**-2.0))
        rows = likelihood.regression(model).rows
        of_gains = np.linalg.inv(INFORMATION_SHARE * likelihood.information(rows))
        gain_errors = np.sqrt(np.diag(of_gains + gain_slopes @ of_logs @ gain_slopes.T))
        shares = np.sqrt(np.diag(of_logs)).tolist()
        return {
            **{n: getattr(model, n) * share for n, share in zip(PRIOR_SIGMAS, shares, strict=True)},
            "cooling_k_per_h": float(gain_errors[COOLING]),
            "defrost_k_per_h": float(gain_errors[DEFROST]),
            "day_over_night_k_per_h": float(gain_errors[DAY_LOAD]),
        }

    def _model(self, logs: Floats) -> CaseModel:
        factors = zip(PRIOR_SIGMAS, np.exp(logs).tolist(), strict=True)
        return replace(self._prior, **{n: getattr(self._prior, n) * f for n, f in factors})

    def _solve(self, logs: Floats) -> tuple[Floats, Floats]:
        return self.likelihood.solve(*self.likelihood.regression(self._model(logs)))

    def _residuals(self, logs: Floats) -> Floats:
        gains, innovations_k = self._solve(logs)
        priors = [gains[WAVES] / WAVE_SIGMA_K_PER_H, logs / _SIGMAS]
        return np.concatenate([self.likelihood.weights * innovations_k, *priors])
