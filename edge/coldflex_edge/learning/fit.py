"""Maximum-likelihood identification of a case's model, with standard errors."""

import math
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from coldflex_edge.estimation.food_margin import IDENTIFIED_QUICKNESS
from coldflex_edge.learning.daily_load import DailyLoad
from coldflex_edge.learning.innovations import SteadyFilter, steady_filters
from coldflex_edge.learning.likelihood import (
    COOLING,
    DAY_LOAD,
    DEFROST,
    INFORMATION_SHARE,
    WAVES,
    Likelihood,
    Regression,
    gain_prior,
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
"""On the log scale. Against thousands of samples the prior decides only where they are silent.

That of the time constant applies to its product with the coupling, the food's heat capacity: the
same food that exchanges less heat with the air is slower.
"""
SEARCH_RANGE = math.log(50)
ROUNDS = 3
MOST_STEPS = 25
SETTLED = 0.1
"""A round ends when a step promises less log-likelihood than this."""
SHORTEST_H = 12
NORMAL_99 = 2.33
QUICKEST_FOOD_H = 2.0
"""Whatever follows the air faster than this is shelves and lining."""
LEAST_FOOD_SWING_K = 0.25
"""A standard deviation. Food that moves less cannot be told from small errors in the model."""

_SIGMAS = np.array(list(PRIOR_SIGMAS.values()))
_PRIOR_ERRORS = np.diag(1 / _SIGMAS)
"""Turns the searched logarithms into independent errors of unit variance."""
_COUPLING, _TAU = map(list(PRIOR_SIGMAS).index, ("food_coupling_per_h", "food_tau_h"))
_PRIOR_ERRORS[_TAU, _COUPLING] = _PRIOR_ERRORS[_TAU, _TAU]
_PRIOR_INFORMATION = _PRIOR_ERRORS.T @ _PRIOR_ERRORS
_DIFFERENCE = 1e-5
_NUDGES = _DIFFERENCE * np.eye(len(_SIGMAS), len(_SIGMAS) + 1, 1)
_LOGS, _GAINS = slice(len(_SIGMAS)), slice(len(_SIGMAS), None)
_NOISES = ("air_noise", "load_noise", "sensor_sigma_k")


class FitError(Exception):
    """The history cannot describe a refrigerated case; the message says why."""


@dataclass(frozen=True, eq=False)
class Fit:
    model: CaseModel
    telling_tau_h: float
    """Up to the model's, the slowest food that the history's air would have moved tellingly."""
    standard_errors: dict[str, float]
    load: DailyLoad
    innovations_k: Floats
    """NaN in and just after gaps."""

    @property
    def quickest_food_tau_h(self) -> float | None:
        """A lower bound at 99 %, or None if the history cannot speak for the food at all.

        Food moves in proportion to 1 / τ, so it is that rate whose error is normal.
        """
        tau_h = self.model.food_tau_h
        if self.telling_tau_h < QUICKEST_FOOD_H:
            return None
        bound_h = tau_h / (1 + NORMAL_99 * self.standard_errors["food_tau_h"] / tau_h)
        return min(bound_h, self.telling_tau_h)

    @property
    def food_identified(self) -> bool:
        return self.model.food_tau_h < IDENTIFIED_QUICKNESS * (self.quickest_food_tau_h or 0.0)


def fit_case(series: Series, prior: CaseModel, near: CaseModel | None = None) -> Fit:
    """`near` is a fit to much the same history, from which the search is shorter."""
    if series.seen_h < SHORTEST_H:
        raise FitError(f"only {series.seen_h:.1f} h to fit on, and {SHORTEST_H} h are needed")
    if np.nanstd(series.cooling) < 0.01 or np.nanstd(series.air_c) < 0.01:
        raise FitError("the cooling or the air temperature never changes")
    likelihood = Likelihood(series)
    if likelihood.usable.sum() * series.step_h < SHORTEST_H / 2:
        raise FitError("too many samples are missing")
    try:
        search = _Search(likelihood, prior, near or prior)
        for _ in range(ROUNDS if near is None else ROUNDS - 1):
            search.improve()
        return search.result()
    except (np.linalg.LinAlgError, ValueError) as error:
        raise FitError(f"the fit did not settle ({error})") from error


def telling_tau_h(series: Series, tau_h: float) -> float:
    """Food that hardly moved still rules out all quicker food, whose swings would have shown."""
    air_c = bridged(series.air_c)
    while tau_h >= QUICKEST_FOOD_H:
        kept = math.exp(-series.step_h / tau_h)
        band = np.tile([1.0, -kept], (len(air_c), 1)).T
        food_k = dtbtrs(band, (1 - kept) * (air_c - air_c.mean()), uplo="L")[0]
        if np.std(food_k) >= LEAST_FOOD_SWING_K:
            break
        tau_h *= 0.9
    return tau_h


class _Point(NamedTuple):
    logs: Floats
    """Of each searched parameter over its prior."""
    filters: SteadyFilter
    """Of this model, and then with each parameter nudged."""
    leaks_per_h: Floats
    regression: Regression


class _Search:
    """Alternates between the parameters and the rest: daytime, weights and the noise's scale.

    The parameters take Gauss-Newton steps, with the gains solved for exactly at each (Kaufman, "A
    variable projection method for solving separable nonlinear least squares problems").
    """

    def __init__(self, likelihood: Likelihood, prior: CaseModel, start: CaseModel) -> None:
        self.likelihood = likelihood
        self._prior = asdict(prior)
        self._scale_noise(start.air_noise / prior.air_noise)
        self._point = self._at(np.log([getattr(start, n) / self._prior[n] for n in PRIOR_SIGMAS]))
        likelihood.reweigh(likelihood.solve(*self._point.regression)[1])

    def improve(self) -> None:
        likelihood = self.likelihood
        likelihood.find_daytime(self._point.filters.row(0), self._point.regression)
        innovations_k = self._descend()
        likelihood.reweigh(innovations_k)
        scale = math.sqrt(likelihood.variance(innovations_k) / self._point.filters.variance[0])
        self._scale_noise(scale)
        self._point = self._at(self._point.logs)

    def result(self) -> Fit:
        likelihood, point = self.likelihood, self._point
        gains, innovations_k = likelihood.solve(*point.regression)
        if (cooling_k_per_h := likelihood.usual_cooling_k_per_h(gains)) <= 0:
            raise FitError("the air does not get colder when the cooling runs")
        model = replace(
            CaseModel(**{name: float(row[0]) for name, row in self._models(point.logs).items()}),
            cooling_k_per_h=cooling_k_per_h,
            defrost_k_per_h=max(float(gains[DEFROST]), 0.0),
        )
        return Fit(
            model,
            telling_tau_h(likelihood.series, model.food_tau_h),
            self._standard_errors(model, gains, innovations_k),
            DailyLoad(likelihood.daytime, float(gains[DAY_LOAD]), tuple(gains[WAVES])),
            np.where(likelihood.usable, innovations_k, np.nan),
        )

    def _scale_noise(self, scale: float) -> None:
        self._prior |= {name: self._prior[name] * scale for name in _NOISES}

    def _descend(self) -> Floats:
        """Move to the best parameters for the present weights, and give their innovations."""
        cost, gains, innovations_k = self._judge(self._point)
        damping, slopes = 0.0, None
        for _ in range(MOST_STEPS):
            logs = self._point.logs
            if slopes is None:
                information, slopes = self._linearise(gains, innovations_k)
                information[_LOGS, _LOGS] += _PRIOR_INFORMATION
            step, promised = _damped_step(information, slopes + _PRIOR_INFORMATION @ logs, damping)
            if promised < SETTLED:
                break
            trial = self._at(np.clip(logs + step, -SEARCH_RANGE, SEARCH_RANGE))
            judged = self._judge(trial)
            if judged[0] < cost:
                self._point, (cost, gains, innovations_k) = trial, judged
                damping, slopes = damping / 4, None
            else:
                damping = max(4 * damping, promised / float(step @ step))
        return innovations_k

    def _judge(self, point: _Point) -> tuple[float, Floats, Floats]:
        """Minus the log of the posterior, with the best gains and their innovations."""
        gains, innovations_k = self.likelihood.solve(*point.regression)
        misfits = self.likelihood.weights * innovations_k
        errors = np.concatenate([misfits, _PRIOR_ERRORS @ point.logs])
        return (errors @ errors + gains**2 @ gain_prior(len(gains))) / 2, gains, innovations_k

    def _linearise(self, gains: Floats, innovations_k: Floats) -> tuple[Floats, Floats]:
        """The information on parameters and gains, and the misfit's slope by the parameters."""
        likelihood, point = self.likelihood, self._point
        changes = likelihood.changes(point.filters, point.leaks_per_h, gains, innovations_k)
        rows = np.vstack([changes / _DIFFERENCE, -point.regression.rows]) * likelihood.weights
        information = rows @ rows.T
        information[_GAINS, _GAINS] += np.diag(gain_prior(len(gains)))
        return information, rows[_LOGS] @ (likelihood.weights * innovations_k)

    def _standard_errors(
        self, model: CaseModel, gains: Floats, innovations_k: Floats
    ) -> dict[str, float]:
        """From the inverse of the Fisher information, over all parameters at once."""
        information = INFORMATION_SHARE * self._linearise(gains, innovations_k)[0]
        information[_LOGS, _LOGS] += _PRIOR_INFORMATION
        errors = np.sqrt(np.diag(np.linalg.inv(information)))
        shares, gain_errors = errors[_LOGS].tolist(), errors[_GAINS].tolist()
        return {
            **{n: getattr(model, n) * share for n, share in zip(PRIOR_SIGMAS, shares, strict=True)},
            "cooling_k_per_h": gain_errors[COOLING],
            "defrost_k_per_h": gain_errors[DEFROST],
            "day_over_night_k_per_h": gain_errors[DAY_LOAD],
        }

    def _models(self, logs: Floats) -> dict[str, Floats]:
        factors = dict(zip(PRIOR_SIGMAS, np.exp(logs[:, None] + _NUDGES), strict=True))
        unchanged = np.ones(_NUDGES.shape[1])
        return {name: value * factors.get(name, unchanged) for name, value in self._prior.items()}

    def _at(self, logs: Floats) -> _Point:
        models = self._models(logs)
        filters, leaks = steady_filters(models, self.likelihood.series.step_h), models["leak_per_h"]
        return _Point(logs, filters, leaks, self.likelihood.regression(filters.row(0), leaks[0]))


def _damped_step(information: Floats, slopes: Floats, damping: float) -> tuple[Floats, float]:
    """Levenberg's step for the parameters, of a factor e at most, and the gain that it promises."""
    shared = information[_GAINS, _LOGS]
    curvature = information[_LOGS, _LOGS] - shared.T @ np.linalg.solve(
        information[_GAINS, _GAINS], shared
    )
    bends, axes = np.linalg.eigh(curvature)
    pulls = -slopes @ axes
    while np.linalg.norm(moves := pulls / (bends + damping)) > 1:
        damping = 2 * damping + 1
    return axes @ moves, float(moves @ (pulls - bends * moves / 2))
