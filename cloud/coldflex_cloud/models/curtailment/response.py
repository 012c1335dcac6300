"""What share of a scheduled curtailment comes about: the paper's (7), and its estimation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from coldflex_cloud.models.curtailment.products import Products
from coldflex_shared.arrays import Floats, Ints

# Fully, half and not responsive.
STATES = np.array([1.0, 0.5, 0.0])
# What is believed with no history, and how many activated quarters that belief is worth.
PRIOR_STATES = np.array([0.8, 0.15, 0.05])
PRIOR_SCENARIOS = np.array([0.9, 1.0, 1.1])
PRIOR_QUARTERS = 4.0
SMOOTHING_HOURS = 2.0


@dataclass(frozen=True)
class Response:
    scenarios: Floats
    """[scenario, product, periods into the event]: equally likely shares, in the best state.

    The last product and the last period stand for any beyond them.
    """
    state_probabilities: Floats
    """[local hour, state]"""

    @classmethod
    def certain(cls) -> Self:
        return cls(np.ones((1, 1, 1)), np.tile([1.0, 0.0, 0.0], (24, 1)))

    def time_invariant(self) -> "Response":
        return Response(self.scenarios, np.tile(self.state_probabilities.mean(axis=0), (24, 1)))

    def shares(self, products: Products) -> Floats:
        """[mode, outcome]: realised over scheduled. An outcome is a scenario with a state."""
        _, known_products, known_periods = self.scenarios.shape
        by_mode = self.scenarios[
            :,
            np.clip(products.product, 0, known_products - 1),
            np.minimum(products.elapsed, known_periods - 1),
        ]
        return np.asarray((by_mode.T[:, :, None] * STATES).reshape(by_mode.shape[1], -1))

    def probabilities(self, hours: Ints) -> Floats:
        """[period, outcome]"""
        return np.tile(self.state_probabilities[hours], len(self.scenarios)) / len(self.scenarios)


@dataclass(frozen=True)
class Deliveries:
    """One entry for each metered quarter in which the fleet was to shed load."""

    hour: Ints
    elapsed: Ints
    """Quarters since the event began."""
    share: Floats
    """Delivered over due."""


def estimate_response(deliveries: Deliveries) -> Response:
    """Each quarter is put in the nearest state; what is left over is structural."""
    state = np.abs(deliveries.share[:, None] - STATES).argmin(axis=1)
    responsive = STATES[state] > 0
    residual = deliveries.share[responsive] / STATES[state[responsive]]
    elapsed = deliveries.elapsed[responsive]
    scenarios = [_thirds(residual[elapsed == k]) for k in range(elapsed.max(initial=0) + 1)]
    return Response(np.array(scenarios).T[:, None, :], _states_by_hour(deliveries.hour, state))


def _thirds(residual: Floats) -> Floats:
    """The middle of each third. Medians, so that one wild meter reading moves nothing."""
    if not len(residual):
        return PRIOR_SCENARIOS
    trust = len(residual) / (len(residual) + PRIOR_QUARTERS)
    observed = np.quantile(residual, [1 / 6, 1 / 2, 5 / 6])
    return np.asarray(trust * observed + (1 - trust) * PRIOR_SCENARIOS)


def _states_by_hour(hour: Ints, state: Ints) -> Floats:
    """Neighbouring hours count in part, and an hour with few events leans on the whole day."""
    seen = np.eye(len(STATES))[state]
    all_day = (seen.sum(axis=0) + PRIOR_QUARTERS * PRIOR_STATES) / (len(state) + PRIOR_QUARTERS)
    apart_h = (np.arange(24)[:, None] - hour + 12) % 24 - 12
    counts = np.exp(-0.5 * (apart_h / SMOOTHING_HOURS) ** 2) @ seen + PRIOR_QUARTERS * all_day
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))
