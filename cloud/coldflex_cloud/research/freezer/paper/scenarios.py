"""The paper's two scenario generators (its section III-B). A scenario is one day's prices."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.research.freezer.paper.freezer import by_hour
from coldflex_cloud.research.freezer.paper.market import MarketDay, align_hours, market_day
from coldflex_shared.timegrid import DAY, days_between

LOOKBACK_DAYS = 5
BALANCING_POOL_DAYS = 56

Pool = dict[date, MarketDay]


def complete_days(history: PriceHistory, first: date, last: date) -> Pool:
    markets = {day: market_day(history, day) for day in days_between(first, last)}
    return {day: market for day, market in markets.items() if market is not None}


def sampled_scenarios(pool: Pool, day: date, count: int, seed: int = 0) -> list[MarketDay]:
    """`count` scenarios for `day`, with spot and capacity prices of days drawn from the pool."""
    rng = np.random.default_rng(seed)
    days = list(pool)
    sources = [days[index] for index in rng.integers(len(days), size=count)]
    return [
        _scenario(day, source, pool[source], regulated, pool[regulated])
        for source, regulated in zip(sources, regulated_days(pool, count, rng), strict=True)
    ]


def lookback_scenarios(known: PriceHistory, day: date) -> list[MarketDay]:
    """One scenario for each of the five days before `day` that has spot and capacity prices."""
    pool = complete_days(known, day - BALANCING_POOL_DAYS * DAY, day - DAY)
    if not pool:
        return []
    sources = days_between(day - LOOKBACK_DAYS * DAY, day - DAY)
    draws = regulated_days(pool, LOOKBACK_DAYS, np.random.default_rng(day.toordinal()))
    scenarios = []
    for source, regulated in zip(sources, draws, strict=True):
        spot, capacity = (by_hour(known.day(s, source)) for s in (Series.SPOT, Series.CAPACITY_UP))
        if not np.isnan(spot + capacity).any():
            prices = MarketDay(spot, capacity, spot)
            scenarios.append(_scenario(day, source, prices, regulated, pool[regulated]))
    return scenarios


def regulated_days(pool: Pool, count: int, rng: np.random.Generator) -> list[date]:
    """Draw days so that each number of up-regulated hours, 1 to 24, is equally likely."""
    strata: dict[int, list[date]] = {}
    for day, market in pool.items():
        strata.setdefault(int(market.up_regulated.sum()), []).append(day)
    groups: Sequence[list[date]] = [strata[n] for n in sorted(strata) if n > 0] or [strata[0]]
    drawn = [groups[index] for index in rng.integers(len(groups), size=count)]
    return [group[rng.integers(len(group))] for group in drawn]


def _scenario(
    day: date, source: date, prices: MarketDay, regulated: date, regulation: MarketDay
) -> MarketDay:
    """One day's spot and capacity prices with another day's distance from spot to balancing."""
    hours = align_hours(source, day)
    spot = prices.spot_eur_per_mwh[hours]
    excess = regulation.excess_eur_per_mwh[align_hours(regulated, day)]
    return MarketDay(spot, prices.capacity_eur_per_mw[hours], spot + excess)
