"""The Kalman filter in its steady state, as two linear filters that run at the speed of C.

The innovation is linear in the air readings and in the heat that enters the air:

    e = air - C x,    x' = F (x + K e) + g heat
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter

from coldflex_shared.arrays import Floats
from coldflex_shared.thermal import AIR, CaseModel, discretise

_OBSERVED = np.array([[1.0, 0.0, 0.0]])


class SteadyFilter:
    def __init__(self, model: CaseModel, step_h: float) -> None:
        transition, inputs, noise = discretise(replace(model, defrost_k_per_h=1.0), step_h)
        sensor = model.sensor_sigma_k**2
        covariance = solve_discrete_are(transition.T, _OBSERVED.T, noise, [[sensor]])
        self.variance = float(covariance[AIR, AIR] + sensor)
        gain = covariance[:, [AIR]] / self.variance
        corrected = transition - transition @ gain @ _OBSERVED
        self._poles = np.poly(corrected).real
        self._air_zeros = np.poly(transition).real
        # The matrix determinant lemma turns C (zI - A)⁻¹ g into a difference of two polynomials.
        self._heat_zeros = (np.poly(corrected - inputs[:, [2]] @ _OBSERVED).real - self._poles)[1:]

    def of_air(self, air_c: Floats) -> Floats:
        """The innovations if no heat entered and the filter started from zero."""
        return np.asarray(lfilter(self._air_zeros, self._poles, air_c))

    def of_heat(self, heat_k_per_h: Floats) -> Floats:
        """What each row of heat takes away from the innovations."""
        return np.asarray(lfilter(self._heat_zeros, self._poles, heat_k_per_h))

    def of_start(self, steps: int) -> Floats:
        """Three orthogonal rows that span what any starting state adds."""
        responses = lfilter([1.0], self._poles, np.eye(3, steps))
        return np.linalg.qr(responses.T).Q.T
