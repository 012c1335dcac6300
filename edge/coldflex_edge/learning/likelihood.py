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
    slot_indicators,
)
from coldflex_edge.learning.innovations import SteadyFilter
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
_LEAST_VARIANCE = 1e-4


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
        self._air_k = air_c - air_c.mean()
        self._heat = np.array(
            [
                -bridged(series.cooling),
                np.nan_to_num(series.defrost),
                self.daytime.swing(series),
                bridged(series.room_c) - air_c.mean(),
                *daily_waves(series),
            ]
        )

    def regression(self, model: CaseModel) -> Regression:
        steady = SteadyFilter(model, self.series.step_h)
        cooling, defrost, day, room, *waves = steady.of_heat(self._heat)
        target = steady.of_air(self._air_k) - model.leak_per_h * room
        starts = steady.of_start(len(target))
        return Regression(target, np.array([cooling, defrost, day, *starts, *waves]))

    def solve(self, target: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """The best gains and what they leave unexplained, for one target or a row of each."""
        gains = np.linalg.solve(self.information(rows), rows * self.weights**2 @ target.T).T
        return gains, target - gains @ rows

    def information(self, rows: Floats) -> Floats:
        """About the gains. The waves, which are the last rows, start from a prior of zero."""
        prior = np.full(len(rows), 1e-6)
        prior[WAVES] = WAVE_SIGMA_K_PER_H**-2
        return np.asarray(rows * self.weights**2 @ rows.T + np.diag(prior))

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

    def find_daytime(self, model: CaseModel) -> None:
        target, rows = self.regression(model)
        rows[DAY_LOAD] = rows[WAVES] = 0.0
        slots = SteadyFilter(model, self.series.step_h).of_heat(slot_indicators(self.series))
        _, left = self.solve(np.vstack([slots, target]), rows)
        self.daytime = best_daytime(left[:-1] * self.weights, left[-1] * self.weights)
        self._heat[DAY_LOAD] = self.daytime.swing(self.series)

    def load_for(self, model: CaseModel) -> DailyLoad:
        """The daily load that suits a model as it stands, its own gains included."""
        self.reweigh(self.solve(*self.regression(model))[1])
        self.find_daytime(model)
        target, rows = self.regression(model)
        target -= model.cooling_k_per_h * rows[COOLING] + model.defrost_k_per_h * rows[DEFROST]
        level = SteadyFilter(model, self.series.step_h).of_heat(np.ones(len(target)))
        gains, _ = self.solve(target, np.vstack([level, rows[DAY_LOAD:]]))
        return DailyLoad(self.daytime, float(gains[1]), tuple(gains[WAVES]), float(gains[0]))
