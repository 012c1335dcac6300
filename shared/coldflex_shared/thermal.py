"""The grey-box model of one case: air, food and an unexplained heat load.

It is the two-state model of Gade et al., "Load Shifting Versus Manual Frequency Reserve", divided
by the air's heat capacity, which temperatures alone cannot reveal. All rates are per hour:

    d air/dt  = food_coupling (food - air) + leak (room - air) - cooling_k u + defrost_k δ + load
    d food/dt = (air - food) / food_tau
    d load/dt = -load / load_tau

u is the share of the time that the case is cooled and δ the share that it is defrosted.
"""

import math
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from coldflex_shared.arrays import Floats

AIR, FOOD, LOAD = range(3)
_MAY_BE_ZERO = {"defrost_k_per_h", "air_noise", "food_noise", "load_noise"}


@dataclass(frozen=True)
class CaseModel:
    food_coupling_per_h: float
    leak_per_h: float
    cooling_k_per_h: float
    defrost_k_per_h: float
    food_tau_h: float
    load_tau_h: float = 3.0
    air_noise: float = 1.5
    """In K per root hour, like `food_noise`."""
    food_noise: float = 0.04
    load_noise: float = 1.5
    """In K/h per root hour."""
    sensor_sigma_k: float = 0.1

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not math.isfinite(value) or value < 0 or (value == 0 and name not in _MAY_BE_ZERO):
                raise ValueError(f"{name} cannot be {value}")

    @property
    def air_rate_per_h(self) -> float:
        """How fast the air settles, the food being as it is."""
        return self.food_coupling_per_h + self.leak_per_h

    @property
    def food_to_air_capacity(self) -> float:
        return self.food_coupling_per_h * self.food_tau_h


class Discrete(NamedTuple):
    """state' = transition @ state + inputs @ (room_c, cooling, defrost) + noise"""

    transition: Floats
    inputs: Floats
    noise: Floats


def discretise(model: CaseModel, hours: float) -> Discrete:
    """Exact for inputs that are constant over the step."""
    rates = np.array(
        [
            [-model.air_rate_per_h, model.food_coupling_per_h, 1.0],
            [1 / model.food_tau_h, -1 / model.food_tau_h, 0.0],
            [0.0, 0.0, -1 / model.load_tau_h],
        ]
    )
    driven = np.zeros((6, 6))
    driven[:3, :3] = rates
    driven[AIR, 3:] = model.leak_per_h, -model.cooling_k_per_h, model.defrost_k_per_h
    moved = expm(driven * hours)
    intensity = np.diag(np.square([model.air_noise, model.food_noise, model.load_noise]))
    return Discrete(moved[:3, :3], moved[:3, 3:], _gathered_noise(rates, intensity, hours))


def _gathered_noise(rates: Floats, intensity: Floats, hours: float) -> Floats:
    """Van Loan's method on a short step, then doubled: on a long one it would overflow."""
    doublings = math.ceil(math.log2(max(-rates.diagonal().min() * hours, 1.0)))
    blocks = np.zeros((6, 6))
    blocks[:3, :3], blocks[:3, 3:], blocks[3:, 3:] = -rates, intensity, rates.T
    moved = expm(blocks * hours / 2**doublings)
    transition = moved[3:, 3:].T
    noise: Floats = transition @ moved[:3, 3:]
    for _ in range(doublings):
        noise = transition @ noise @ transition.T + noise
        transition = transition @ transition
    return (noise + noise.T) / 2
