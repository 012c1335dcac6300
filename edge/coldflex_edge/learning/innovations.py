"""The Kalman filter in its steady state, as polynomials in the delay of one step.

The innovation is linear in the air readings and in the heat that enters the air:

    poles · innovation = air_zeros · air - heat_zeros · heat

A search needs this for many close models, so they are all worked out at once, and without a Riccati
equation: the poles are the stable roots of the readings' spectrum (Åström, "Introduction to
Stochastic Control Theory").
"""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from coldflex_shared.arrays import Floats
from coldflex_shared.thermal import AIR, FOOD, LOAD, CaseModel

LAGS = 4
_HEAT = 3
"""A fourth state that stays constant over a step."""
_SERIES_TERMS = 8
_LONGEST_SERIES_STEP = 0.25
"""In time constants of the quickest state."""
_DELAYS = np.array([[1.0, -3, 3, -1], [0, 1, -2, 1], [0, 0, 1, -1], [0, 0, 0, 1]])
"""From the powers 3 to 0 of d = z - 1 to those of z. Slow food keeps its digits only in d."""
_SPECTRUM = np.array(
    [
        [[1, 0, 0, 0], [-0.5, 0, 0, 0], [0.5, -1, 0, 0], [-0.5, 1.5, 0, 0]],
        [[-0.5, 0, 0, 0], [0, 1, 0, 0], [0, -0.5, 0, 0], [0, 0.5, -1, 0]],
        [[0.5, -1, 0, 0], [0, -0.5, 0, 0], [0, 0, 1, 0], [0, 0, -0.5, 0]],
        [[-0.5, 1.5, 0, 0], [0, 0.5, -1, 0], [0, 0, -0.5, 0], [0, 0, 0, 1]],
    ]
).reshape(16, 4)
"""On the unit circle, the real part of dⁱ times the conjugate of dʲ, as a cubic in v = |d|²."""


class SteadyFilter(NamedTuple):
    """Coefficients by lag. For several models, every field has a row a model."""

    air_zeros: Floats
    heat_zeros: Floats
    poles: Floats
    variance: Floats

    @classmethod
    def of(cls, model: CaseModel, step_h: float) -> "SteadyFilter":
        values = {name: np.array([value]) for name, value in asdict(model).items()}
        return steady_filters(values, step_h).row(0)

    def row(self, index: int) -> "SteadyFilter":
        return SteadyFilter(*(field[index] for field in self))

    def through_poles(self, rows: Floats) -> Floats:
        """Each row, filtered from rest. Importing scipy.signal for this would take 40 MB."""
        band = np.tile(self.poles, (rows.shape[-1], 1)).T
        return np.asarray(dtbtrs(band, rows.T, uplo="L", diag="U")[0].T)


def lagged(values: Floats) -> Floats:
    """Each row becomes one a lag, so that `coefficients @ lagged(values)` applies a polynomial."""
    steps = values.shape[-1]
    lags = np.zeros((*values.shape[:-1], LAGS, steps))
    for lag in range(LAGS):
        lags[..., lag, lag:] = values[..., : steps - lag]
    return lags


def steady_filters(models: Mapping[str, Floats], step_h: float) -> SteadyFilter:
    """`models` has the fields of a CaseModel, each with an entry a model."""
    transition, noise = _discretised(models, step_h)
    change = transition[:, :_HEAT, :_HEAT] - np.eye(3)
    # Faddeev and LeVerrier: det(d - change) and the air's row of its adjugate, by powers of d.
    air_zeros, seen = np.ones((len(change), LAGS)), np.zeros((len(change), LAGS, 3))
    adjugate = np.broadcast_to(np.eye(3), change.shape)
    for power in range(1, LAGS):
        seen[:, power] = adjugate[:, AIR]
        product = adjugate @ change
        air_zeros[:, power] = -np.einsum("mii->m", product) / power
        adjugate = product + air_zeros[:, power, None, None] * np.eye(3)
    sensor = air_zeros * models["sensor_sigma_k"][:, None]
    products = seen @ noise[:, :_HEAT, :_HEAT] @ seen.mT + sensor[:, :, None] * sensor[:, None]
    spectrum = products.reshape(-1, LAGS**2) @ _SPECTRUM
    poles = _stable_factor(spectrum)
    heat_zeros = (seen @ transition[:, :_HEAT, _HEAT:])[:, :, 0]
    return SteadyFilter(
        air_zeros @ _DELAYS,
        # A step's heat already shows in the reading at its end.
        (heat_zeros @ _DELAYS)[:, [1, 2, 3, 0]],
        poles @ _DELAYS,
        spectrum[:, -1] / poles[:, -1] ** 2,
    )


def _stable_factor(spectrum: Floats) -> Floats:
    """The cubic in d, with its roots inside the unit circle, whose square gives this spectrum."""
    companion = np.zeros((len(spectrum), 3, 3))
    companion[:, 0] = -spectrum[:, 1:] / spectrum[:, :1]
    companion[:, 1, 0] = companion[:, 2, 1] = 1.0
    v = np.linalg.eigvals(companion).astype(complex)
    # Of the two roots of d² + v·d + v = 0, this is minus the one with |1 + d| < 1.
    a, b, c = (2 / (1 + np.sqrt(1 - 4 / v))).T
    return np.array([np.ones(len(v)), a + b + c, a * b + (a + b) * c, a * b * c]).real.T


def _discretised(models: Mapping[str, Floats], step_h: float) -> tuple[Floats, Floats]:
    """The transition and noise of `thermal.discretise`, for all the models in one pass."""
    coupling, food_rate = models["food_coupling_per_h"], 1 / models["food_tau_h"]
    rates = np.zeros((len(coupling), 4, 4))
    rates[:, AIR, AIR], rates[:, AIR, FOOD] = -coupling - models["leak_per_h"], coupling
    rates[:, FOOD, AIR], rates[:, FOOD, FOOD] = food_rate, -food_rate
    rates[:, LOAD, LOAD], rates[:, AIR, LOAD:] = -1 / models["load_tau_h"], 1.0
    doublings = math.ceil(math.log2(max(-rates.min() * step_h / _LONGEST_SERIES_STEP, 1.0)))
    blocks = np.zeros((len(coupling), 8, 8))
    blocks[:, :4, :4], blocks[:, 4:, 4:] = -rates, rates.mT
    for state, name in ((AIR, "air_noise"), (FOOD, "food_noise"), (LOAD, "load_noise")):
        blocks[:, state, 4 + state] = models[name] ** 2
    blocks *= step_h / 2**doublings
    moved = right = np.eye(8, 4, -4)
    for term in range(_SERIES_TERMS, 0, -1):
        moved = right + blocks @ moved / term
    transition = moved[:, 4:].mT
    noise = transition @ moved[:, :4]
    for _ in range(doublings):
        noise = transition @ noise @ transition.mT + noise
        transition = transition @ transition
    return transition, noise
