"""The flexibility function of Junker et al., equations (1) to (4), on the quarter-hour grid.

    dX = (D - B - loss X) / C dt + X (1 - X) sigma_x dW
    delta = l(f(X) + g(u); k)
    D = B + delta Delta ((1 - B) if delta > 0 else B)
    Y = D + sigma_y epsilon

State of charge X, price u, baseline B and demand D all run from 0 to 1. Time is in hours.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg.lapack import dtbtrs

from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER_H

# The state's recursion runs on plain floats, which is far quicker; all else runs on arrays.
Values = TypeVar("Values", float, Floats)
Alpha = tuple[float, float, float, float]

_INDICATOR_SHARPNESS = 50.0
_NUDGE = 1e-7


@dataclass(frozen=True)
class FlexibilityFunction:
    capacity_h: float
    """C"""
    flexible_share: float
    """Delta"""
    eagerness: float
    """k"""
    alpha: Alpha
    beta: tuple[float, ...]
    knots: tuple[float, ...]
    sigma_x: float
    sigma_y: float
    loss: float = 0.0
    """The demand that it takes to stay full. The paper's systems have none."""

    def excess(self, charge: Values, pull: Values, baseline: Values) -> tuple[Values, Values]:
        """D - B over a quarter that starts at `charge`, and its slope in X. `pull` is g(u).

        The quarter is integrated along its tangent, which stays stable however small C is.
        """
        effect, effect_slope = charge_effect(charge, self.alpha)
        delta = 2 / (1 + math.e ** (-self.eagerness * (effect + pull))) - 1
        rising = 1 / (1 + math.e ** (-_INDICATOR_SHARPNESS * delta))
        room = self.flexible_share * (baseline + (1 - 2 * baseline) * rising)
        slope = room * self.eagerness / 2 * (1 - delta * delta) * effect_slope
        decay = -slope * QUARTER_H / self.capacity_h
        mean_of_decay = 1 / (1 + decay / 2 + decay * decay / 12)
        held = self.loss * charge
        return held + (delta * room - held) * mean_of_decay, slope * mean_of_decay

    def next_charge(self, charge: Values, pull: Values, baseline: Values) -> Values:
        gain = self.excess(charge, pull, baseline)[0] - self.loss * charge
        after = charge + gain * QUARTER_H / self.capacity_h
        return (abs(after) - abs(after - 1) + 1) / 2  # Clips floats and arrays alike.

    def charge_path(self, charge: float, pull: Floats, baseline: Floats) -> Floats:
        """(B.6): the expected state as each quarter starts, from the first with no feedback."""
        path = []
        for pull_now, baseline_now in zip(pull.tolist(), baseline.tolist(), strict=True):
            path.append(charge)
            charge = self.next_charge(charge, pull_now, baseline_now)
        return np.array(path)

    def moments(self, path: Floats, pull: Floats, baseline: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of observed demand along `path`, with (B.7) for the state."""
        excess, slope = self.excess(path, pull, baseline)
        kept = 1 + (slope - self.loss) * QUARTER_H / self.capacity_h
        midway = path + (excess - self.loss * path) * QUARTER_H / self.capacity_h / 2
        noise = (midway * (1 - midway) * self.sigma_x) ** 2 * QUARTER_H * (1 + kept**2) / 2
        charge_variance = _recurrence(kept**2, noise, 0.0)
        return baseline + excess, slope**2 * charge_variance + self.sigma_y**2


class Tangent:
    """A state path from which those of slightly different inputs follow without a loop."""

    def __init__(
        self, function: FlexibilityFunction, charge: float, pull: Floats, baseline: Floats
    ) -> None:
        self.path = function.charge_path(charge, pull, baseline)
        self._next = function.next_charge(self.path, pull, baseline)
        nudged = function.next_charge(self.path + _NUDGE, pull, baseline)
        self._kept = (nudged - self._next) / _NUDGE

    def near(
        self, function: FlexibilityFunction, charge: float, pull: Floats, baseline: Floats
    ) -> Floats:
        """`pull` may hold several rows, each giving a path."""
        pushed = function.next_charge(self.path, pull, baseline) - self._next
        return self.path + _recurrence(self._kept, pushed, charge - self.path[0])


def charge_effect(charge: Values, alpha: Alpha) -> tuple[Values, Values]:
    """f(X) of (A.1), and its slope."""
    skew, constant, square, sixth = alpha
    z = 2 * charge - 1
    z2 = z * z
    z4 = z2 * z2
    tilt = skew * (1 - z2) - z
    shape = constant + z2 * (square + sixth * z4)
    slope = tilt * z * (2 * square + 6 * sixth * z4) - (1 + 2 * skew * z) * shape
    return tilt * shape, 2 * slope


def price_effect(price: Floats, beta: tuple[float, ...], knots: tuple[float, ...]) -> Floats:
    """g(u) = 1 - 2 sum(beta I(u)), where each I-spline integrates a hat of unit area.

    The hats peak at the knots and at 1, which gives the paper's five weights for its four knots.
    """
    edges = np.array([0.0, 0.0, *knots, 1.0, 1.0])
    heights = 2 * np.array([0.0, *beta]) / (edges[2:] - edges[:-2])
    rise: Floats = BSpline(edges, heights, 1).antiderivative()(price)
    return 1 - 2 * rise


def _recurrence(kept: Floats, added: Floats, first: float) -> Floats:
    """y[0] = first and y[t + 1] = kept[t] y[t] + added[t], along the last axis."""
    known = np.roll(added, 1, axis=-1)
    known[..., 0] = first
    band = np.array([np.ones_like(kept), -kept])
    solved, _ = dtbtrs(band, np.atleast_2d(known).T, uplo="L", diag="U")
    path: Floats = solved.T.reshape(added.shape)
    return path
