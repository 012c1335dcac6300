"""Prices of one zone on the quarter-hour grid, and when each became known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from enum import StrEnum

import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import (
    DAY,
    QUARTER,
    at_local,
    day_start,
    floor_to,
    local_day,
    quarters_in,
)

ENERGINET = "Energinet (www.energidataservice.dk)"
CREDIT = f"Source: {ENERGINET}"
SPOT_PUBLISHED = time(13, 0)
CAPACITY_PUBLISHED = time(8, 10)
# An assumption: balancing data appear this long after their quarter has ended.
BALANCING_DELAY = timedelta(minutes=30)


class Series(StrEnum):
    """Energy prices are in EUR/MWh, capacity prices in EUR/MW per hour."""

    SPOT = "spot"
    CAPACITY_UP = "capacity_up"
    CAPACITY_DOWN = "capacity_down"
    BALANCING_UP = "balancing_up"
    BALANCING_DOWN = "balancing_down"
    IMBALANCE = "imbalance"
    # A balancing price is published even when nothing was activated, so volumes are needed too.
    # Since March 2025 they are what the zone requested, which other zones' bids may have met.
    ACTIVATED_UP_MW = "activated_up_mw"
    ACTIVATED_DOWN_MW = "activated_down_mw"
    REQUESTED_UP_MW = ACTIVATED_UP_MW
    REQUESTED_DOWN_MW = ACTIVATED_DOWN_MW


def known_until(series: Series, now: datetime) -> datetime:
    """The end of the last quarter of `series` that is public at `now`."""
    if series is Series.SPOT:
        published = SPOT_PUBLISHED
    elif series in (Series.CAPACITY_UP, Series.CAPACITY_DOWN):
        published = CAPACITY_PUBLISHED
    else:
        return floor_to(now - BALANCING_DELAY)
    today = local_day(now)
    return day_start(today + (2 if now >= at_local(today, published) else 1) * DAY)


@dataclass(frozen=True)
class PriceHistory:
    """One value per quarter from `start`; an hourly value fills its four. Missing is NaN."""

    zone: str
    start: datetime
    values: Mapping[Series, Floats]
    synthetic: bool = False
    credit: str = CREDIT

    @property
    def label(self) -> str:
        """Where the prices come from; to be shown wherever they are."""
        return "Synthetic prices" if self.synthetic else self.credit

    def window(self, series: Series, start: datetime, quarters: int) -> Floats:
        result = np.full(quarters, np.nan)
        values = self.values.get(series, result[:0])
        offset = (start - self.start) // QUARTER
        first, last = max(offset, 0), min(offset + quarters, len(values))
        if first < last:
            result[first - offset : last - offset] = values[first:last]
        return result

    def day(self, series: Series, day: date) -> Floats:
        return self.window(series, day_start(day), quarters_in(day))

    def at(self, series: Series, quarter: datetime) -> float:
        return float(self.window(series, quarter, 1)[0])

    def known_at(self, now: datetime) -> "PriceHistory":
        """The history as it stood at `now`. Every decision is given this and nothing more."""
        return replace(
            self,
            values={
                series: values[: max((known_until(series, now) - self.start) // QUARTER, 0)]
                for series, values in self.values.items()
            },
        )
