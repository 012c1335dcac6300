"""How well a model foresees the air an hour ahead."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.linalg.lapack import dtbtrs

from coldflex_edge.learning.daily_load import DailyLoad
from coldflex_edge.learning.fit import FitError
from coldflex_edge.learning.series import Series, bridged
from coldflex_shared.arrays import Floats
from coldflex_shared.thermal import AIR, FOOD, CaseModel, Discrete, discretise

DEFROST_DOUBT = 0.5
"""The model of a defrost is crude: its error is taken as this share of full cooling."""
_READ, _DOUBTED, _UNREAD, _BLIND = range(4)


@dataclass(frozen=True)
class Score:
    rmse_1h_c: float
    persistence_rmse_1h_c: float
    """Of the forecast that the air stays as it is, over the same hours."""
    predictions: int


def predict_hour_ahead(series: Series, model: CaseModel, load: DailyLoad) -> Floats:
    """Entry k is the air an hour after step k, from the air up to k and the hour's inputs."""
    room_c = bridged(series.room_c) + load.k_per_h(series) / model.leak_per_h
    inputs = np.column_stack([room_c, bridged(series.cooling), np.nan_to_num(series.defrost)])
    ahead = series.steps_per_hour
    discrete = discretise(model, series.step_h)
    transition, moves = discrete.transition, inputs @ discrete.inputs.T
    states = _filtered(series, model, discrete, moves)[:-ahead]
    for step in range(1, ahead + 1):
        states = states @ transition.T + moves[step : step + len(states)]
    return states[:, AIR]


def score_from(first: int, series: Series, model: CaseModel, load: DailyLoad) -> Score:
    """Over every hour that starts at step `first` or later and has a reading at both ends."""
    ahead = series.steps_per_hour
    now_c, later_c = series.air_c[first:-ahead], series.air_c[first + ahead :]
    judged = np.isfinite(now_c + later_c + series.cooling[first + ahead :])
    if judged.sum() < ahead:
        raise FitError("too few readings are left to test the model on")

    def rmse(predicted_c: Floats) -> float:
        return float(np.sqrt(np.mean((predicted_c - later_c)[judged] ** 2)))

    predicted_c = predict_hour_ahead(series, model, load)[first:]
    return Score(rmse(predicted_c), rmse(now_c), int(judged.sum()))


def _filtered(series: Series, model: CaseModel, discrete: Discrete, moves: Floats) -> Floats:
    """A Kalman filter with settled gains, one for each kind of step.

    In a defrost and after a gap it believes the sensor more. Where even the cooling is unknown, it
    trusts the thermostat to keep the air near the food.
    """
    read = np.isfinite(series.air_c)
    kinds = np.where((series.defrost > 0) | ~np.r_[False, read[:-1]], _DOUBTED, _READ)
    kinds[~read] = np.where(np.isnan(series.cooling[~read]), _BLIND, _UNREAD)
    gains = _gains(model, discrete, series.step_h)
    kept = np.eye(3) - gains[:, :, None] * np.eye(3)[AIR]
    carried = kept @ discrete.transition
    carried[_BLIND] = np.outer([1.0, 1.0, 0.0], np.eye(3)[FOOD])
    added = moves + gains[kinds] * (np.nan_to_num(series.air_c) - moves[:, AIR])[:, None]
    added[kinds == _BLIND] = 0.0
    added[0] = series.air_c[read][0] * np.array([1.0, 1.0, 0.0])
    # state[k] - carried[k] @ state[k - 1] = added[k] is one banded triangular system.
    bands = np.zeros((len(carried), 3, 6))
    for state in range(3):
        bands[:, state, 3 - state : 6 - state] = -carried[:, :, state]
    band = bands[np.roll(kinds, -1)].reshape(-1, 6).T
    return np.asarray(dtbtrs(band, added.reshape(-1, 1), uplo="L", diag="U")[0].reshape(-1, 3))


def _gains(model: CaseModel, discrete: Discrete, step_h: float) -> Floats:
    sensor, observed = model.sensor_sigma_k**2, np.eye(3)[:, [AIR]]
    settled = solve_discrete_are(discrete.transition.T, observed, discrete.noise, [[sensor]])[AIR]
    doubted = settled + observed[:, 0] * (DEFROST_DOUBT * model.cooling_k_per_h * step_h) ** 2
    gains = np.zeros((4, 3))
    gains[_READ] = settled / (settled[AIR] + sensor)
    gains[_DOUBTED] = doubted / (doubted[AIR] + sensor)
    return gains
