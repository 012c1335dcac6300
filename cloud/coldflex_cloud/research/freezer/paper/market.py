"""The paper's market: hourly, one direction, no minimum bid."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.research.freezer.paper.freezer import by_hour, wall_hours
from coldflex_shared.arrays import Bools, Floats

DKK_PER_EUR = 7.44
PENALTY_EUR_PER_MWH = 20_000 / DKK_PER_EUR
MAX_PREMIUM_EUR_PER_MWH = 5_000 / DKK_PER_EUR
# Published prices carry currency rounding: balancing is often a fraction of a cent off spot in
# hours with no regulation. A bid clears only by more than this.
PRICE_TICK_EUR_PER_MWH = 0.05

_NEEDED = (Series.SPOT, Series.CAPACITY_UP, Series.BALANCING_UP, Series.BALANCING_DOWN)


@dataclass(frozen=True, eq=False)
class MarketDay:
    """One day's prices by hour. It also serves as a scenario."""

    spot_eur_per_mwh: Floats
    capacity_eur_per_mw: Floats
    balancing_eur_per_mwh: Floats

    @property
    def excess_eur_per_mwh(self) -> Floats:
        """How far the balancing price lies above spot."""
        return self.balancing_eur_per_mwh - self.spot_eur_per_mwh

    @property
    def refused_premium_eur_per_mwh(self) -> Floats:
        """The lowest premium over spot that is not activated."""
        return self.excess_eur_per_mwh - PRICE_TICK_EUR_PER_MWH

    @property
    def up_regulated(self) -> Bools:
        return self.refused_premium_eur_per_mwh > 0

    def clears(self, premium_eur_per_mwh: Floats) -> Bools:
        """The hours that activate an energy bid this far above spot."""
        premium = np.clip(premium_eur_per_mwh, 0.0, MAX_PREMIUM_EUR_PER_MWH)
        return premium < self.refused_premium_eur_per_mwh


def missing_prices(history: PriceHistory, day: date) -> list[Series]:
    """The series that lack any hour of `day`; empty if the day is complete."""
    return [series for series in _NEEDED if np.isnan(history.day(series, day)).any()]


def market_day(history: PriceHistory, day: date) -> MarketDay | None:
    """None if any price is missing; `missing_prices` says which."""
    if missing_prices(history, day):
        return None
    spot, capacity, up, down = (by_hour(history.day(series, day)) for series in _NEEDED)
    return MarketDay(spot, capacity, np.where(abs(up - spot) >= abs(down - spot), up, down))


def align_hours(source: date, target: date) -> list[int]:
    """For each hour of `target`, the hour of `source` that is nearest on the wall clock."""
    available = np.array(wall_hours(source))
    return [int(np.argmin(abs(available - hour))) for hour in wall_hours(target)]
