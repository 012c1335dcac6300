"""How the rack's efficiency varies over the day, since its condenser stands outdoors.

    cooling power = load · (mean + a·cos(hour) + b·sin(hour))

This is fitted by least squares over the last days. With one wave alone, noise cannot pass for a
cheap hour.
"""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from coldflex_edge.estimation.filter import Square, Triple
from coldflex_shared.arrays import Floats

MEMORY_H = 120.0
DOUBT_H = 12.0
"""The wave is drawn towards none, as if so many hours had shown none."""
MOST_SWING = 0.15
MOST_RATIO = 2.0
"""A reading further than this from the model is the meter's fault, not the weather's."""


class DailyEfficiency(BaseModel):
    """The fit's normal equations."""

    model_config = ConfigDict(allow_inf_nan=False)

    squares: Square = [[0.0] * 3] * 3
    products: Triple = [0.0] * 3
    hours: float = Field(default=0.0, ge=0)

    def learn(
        self, hours: float, local_hour: float, cooling_kw: float, modelled_kw: float, full_kw: float
    ) -> None:
        """`full_kw` is what all cases at once would take, by the model that gave `modelled_kw`."""
        if not modelled_kw / MOST_RATIO < cooling_kw < modelled_kw * MOST_RATIO:
            return
        kept, turn = math.exp(-hours / MEMORY_H), math.tau * local_hour / 24
        seen = modelled_kw / full_kw * np.array([1.0, math.cos(turn), math.sin(turn)])
        self.squares = (kept * np.array(self.squares) + hours * seen[:, None] * seen).tolist()
        self.products = (kept * np.array(self.products) + hours * cooling_kw * seen).tolist()
        self.hours = kept * self.hours + hours

    def power_factors(self, local_hours: Floats) -> Floats:
        """The power that the same cooling takes at each hour, over the day's mean."""
        squares = np.array(self.squares)
        if self.hours < 24 or not squares[0, 0] > 0:
            return np.ones(len(local_hours))
        doubt = np.diag([0.0, 1.0, 1.0]) * squares[0, 0] * DOUBT_H / self.hours / 2
        mean, a, b = np.linalg.lstsq(squares + doubt, np.array(self.products))[0]
        turns, scale = math.tau * local_hours / 24, max(mean, math.hypot(a, b) / MOST_SWING, 1e-9)
        return np.asarray(1 + (a * np.cos(turns) + b * np.sin(turns)) / scale)
