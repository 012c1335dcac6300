"""Correcting the power forecast by how it has fared against the meter, an hour ahead.

    metered - forecast = bias + gain (forecast - its mean over the day)

The bias passes within hours. The gain lasts: it is the model's error in how hard the store answers
its setpoints, which every store in a fleet would otherwise make at the same time.
"""

import math

import numpy as np

from coldflex_edge.estimation.filter import corrected
from coldflex_shared.arrays import Floats

LEAD_QUARTERS = 4
BIAS_LASTS_QUARTERS = 12
GAIN_LASTS_QUARTERS = 300
BIAS_SIGMA = 0.07
THERMOSTAT_SIGMA = 0.2
"""Like `BIAS_SIGMA`, as a share of the root sum of squares of the cases' power."""
GAIN_SIGMA = 0.15
_KEPT = np.exp(-1 / np.array([BIAS_LASTS_QUARTERS, GAIN_LASTS_QUARTERS]))


class ForecastCorrection:
    def __init__(self) -> None:
        self._state = np.zeros(2)
        self._covariance = np.diag([0.0, GAIN_SIGMA**2])
        self._pending: dict[int, tuple[float, float]] = {}

    def corrected(self, quarter: int, power_kw: Floats) -> Floats:
        """`power_kw` starts at `quarter`; it is noted, to be judged later."""
        swing_kw = power_kw - power_kw.mean()
        noted = (float(power_kw[LEAD_QUARTERS]), float(swing_kw[LEAD_QUARTERS]))
        self._pending[quarter + LEAD_QUARTERS] = noted
        bias_kw, gain = self._state
        fading = _KEPT[0] ** np.maximum(np.arange(len(power_kw)) - LEAD_QUARTERS, 0)
        return np.asarray(power_kw + bias_kw * fading + np.clip(gain, -0.5, 0.5) * swing_kw)

    def forget(self) -> None:
        """The forecasts noted so far were overtaken, as by a dispatch, and prove nothing."""
        self._pending.clear()

    def judge(self, quarter: int, metered_kw: float | None, cooling_kw: list[float]) -> None:
        """Take in a quarter that has just ended."""
        size_kw = math.hypot(*cooling_kw)
        drift = np.square([BIAS_SIGMA * size_kw, GAIN_SIGMA]) * (1 - _KEPT**2)
        state, covariance = _KEPT * self._state, _KEPT[:, None] * _KEPT * self._covariance
        covariance += np.diag(drift)
        noted = self._pending.get(quarter)
        self._pending = {
            q: value for q, value in self._pending.items() if 0 < q - quarter <= LEAD_QUARTERS + 1
        }
        if noted is not None and metered_kw is not None:
            error_kw = min(max(metered_kw - noted[0], -size_kw), size_kw)
            noise_kw2, seen = (THERMOSTAT_SIGMA * size_kw) ** 2, np.array([1.0, noted[1]])
            shared = covariance @ seen
            surprise = (float(seen @ shared) + noise_kw2, error_kw - float(seen @ state))
            state, covariance = corrected(state, covariance, shared, *surprise)
        self._state, self._covariance = state, covariance
