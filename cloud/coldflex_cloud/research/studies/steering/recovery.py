"""Data simulated with the paper's water-tower parameters, and how well the fit finds them."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from coldflex_cloud.models.price_response.fit import KNOT_QUANTILES, fit_with
from coldflex_cloud.models.price_response.fleet_model import History
from coldflex_cloud.models.price_response.flexibility import (
    FlexibilityFunction,
    charge_effect,
    price_effect,
)
from coldflex_cloud.models.price_response.identification import identification_signal
from coldflex_cloud.models.price_response.lookahead import LookAhead
from coldflex_cloud.models.price_response.usual_demand import slots_from
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER_H, day_start, days_between

GRID = np.linspace(0, 1, 101)
# The paper gives only the baseline's mean, 0.41; the daily shape is ours.
BASELINE = 0.41 - np.repeat([0.15, 0.10], 24) * np.cos(2 * np.pi * (np.arange(48) - 3) / 24)
_FIRST_DAY = date(2025, 4, 1)
_STEPS_PER_QUARTER = 15


@dataclass(frozen=True)
class Recovery:
    truth: FlexibilityFunction
    fitted: FlexibilityFunction

    @property
    def price_curves(self) -> list[Floats]:
        return [price_effect(GRID, f.beta, f.knots) for f in (self.truth, self.fitted)]

    @property
    def charge_curves(self) -> list[Floats]:
        return [charge_effect(GRID, f.alpha)[0] for f in (self.truth, self.fitted)]

    @property
    def largest_errors(self) -> tuple[float, float]:
        """Of g and of f, which both span 2."""
        price, charge = (np.ptp(c, axis=0).max() for c in (self.price_curves, self.charge_curves))
        return float(price), float(charge)


def water_towers(knots: tuple[float, ...]) -> FlexibilityFunction:
    """Junker et al., Table 3, from seconds to hours. Its rounded beta sums to 1.01."""
    return FlexibilityFunction(
        capacity_h=12720 / 3600,
        flexible_share=1.0,
        eagerness=2.1,
        alpha=(-0.07, 0.88, -0.88, 1.0),
        beta=tuple(weight / 1.01 for weight in (0.55, 0.08, 0.25, 0.12, 0.01)),
        knots=knots,
        sigma_x=0.00145 * 60,
        sigma_y=0.092,
    )


def simulate_towers(days: int, seed: int) -> tuple[FlexibilityFunction, History]:
    period = days_between(_FIRST_DAY, _FIRST_DAY + (days - 1) * DAY)
    prices = 200 * np.concatenate([identification_signal(day, seed) for day in period])
    rank = LookAhead().rank(prices)
    truth = water_towers(tuple(np.quantile(rank, KNOT_QUANTILES).tolist()))
    start = day_start(_FIRST_DAY)
    baseline = BASELINE[slots_from(start, len(prices))]
    pull = price_effect(rank, truth.beta, truth.knots)
    return truth, History(start, prices, _draw(truth, pull, baseline, np.random.default_rng(seed)))


def recover(truth: FlexibilityFunction, history: History) -> Recovery:
    return Recovery(truth, fit_with(history, BASELINE, LookAhead(), (0.0, 1.0)).function)


def _draw(
    truth: FlexibilityFunction, pull: Floats, baseline: Floats, rng: np.random.Generator
) -> Floats:
    """(1) to (4) as printed, by Euler-Maruyama in minutes: not the fit's own discretisation."""
    step_h = QUARTER_H / _STEPS_PER_QUARTER
    inputs = np.repeat([pull, baseline], _STEPS_PER_QUARTER, axis=1)
    shocks = rng.normal(0, truth.sigma_x * np.sqrt(step_h), inputs.shape[1])
    charge, demand = 0.5, []
    for price, base, shock in np.vstack([inputs, shocks]).T.tolist():
        drive = charge_effect(charge, truth.alpha)[0] + price
        delta = math.tanh(truth.eagerness * drive / 2)
        excess = delta * truth.flexible_share * (1 - base if delta > 0 else base)
        demand.append(base + excess)
        charge += excess * step_h / truth.capacity_h + charge * (1 - charge) * shock
    by_quarter = np.reshape(demand, (-1, _STEPS_PER_QUARTER)).mean(axis=1)
    return np.asarray(by_quarter + rng.normal(0, truth.sigma_y, len(by_quarter)))
