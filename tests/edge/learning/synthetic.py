"""A synthetic freezer with known parameters, integrated apart from the code under test."""

from functools import cache

import numpy as np

from coldflex_edge.learning.series import Series
from coldflex_shared.thermal import CaseModel

MIDNIGHT_S = 1_736_118_000
"""2025-01-06 00:00 in Denmark."""
TRUE = CaseModel(
    food_coupling_per_h=4.5,
    leak_per_h=0.2,
    cooling_k_per_h=22.0,
    defrost_k_per_h=20.0,
    food_tau_h=8.0,
)
DAY_OVER_NIGHT_K_PER_H = 4.0


@cache
def freezer(days=4, seed=0, steered=True, defrost_every_min=480):
    """Open from 08:00 to 20:00; defrosts last half an hour, the first from 02:00."""
    rng = np.random.default_rng(seed)
    air, food, load, valve, rows = -21.0, -21.0, 0.0, False, []
    depths = rng.uniform(-2.5, 2.5, days * 6) * steered
    for step, noises in enumerate(rng.normal(size=(days * 288, 5, 2)).tolist()):
        minute, setpoint = 5 * step, -22 + depths[step // 48]
        defrost = (minute - 120) % defrost_every_min < 30
        valve = air > setpoint + 2 * (not valve) and not defrost
        daily = DAY_OVER_NIGHT_K_PER_H * ((480 <= minute % 1440 < 1200) - 0.5)
        for air_noise, load_noise in noises:
            flow = TRUE.food_coupling_per_h * (food - air) + TRUE.leak_per_h * (21 - air)
            flow += TRUE.defrost_k_per_h * defrost - TRUE.cooling_k_per_h * valve + daily + load
            food += (air - food) / TRUE.food_tau_h / 60
            air += flow / 60 + 0.3 * air_noise / 60**0.5
            load += -load / 3 / 60 + 0.3 * load_noise / 60**0.5
        rows.append((air + rng.normal(0, 0.07), valve, defrost, 21.0))
    return Series(MIDNIGHT_S + 300, 300, *np.array(rows, dtype=float).T)
