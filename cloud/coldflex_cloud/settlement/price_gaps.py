"""Stand-ins for prices that were never published, so that one gap cannot hold up a day's pay."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from coldflex_cloud.markets.clearing import CAPACITY_PRICE
from coldflex_cloud.markets.products import Award
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settlement.quarters import Volumes
from coldflex_shared.timegrid import DAY, QUARTER, day_start, quarters_in

WAITED_FOR = 3 * DAY


def fill_price_gaps(
    awards: Iterable[Award], day: date, fleet: Volumes, prices: PriceHistory, now: datetime
) -> tuple[PriceHistory, int]:
    """The day's prices, and in how many quarters spot stands in for one that is needed."""
    values = {series: prices.day(series, day) for series in Series}
    for award in awards:
        first = (award.start - fleet.start) // QUARTER
        hour = values[CAPACITY_PRICE[award.direction]][first : first + 4]
        hour[np.isnan(hour)] = award.price_eur_per_mw_h
    estimated = np.zeros(quarters_in(day), dtype=bool)
    if now >= day_start(day + DAY) + WAITED_FOR:
        needed = {
            Series.IMBALANCE: np.ones_like(estimated),
            Series.BALANCING_UP: fleet.ordered_kw > 0,
            Series.BALANCING_DOWN: fleet.ordered_kw < 0,
        }
        for series, is_needed in needed.items():
            gaps = np.isnan(values[series]) & is_needed
            values[series][gaps] = values[Series.SPOT][gaps]
            estimated |= gaps
    return replace(prices, start=fleet.start, values=values), int(estimated.sum())
