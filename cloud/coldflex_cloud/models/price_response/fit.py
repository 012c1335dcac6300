"""Fitting the flexibility function by the multi-step likelihood (Junker et al., B.5).

Every prediction is made from the first quarter, with no feedback from the meter. The variance is
sigma_y² w, so sigma_y has a closed form, and what is left of (B.5) is a sum of squares of
(Y - D) sqrt(geometric mean of w / w).
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq, least_squares

from coldflex_cloud.models.price_response.fleet_model import FleetModel, History
from coldflex_cloud.models.price_response.flexibility import (
    Alpha,
    FlexibilityFunction,
    Tangent,
    charge_effect,
    price_effect,
)
from coldflex_cloud.models.price_response.lookahead import LookAhead, best_correlated
from coldflex_cloud.models.price_response.usual_demand import SLOTS, mean_by_slot, slots_from
from coldflex_shared.arrays import Floats, Ints

KNOT_QUANTILES = (0.2, 0.4, 0.6, 0.8)
MOST_EVALUATIONS = 40
# First guess, least, most. The five weights of beta follow, and then the baseline.
_SCALARS = {
    "log_capacity_h": (1.0, -1.5, 4.5),
    "flexible_share": (0.9, 0.01, 1.0),
    "log_eagerness": (0.7, -2.0, 3.0),
    "skew": (0.0, -0.5, 0.5),
    "constant": (0.7, 0.0, 1.0),
    "sixth": (0.3, 0.0, 1.0),
    "log_noise_ratio": (0.0, -4.0, 3.0),
    "first_charge": (0.5, 0.0, 1.0),
    "loss": (0.02, 0.0, 0.5),
    "gamma": (0.9, 0.3, 1.0),
    "indifference": (0.2, 0.0, 3.0),
}
_BETAS = len(KNOT_QUANTILES) + 1
_NUDGE = 1e-6
_CHARGES = np.linspace(0, 1, 201)


def fit_as_published(
    history: History, baseline_kw: Floats, range_kw: tuple[float, float] | None = None
) -> FleetModel:
    """With a baseline by slot from a run at a constant price, gamma by correlation, no loss."""
    slots = slots_from(history.start, len(history.power_kw))
    look = best_correlated(history.eur_per_mwh, history.power_kw - baseline_kw[slots])
    return fit_with(history, baseline_kw, look, range_kw)


def fit_with(
    history: History, baseline_kw: Floats, look: LookAhead, range_kw: tuple[float, float] | None
) -> FleetModel:
    """The paper's parameters alone."""
    problem = _Problem.of(history, look, range_kw)
    guess = problem.guess(baseline_kw, loss=0.0)
    own = [name not in ("loss", "gamma", "indifference") for name in _SCALARS]
    return problem.solve(guess, np.flatnonzero(own + [True] * _BETAS))


def fit_fleet(history: History) -> FleetModel:
    """For a fleet in service, which never sees a constant price: the baseline is fitted too."""
    slots = slots_from(history.start, len(history.power_kw))
    usual_kw = mean_by_slot(slots, history.power_kw)
    excess_kw = history.power_kw - usual_kw[slots]
    look = best_correlated(history.eur_per_mwh, excess_kw, _SCALARS["indifference"][0])
    problem = _Problem.of(history, look, None)
    guess = problem.guess(usual_kw)
    return problem.solve(guess, np.arange(len(guess)))


def monotone_alpha(skew: float, constant: float, sixth: float) -> Alpha:
    """(A.1) can rise for some allowed alpha; those are drawn towards the straight line."""

    def blended(share: float) -> Alpha:
        level = 1 + share * (constant - 1)
        return share * skew, level, 1 - level - share * sixth, share * sixth

    def steepest_rise(share: float) -> float:
        return float(charge_effect(_CHARGES, blended(share))[1].max())

    return blended(1.0 if steepest_rise(1.0) <= 0 else brentq(steepest_rise, 0, 1, xtol=1e-14))


@dataclass(frozen=True, eq=False)
class _Problem:
    eur_per_mwh: Floats
    demand: Floats
    slots: Ints
    look: LookAhead
    knots: tuple[float, ...]
    least_kw: float
    most_kw: float

    @classmethod
    def of(
        cls, history: History, look: LookAhead, range_kw: tuple[float, float] | None
    ) -> "_Problem":
        power_kw = history.power_kw
        # A single wild reading must not set the scale.
        least_kw, most_kw = range_kw or np.nanquantile(power_kw, (0.001, 0.999)).tolist()
        most_kw = max(most_kw, least_kw + 1e-3)
        quantiles = np.quantile(look.rank(history.eur_per_mwh), KNOT_QUANTILES)
        # Drawn a little towards even spacing, so that no two knots coincide.
        knots = tuple((0.98 * quantiles + 0.02 * np.array(KNOT_QUANTILES)).tolist())
        demand = (power_kw - least_kw) / (most_kw - least_kw)
        slots = slots_from(history.start, len(demand))
        return cls(history.eur_per_mwh, demand, slots, look, knots, least_kw, most_kw)

    def guess(self, baseline_kw: Floats, **given: float) -> Floats:
        given |= {"gamma": self.look.gamma, "indifference": self.look.indifference}
        scalars = [given.get(name, first) for name, (first, _, _) in _SCALARS.items()]
        baseline = (baseline_kw - self.least_kw) / (self.most_kw - self.least_kw)
        return np.concatenate([scalars, np.full(_BETAS, 0.2), baseline.clip(0, 1)])

    def solve(self, guess: Floats, free: Ints) -> FleetModel:
        least = np.array([*(row[1] for row in _SCALARS.values()), *[0.0] * (_BETAS + SLOTS)])
        most = np.array([*(row[2] for row in _SCALARS.values()), *[1.0] * (_BETAS + SLOTS)])

        def whole(values: Floats) -> Floats:
            parameters = guess.copy()
            parameters[free] = values
            return parameters

        best = least_squares(
            lambda values: self._residuals(whole(values)),
            guess[free],
            lambda values: self._jacobian(whole(values), free),
            bounds=(least[free], most[free]),
            ftol=1e-4,
            max_nfev=MOST_EVALUATIONS,
        )
        return self._with_noise(whole(best.x))

    def _model(self, parameters: Floats) -> tuple[FleetModel, float]:
        """With sigma_y at 1; and the first state."""
        named = dict(zip(_SCALARS, parameters.tolist(), strict=False))
        weights = parameters[len(_SCALARS) : -SLOTS] + 1e-12
        function = FlexibilityFunction(
            capacity_h=float(np.exp(named["log_capacity_h"])),
            flexible_share=named["flexible_share"],
            eagerness=float(np.exp(named["log_eagerness"])),
            alpha=monotone_alpha(named["skew"], named["constant"], named["sixth"]),
            beta=tuple((weights / weights.sum()).tolist()),
            knots=self.knots,
            sigma_x=float(np.exp(named["log_noise_ratio"])),
            sigma_y=1.0,
            loss=named["loss"],
        )
        look = LookAhead(named["gamma"], named["indifference"])
        baseline = tuple(parameters[-SLOTS:].tolist())
        model = FleetModel(function, look, baseline, self.least_kw, self.most_kw)
        return model, named["first_charge"]

    def _inputs(self, parameters: Floats) -> tuple[FlexibilityFunction, float, Floats, Floats]:
        model, charge = self._model(parameters)
        function = model.function
        pull = _pull(self, model.look_ahead, function.beta)
        return function, charge, pull, parameters[-SLOTS:][self.slots]

    def _errors(self, parameters: Floats, tangent: Tangent | None) -> tuple[Floats, Floats]:
        """Y - D and w, where there is a reading."""
        function, charge, pull, baseline = self._inputs(parameters)
        if tangent is None:
            path = function.charge_path(charge, pull, baseline)
        else:
            path = tangent.near(function, charge, pull, baseline)
        mean, variance = function.moments(path, pull, baseline)
        seen = ~np.isnan(self.demand)
        return (self.demand - mean)[seen], variance[seen]

    def _residuals(self, parameters: Floats, tangent: Tangent | None = None) -> Floats:
        errors, variance = self._errors(parameters, tangent)
        return np.asarray(errors * np.sqrt(np.exp(np.log(variance).mean()) / variance))

    def _jacobian(self, parameters: Floats, free: Ints) -> Floats:
        tangent = Tangent(*self._inputs(parameters))
        here = self._residuals(parameters, tangent)
        nudged = parameters + _NUDGE * np.eye(len(parameters))[free]
        return (np.array([self._residuals(row, tangent) for row in nudged]) - here).T / _NUDGE

    def _with_noise(self, parameters: Floats) -> FleetModel:
        errors, variance = self._errors(parameters, None)
        sigma_y = float(np.sqrt(np.mean(errors**2 / variance)))
        model, _ = self._model(parameters)
        sigma_x = model.function.sigma_x * sigma_y
        return replace(model, function=replace(model.function, sigma_x=sigma_x, sigma_y=sigma_y))


@lru_cache(maxsize=2)
def _pull(problem: _Problem, look: LookAhead, beta: tuple[float, ...]) -> Floats:
    """Most parameters leave it as it is."""
    return price_effect(look.rank(problem.eur_per_mwh), beta, problem.knots)
