"""The Kalman filter of one case."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from coldflex_shared.arrays import Floats
from coldflex_shared.thermal import AIR, FOOD, LOAD, CaseModel, Discrete, discretise

START_AIR_SIGMA_K = 1.0
BLIND_FOOD_SIGMA_K = 0.7
"""How well food is known from nothing but the setpoint."""
DEFROST_DOUBT = 0.5
"""The model of a defrost is crude: its error is taken as this share of full cooling."""
PROBE_SIGMA_K = 0.12
DELIVERY_NOISE = 0.12
"""In K per root hour: lets a probed estimate follow goods that arrive warm."""
_STEP_GRAIN_H = 5 / 3600
_STEPS_KEPT = 16

Triple = Annotated[list[float], Field(min_length=3, max_length=3)]
Square = Annotated[list[Triple], Field(min_length=3, max_length=3)]
"""A state of three and its covariance, as they are saved."""


class CaseFilter:
    def __init__(self, model: CaseModel, state: Floats, covariance: Floats) -> None:
        self.model = model
        self.state = state
        self.covariance = covariance
        self._steps: dict[int, Discrete] = {}

    @classmethod
    def starting(
        cls, model: CaseModel, air_c: float, food_c: float, food_sigma_k: float
    ) -> "CaseFilter":
        variances = [START_AIR_SIGMA_K**2, food_sigma_k**2, _load_variance(model)]
        return cls(model, np.array([air_c, food_c, 0.0]), np.diag(variances))

    @property
    def air_c(self) -> float:
        return float(self.state[AIR])

    @property
    def food_c(self) -> float:
        return float(self.state[FOOD])

    @property
    def load_k_per_h(self) -> float:
        return float(self.state[LOAD])

    @property
    def food_sigma_k(self) -> float:
        return math.sqrt(max(self.covariance[FOOD, FOOD], 0.0))

    def step(
        self, hours: float, room_c: float, cooling: float, defrost: float, air_c: float | None
    ) -> None:
        """Predict over `hours`, then correct by the air temperature if there is one."""
        transition, inputs, noise = self._discrete(hours)
        state = transition.dot(self.state) + inputs.dot((room_c, cooling, defrost))
        covariance = transition.dot(self.covariance).dot(transition.T) + noise
        if defrost > 0:
            covariance[AIR, AIR] += (DEFROST_DOUBT * self.model.cooling_k_per_h * hours) ** 2
        if air_c is not None:
            shared = covariance[AIR]
            variance = shared[AIR] + self.model.sensor_sigma_k**2
            state, covariance = corrected(state, covariance, shared, variance, air_c - state[AIR])
        self.state, self.covariance = state, covariance

    def probe(self, hours: float, food_c: float) -> None:
        """Correct the step just made by a product probe."""
        self.covariance[FOOD, FOOD] += DELIVERY_NOISE**2 * hours
        shared = self.covariance[FOOD]
        self.state, self.covariance = corrected(
            self.state,
            self.covariance,
            shared,
            shared[FOOD] + PROBE_SIGMA_K**2,
            food_c - self.food_c,
        )

    def coast(self, hours: float, air_c: float) -> None:
        """Pass time unobserved, trusting the thermostat to keep the air near `air_c`."""
        kept = math.exp(-hours / self.model.food_tau_h)
        sigma_k = kept * self.food_sigma_k + (1 - kept) * BLIND_FOOD_SIGMA_K
        fresh = self.starting(self.model, air_c, air_c + kept * (self.food_c - air_c), sigma_k)
        self.state, self.covariance = fresh.state, fresh.covariance

    def _discrete(self, hours: float) -> Discrete:
        grains = max(round(hours / _STEP_GRAIN_H), 1)
        if grains not in self._steps:
            if len(self._steps) >= _STEPS_KEPT:
                self._steps.clear()
            self._steps[grains] = discretise(self.model, grains * _STEP_GRAIN_H)
        return self._steps[grains]


def corrected(
    state: Floats, covariance: Floats, shared: Floats, variance: float, error: float
) -> tuple[Floats, Floats]:
    """Kalman's update for one measurement, which a general routine makes ten times as dear.

    `shared` is the covariance of the state with the measurement, and `variance` the error's.
    """
    return state + shared * (error / variance), covariance - shared[:, None] * shared / variance


def _load_variance(model: CaseModel) -> float:
    return model.load_noise**2 * model.load_tau_h / 2
