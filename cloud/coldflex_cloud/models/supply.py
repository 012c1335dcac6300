"""What reserve costs the stores that answered, hour by hour."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.models.answers import Answers
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Direction

BEYOND_ASKED = 3.0
"""Headroom that a scenario lacks at the highest price asked costs up to this many times that."""


@dataclass(frozen=True, eq=False)
class ReserveSupply:
    prices: Floats
    """In EUR per MW and hour, rising from zero."""
    hourly_kw: Floats
    """[price, spot scenario, hour]: what the stores together would hold through the hour."""

    @classmethod
    def of(cls, answers: Answers, way: Direction) -> Self:
        prices, held_kw = answers.ladder(way)
        hourly_kw = _weakest_quarter_kw(held_kw.sum(axis=2))
        # What is held at a lower price can be held at a higher one.
        return cls(prices, np.maximum.accumulate(hourly_kw, axis=0))

    @property
    def most_kw(self) -> Floats:
        return np.asarray(self.hourly_kw[-1].mean(axis=0))

    def within(self, most_kw: Floats) -> Self:
        return replace(self, hourly_kw=np.minimum(self.hourly_kw, np.maximum(most_kw, 0.0)))

    def marginal_cost(self, hour: int, held_kw: Floats) -> Floats:
        """Reserve is sold before spot is known, so the last kilowatt costs its mean over spot."""
        costs = []
        for curve_kw in self.hourly_kw[:, :, hour].T:
            reach_kw = max(self.most_kw[hour], curve_kw[-1]) + 1e-9
            prices = np.append(self.prices, BEYOND_ASKED * self.prices[-1])
            costs.append(np.interp(held_kw, np.append(curve_kw, reach_kw), prices))
        return np.asarray(np.mean(costs, axis=0))


def supplies(answers: Answers) -> dict[Direction, ReserveSupply]:
    """Up takes running cold and down running warm, so down gets only the room that up leaves."""
    offered = {
        way: ReserveSupply.of(answers, way) for way in DIRECTIONS if way in answers.series_kw
    }
    if len(offered) == 2:
        both_kw = (answers.series_kw["up"] + answers.series_kw["down"]).sum(axis=0)
        hourly_kw = _weakest_quarter_kw(both_kw)
        offered["down"] = offered["down"].within(hourly_kw.mean(axis=0) - offered["up"].most_kw)
    return offered


def _weakest_quarter_kw(quarterly_kw: Floats) -> Floats:
    return np.asarray(quarterly_kw.reshape(*quarterly_kw.shape[:-1], -1, 4).min(axis=-1))
