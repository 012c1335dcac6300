"""The price that makes the fleet draw what was bought (Junker et al., 3.4).

    minimise  sum (D(u) - bought)² + sum (its change per quarter)² + w sum (u - spot)²

The paper has the first term alone, which leaves the signal's level and size open.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.optimize import least_squares

from coldflex_cloud.models.price_response.fleet_model import FleetModel, History
from coldflex_cloud.models.price_response.flexibility import Tangent
from coldflex_cloud.models.price_response.identification import identification_signal
from coldflex_cloud.models.price_response.lookahead import AHEAD
from coldflex_cloud.settings import SteeringSettings
from coldflex_shared.arrays import Floats

FIXED_FOR = timedelta(minutes=75)
"""Gateways keep to the plan that they have announced for this long."""
MOST_EVALUATIONS = 25
# Weights, with power as a share of the fleet's range and prices as a share of their mean size.
_RAMP_WEIGHT = 0.7
_WIGGLE_WEIGHT = 0.3
_STEEP_WEIGHT = 3.0
_LEAST_SCALE_EUR_PER_MWH = 30.0
_NUDGE_EUR_PER_MWH = 1e-4


@dataclass(frozen=True, eq=False)
class Design:
    signal_eur_per_mwh: Floats
    """Without the tariff, which the gateways add."""
    expected_kw: Floats


def design_signal(
    model: FleetModel,
    history: History,
    bought_kw: Floats,
    spot_eur_per_mwh: Floats,
    tariff_eur_per_mwh: Floats,
    settings: SteeringSettings,
) -> Design:
    """For the quarters that follow `history`, whose prices can no longer be changed."""
    before = float(history.eur_per_mwh[-1])
    market = spot_eur_per_mwh + tariff_eur_per_mwh
    first = within_limits(spot_eur_per_mwh, tariff_eur_per_mwh, before, settings)
    problem = _Problem.of(model, history, bought_kw, market, settings)
    best = least_squares(
        problem.residuals,
        first + tariff_eur_per_mwh,
        problem.jacobian,
        bounds=(
            settings.lowest_eur_per_mwh + tariff_eur_per_mwh,
            settings.highest_eur_per_mwh + tariff_eur_per_mwh,
        ),
        x_scale=problem.scale_eur_per_mwh,
        ftol=1e-3,
        max_nfev=MOST_EVALUATIONS,
    )
    signal = within_limits(best.x - tariff_eur_per_mwh, tariff_eur_per_mwh, before, settings)
    whole = history.followed_by(signal + tariff_eur_per_mwh)
    return Design(signal, model.respond(whole.start, whole.eur_per_mwh)[0][-len(signal) :])


def identifying_signal(
    day: date, tariff: Floats, before: float, settings: SteeringSettings, seed: int = 0
) -> Floats:
    low, high = settings.identify_eur_per_mwh
    signal = low + (high - low) * identification_signal(day, seed)
    return within_limits(signal, tariff, before, settings)


def within_limits(
    signal: Floats, tariff: Floats, before: float, settings: SteeringSettings
) -> Floats:
    """In range, and with no step that sets all stores off at once. The range comes first.

    `before` is the signal plus the tariff in the quarter before, or NaN.
    """
    step, limited = settings.largest_step_eur_per_mwh, []
    for price, extra in zip(signal.tolist(), tariff.tolist(), strict=True):
        if not np.isnan(before):
            price = min(max(price, before - step - extra), before + step - extra)
        price = min(max(price, settings.lowest_eur_per_mwh), settings.highest_eur_per_mwh)
        limited.append(price)
        before = price + extra
    return np.array(limited)


@dataclass(frozen=True, eq=False)
class _Problem:
    """Stores look ahead, so new prices also move the state in the day before they start."""

    model: FleetModel
    lead_in: Floats
    charge: float
    baseline: Floats
    target: Floats
    market: Floats
    settings: SteeringSettings

    @classmethod
    def of(
        cls,
        model: FleetModel,
        history: History,
        bought_kw: Floats,
        market: Floats,
        settings: SteeringSettings,
    ) -> "_Problem":
        whole = history.followed_by(market)
        lead_in = history.eur_per_mwh[-AHEAD // 2 :]
        first = len(history.eur_per_mwh) - len(lead_in)
        charge = float(model.respond(whole.start, whole.eur_per_mwh)[1][first])
        baseline = model.baseline_from(whole.start, len(whole.eur_per_mwh))[first:]
        target = (bought_kw - model.least_kw) / (model.most_kw - model.least_kw)
        return cls(model, lead_in, charge, baseline, target, market, settings)

    @property
    def scale_eur_per_mwh(self) -> float:
        return max(float(np.abs(self.market).mean()), _LEAST_SCALE_EUR_PER_MWH)

    def residuals(self, prices: Floats, tangent: Tangent | None = None) -> Floats:
        """With a tangent, `prices` may hold several rows."""
        function, whole = self.model.function, self._whole(prices)
        pull = self.model.pull(whole)
        if tangent is None:
            path = function.charge_path(self.charge, pull, self.baseline)
        else:
            path = tangent.near(function, self.charge, pull, self.baseline)
        excess = function.excess(path, pull, self.baseline)[0]
        fixed = len(self.lead_in)
        away = (prices - self.market) / self.scale_eur_per_mwh
        steps = np.abs(np.diff(whole[..., fixed - 1 :]))
        too_steep = np.maximum(steps - self.settings.largest_step_eur_per_mwh, 0)
        terms = [
            (self.baseline + excess)[..., fixed:] - self.target,
            _RAMP_WEIGHT * np.diff(excess[..., fixed - 1 :]),
            np.sqrt(self.settings.spot_weight) * away,
            _WIGGLE_WEIGHT * np.diff(away),
            _STEEP_WEIGHT * too_steep / self.scale_eur_per_mwh,
        ]
        return np.concatenate(terms, axis=-1)

    def jacobian(self, prices: Floats) -> Floats:
        pull = self.model.pull(self._whole(prices))
        tangent = Tangent(self.model.function, self.charge, pull, self.baseline)
        nudged = prices + _NUDGE_EUR_PER_MWH * np.eye(len(prices))
        change = self.residuals(nudged, tangent) - self.residuals(prices, tangent)
        return change.T / _NUDGE_EUR_PER_MWH

    def _whole(self, prices: Floats) -> Floats:
        lead_in = np.broadcast_to(self.lead_in, (*prices.shape[:-1], len(self.lead_in)))
        return np.concatenate([lead_in, prices], axis=-1)
