"""Recent days as scenarios for a day to come."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from coldflex_cloud.markets.clearing import BALANCING_PRICE, CAPACITY_PRICE, REQUESTED_MW
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import DAY, day_start, local_hour, quarters_of

LONGEST_GAP_DAYS = 14
OTHER_DAY_TYPE_WEIGHT = 0.5
ACTIVATION_MEMORY_DAYS = 28


@dataclass(frozen=True)
class Scenarios:
    """The newest day comes first."""

    probabilities: Floats
    spot_eur_per_mwh: Floats
    """By scenario and quarter."""
    capacity_eur_per_mw_h: Floats
    """By scenario, direction and hour. An hour without an auction paid nothing."""

    @property
    def mean_spot(self) -> Floats:
        return self.probabilities @ self.spot_eur_per_mwh

    @property
    def mean_capacity(self) -> Floats:
        return np.tensordot(self.probabilities, self.capacity_eur_per_mw_h, 1)


def recent_scenarios(known: PriceHistory, day: date, settings: BiddingSettings) -> Scenarios | None:
    """The last days with whole spot prices, on `day`'s wall clock; None if there is none."""
    spot: list[Floats] = []
    weights, capacity = [], []
    for age in range(1, settings.scenarios + LONGEST_GAP_DAYS + 1):
        past = day - age * DAY
        same_time = _same_wall_clock(past, day)
        prices = known.day(Series.SPOT, past)[same_time]
        if np.isnan(prices).any():
            continue
        alike = (past.weekday() >= 5) == (day.weekday() >= 5)
        weights.append(0.5 ** (len(spot) / settings.half_life_days))
        weights[-1] *= 1 if alike else OTHER_DAY_TYPE_WEIGHT
        spot.append(prices)
        capacity.append(
            [known.day(CAPACITY_PRICE[way], past)[same_time[::4]] for way in DIRECTIONS]
        )
        if len(spot) == settings.scenarios:
            break
    if not spot:
        return None
    return Scenarios(np.array(weights) / sum(weights), np.array(spot), np.nan_to_num(capacity))


def activation_gain(known: PriceHistory, day: date, margin_eur_per_mwh: float) -> Floats:
    """What an offered MW has lately gained per hour beyond spot and the margin, up and down."""
    start, quarters = day_start(day - ACTIVATION_MEMORY_DAYS * DAY), ACTIVATION_MEMORY_DAYS * 96
    spot = known.window(Series.SPOT, start, quarters)
    gains = []
    for direction, sign in zip(DIRECTIONS, (1, -1), strict=True):
        premium = sign * (known.window(BALANCING_PRICE[direction], start, quarters) - spot)
        activated = known.window(REQUESTED_MW[direction], start, quarters) > 0
        gain = (np.maximum(premium - margin_eur_per_mwh, 0) * activated)[~np.isnan(premium)]
        gains.append(gain.mean() if len(gain) else 0.0)
    return np.array(gains)


@lru_cache(maxsize=1024)
def wall_quarters(day: date) -> Ints:
    """Each quarter's place on the wall clock, from 0 to 95."""
    return np.array([round(4 * local_hour(quarter)) for quarter in quarters_of(day)])


def _same_wall_clock(past: date, day: date) -> Ints:
    """For each quarter of `day`, the first of `past` at that time or, failing that, after it."""
    return np.searchsorted(np.maximum.accumulate(wall_quarters(past)), wall_quarters(day))
