"""The flexibility function in the fleet's own units: from EUR/MWh to kW."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from coldflex_cloud.models.price_response.flexibility import FlexibilityFunction, price_effect
from coldflex_cloud.models.price_response.lookahead import LookAhead
from coldflex_cloud.models.price_response.usual_demand import slots_from
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER

LEVEL_QUARTERS = 3 * 96
MEMORY = 7 * DAY
"""History older than this has no bearing on the present state."""


@dataclass(frozen=True, eq=False)
class History:
    """By quarter from `start`. Prices may run on beyond what has been metered."""

    start: datetime
    eur_per_mwh: Floats
    """What the stores planned by: the signal plus the grid tariff. None may be missing."""
    power_kw: Floats
    """NaN where it is unknown, or was not an answer to the price."""

    def index(self, moment: datetime) -> int:
        return (moment - self.start) // QUARTER

    def since(self, moment: datetime) -> "History":
        first = max(self.index(moment), 0)
        return History(
            self.start + first * QUARTER, self.eur_per_mwh[first:], self.power_kw[first:]
        )

    def metered_until(self, moment: datetime) -> "History":
        before = np.arange(len(self.power_kw)) < self.index(moment)
        return replace(self, power_kw=np.where(before, self.power_kw, np.nan))

    def followed_by(self, eur_per_mwh: Floats) -> "History":
        unmetered = np.full(len(eur_per_mwh), np.nan)
        prices = np.append(self.eur_per_mwh, eur_per_mwh)
        return History(self.start, prices, np.append(self.power_kw, unmetered))


@dataclass(frozen=True)
class FleetModel:
    function: FlexibilityFunction
    look_ahead: LookAhead
    baseline: tuple[float, ...]
    """By `slots_from`, from 0 at `least_kw` to 1 at `most_kw`."""
    least_kw: float
    most_kw: float
    version: Literal[1] = 1

    def in_kw(self, demand: Floats) -> Floats:
        return self.least_kw + (self.most_kw - self.least_kw) * demand

    def baseline_from(self, start: datetime, quarters: int) -> Floats:
        return np.array(self.baseline)[slots_from(start, quarters)]

    def pull(self, eur_per_mwh: Floats) -> Floats:
        rank = self.look_ahead.rank(eur_per_mwh)
        return price_effect(rank, self.function.beta, self.function.knots)

    def respond(self, start: datetime, eur_per_mwh: Floats) -> tuple[Floats, Floats]:
        """The expected kW and state of charge. The first day or so only settles the state."""
        pull, baseline = self.pull(eur_per_mwh), self.baseline_from(start, len(eur_per_mwh))
        path = self.function.charge_path(0.5, pull, baseline)
        return self.in_kw(baseline + self.function.excess(path, pull, baseline)[0]), path

    def levelled(self, history: History) -> "FleetModel":
        """Scaled to the last metered days, since the weather and the fleet's size change."""
        expected_kw, _ = self.respond(history.start, history.eur_per_mwh)
        level = recent_level(history.power_kw, expected_kw)
        return replace(self, least_kw=self.least_kw * level, most_kw=self.most_kw * level)


class Steering(NamedTuple):
    """A fit that is good enough to steer by, and the prices and demand that led up to now."""

    model: FleetModel
    history: History


def recent_level(metered_kw: Floats, expected_kw: Floats) -> float:
    recent = np.flatnonzero(~np.isnan(metered_kw))[-LEVEL_QUARTERS:]
    if len(recent) < 96 or expected_kw[recent].sum() <= 0 or metered_kw[recent].sum() <= 0:
        return 1.0
    return float(metered_kw[recent].sum() / expected_kw[recent].sum())
