"""The likelihood of a case's history, as a weighted sum of squared Kalman innovations.

The innovations are linear in the gains of cooling, defrost and daily load and in the starting
state, so those are solved for exactly. They are taken as Student-t, through their weights, so that
an open door or a delivery does not bend the fit.
"""

from typing import NamedTuple

import numpy as np

from coldflex_edge.learning.daily_load import (
    HARMONICS,
    DailyLoad,
    Daytime,
    best_daytime,
    daily_waves,
    slot_heat,
)
from coldflex_edge.learning.innovations import SteadyFilter, lagged
from coldflex_edge.learning.series import Series, bridged
from coldflex_shared.arrays import Floats
from coldflex_shared.thermal import CaseModel

DEGREES_OF_FREEDOM = 5.0
INFORMATION_SHARE = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + 3)
"""A Student-t sample's information, over that of a normal one of the same scale."""
SETTLING_STEPS = 3
"""Innovations this soon after a gap still feel the line drawn across it, and are left out."""
COOLING, DEFROST, DAY_LOAD = range(3)
WAVES = slice(-2 * HARMONICS, None)
WAVE_SIGMA_K_PER_H = 1.0
CROWDED_SHARE = 0.75
"""With more of its cases cooling at once, a rack may fall short."""
_LEAST_VARIANCE = 1e-4
_STARTS, _CROWDED = slice(3, 6), 6
_START_SHAPES = np.array([[1.0, 0, 0], [1, -1, 0], [1, -2, 1]])
"""Through the poles these span what any starting state adds, and are far from parallel."""


class Regression(NamedTuple):
    """innovations = target - gains @ rows"""

    target: Floats
    rows: Floats


class Likelihood:
    def __init__(self, series: Series) -> None:
        self.series = series
        missing = ~np.isfinite(series.air_c + series.cooling)
        missing[0] = True
        self.usable = np.convolve(missing, np.ones(1 + SETTLING_STEPS))[: len(series)] == 0
        self.weights = self.usable.astype(float)
        self.daytime = Daytime(14, 30)
        air_c = bridged(series.air_c)
        self._air = lagged(air_c - air_c.mean())
        self._room = lagged(bridged(series.room_c) - air_c.mean())
        self._heat = np.vstack(
            [
                -bridged(series.cooling),
                np.nan_to_num(series.defrost),
                self.daytime.swing(series),
                np.zeros((len(_START_SHAPES), len(series))),
                _crowded_cooling(series),
                daily_waves(series),
            ]
        )
        self._lagged_heat = lagged(self._heat)

    def regression(self, steady: SteadyFilter, leak_per_h: float) -> Regression:
        rows = np.empty((len(self._heat) + 1, len(self.series)))
        np.matmul(steady.heat_zeros, self._lagged_heat, out=rows[:-1])
        rows[_STARTS, :3] = _START_SHAPES
        rows[-1] = steady.air_zeros @ self._air - leak_per_h * steady.heat_zeros @ self._room
        rows = steady.through_poles(rows)
        return Regression(rows[-1], rows[:-1])

    def changes(
        self, filters: SteadyFilter, leaks_per_h: Floats, gains: Floats, innovations_k: Floats
    ) -> Floats:
        """How the innovations change, to first order, from the first filter to each other one."""

        def change(coefficients: Floats) -> Floats:
            return np.asarray(coefficients[1:] - coefficients[0])

        return filters.row(0).through_poles(
            change(filters.air_zeros) @ self._air
            - change(filters.heat_zeros * leaks_per_h[:, None]) @ self._room
            - change(filters.heat_zeros) @ lagged(gains @ self._heat)
            - change(filters.poles) @ lagged(innovations_k)
        )

    def solve(self, target: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """The best gains and what they leave unexplained, for one target or a row of each."""
        weighted = rows * self.weights**2
        information = weighted @ rows.T + np.diag(gain_prior(len(rows)))
        gains = np.linalg.solve(information, weighted @ target.T).T
        return gains, target - gains @ rows

    def usual_cooling_k_per_h(self, gains: Floats) -> float:
        """Less the rack's usual shortfall: the filter and the plans know only the valve."""
        cooling = -self._heat[COOLING]
        crowded = self._heat[_CROWDED] @ cooling / (cooling @ cooling)
        return float(gains[COOLING] - gains[_CROWDED] * crowded)

    def reweigh(self, innovations_k: Floats) -> None:
        """The expectation step for Student-t errors; the weights also divide by their scale."""
        squares = innovations_k**2
        scale = self.variance(innovations_k)
        for _ in range(10):
            trust = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + squares / scale)
            scale = max(float(np.mean((trust * squares)[self.usable])), _LEAST_VARIANCE)
        self.weights = self.usable * np.sqrt(trust / scale)

    def variance(self, innovations_k: Floats) -> float:
        return max(float(np.mean(innovations_k[self.usable] ** 2)), _LEAST_VARIANCE)

    def find_daytime(self, steady: SteadyFilter, regression: Regression) -> None:
        """Also brings the regression's row for the daytime up to date."""
        target, rows = regression
        others = rows.copy()
        others[DAY_LOAD] = others[WAVES] = 0.0
        slots = steady.through_poles(slot_heat(self.series, steady.heat_zeros))
        _, left = self.solve(np.vstack([slots, target]), others)
        left *= self.weights
        self.daytime = best_daytime(left[:-1], left[-1])
        self._heat[DAY_LOAD] = self.daytime.swing(self.series)
        self._lagged_heat[DAY_LOAD] = lagged(self._heat[DAY_LOAD])
        rows[DAY_LOAD] = self.daytime.by_slot() @ slots

    def load_for(self, model: CaseModel) -> DailyLoad:
        """The daily load that suits a model as it stands, its own gains included."""
        steady = SteadyFilter.of(model, self.series.step_h)
        target, rows = regression = self.regression(steady, model.leak_per_h)
        self.reweigh(self.solve(target, rows)[1])
        self.find_daytime(steady, regression)
        target -= model.cooling_k_per_h * rows[COOLING] + model.defrost_k_per_h * rows[DEFROST]
        level = steady.through_poles(steady.heat_zeros @ lagged(np.ones((1, len(target)))))
        gains, _ = self.solve(target, np.vstack([level, rows[DAY_LOAD:]]))
        return DailyLoad(self.daytime, float(gains[1]), tuple(gains[WAVES]), float(gains[0]))


def _crowded_cooling(series: Series) -> Floats:
    """An open valve gets less from a rack at its capacity, by a gain that the fit finds.

    That happens just when all cases cool ahead. Without this row, air that then stays warm is
    taken for slow food, which is the unsafe error.
    """
    if series.group_cooling is None:
        return np.zeros(len(series))
    return np.nan_to_num(series.cooling * np.maximum(series.group_cooling - CROWDED_SHARE, 0.0))


def gain_prior(count: int) -> Floats:
    """What is known of the gains beforehand. The waves, which come last, are near zero."""
    information = np.full(count, 1e-6)
    information[WAVES] = WAVE_SIGMA_K_PER_H**-2
    return information
