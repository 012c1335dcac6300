"""How well a model foresees the air an hour ahead, run through the gateway's own filter."""

from dataclasses import dataclass

import numpy as np

from coldflex_edge.estimation.filter import BLIND_FOOD_SIGMA_K, CaseFilter
from coldflex_edge.learning.daily_load import DailyLoad
from coldflex_edge.learning.fit import FitError
from coldflex_edge.learning.series import Series, bridged
from coldflex_shared.arrays import Floats
from coldflex_shared.thermal import AIR, CaseModel, discretise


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
    states = _filtered(series, model, inputs)[:-ahead]
    transition, gains, _ = discretise(model, series.step_h)
    for step in range(1, ahead + 1):
        states = states @ transition.T + inputs[step : step + len(states)] @ gains.T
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


def _filtered(series: Series, model: CaseModel, inputs: Floats) -> Floats:
    start_c = float(series.air_c[np.isfinite(series.air_c)][0])
    kalman = CaseFilter.starting(model, start_c, start_c, 3 * BLIND_FOOD_SIGMA_K)
    states = np.empty((len(series), 3))
    for step, (room_c, cooling, defrost) in enumerate(inputs.tolist()):
        air_c = series.air_c[step] if np.isfinite(series.air_c[step]) else None
        if air_c is None and np.isnan(series.cooling[step]):
            kalman.coast(series.step_h, kalman.food_c)
        else:
            kalman.step(series.step_h, room_c, cooling, defrost, air_c)
        states[step] = kalman.state
    return states
