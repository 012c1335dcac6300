"""What a demo run is made of: the day, its prices and the stores."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from coldflex_cloud.config import CloudConfig, PriceSettings
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_cloud.service.calendar import SETTLED_AT
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import (
    DAY,
    LOCAL,
    QUARTER,
    at_local,
    day_start,
    days_between,
    local_day,
)
from coldflex_sim.plant.design import StoreDesign, design_store

# A day's mean spot, its spread, its mean price of up capacity and its mean up premium over spot:
# the medians over DK2's days from June 2025 to May 2026. Source: Energinet.
_USUAL_DAY = np.array([86.0, 117.0, 19.0, 20.0])
# Misses that count alike: a tenth for spot, and half for the reserve prices, which vary far more.
_LIKE_MISS = _USUAL_DAY * [0.1, 0.1, 0.5, 0.5]
_SYNTHETIC_YEARS = date(2026, 1, 1), date(2027, 12, 31)
LOT_KW = 0.1
POOL_NOTE = (
    f"These stores are far below the market's 1 MW minimum, so the simulated market takes bids in "
    f"steps of {LOT_KW} kW, as a balance responsible party's pool would."
)


@dataclass(frozen=True)
class Scenario:
    day: date
    zone: str
    price_paths: tuple[Path, ...]
    stores: int
    seed: int
    cases: int | None = None
    """Per store; by default each store's seed decides."""
    lead_in_days: int = 4

    @property
    def sites(self) -> list[str]:
        return [f"store-{number}" for number in range(1, self.stores + 1)]

    @property
    def designs(self) -> list[StoreDesign]:
        return [design_store(1000 * self.seed + index, self.cases) for index in range(self.stores)]

    @property
    def start(self) -> datetime:
        """Gateways and service start cold, and learn and trade from here."""
        return at_local(self.day - self.lead_in_days * DAY, time(12, 15))

    @property
    def wired_from(self) -> datetime:
        """Modbus and MQTT take over in time for all of the day's gates."""
        return at_local(self.day - DAY, time(6))

    @property
    def end(self) -> datetime:
        return at_local(self.day + DAY, SETTLED_AT) + timedelta(minutes=5)

    def cloud_config(self, data_dir: Path) -> CloudConfig:
        return small_fleet_config(data_dir, self.zone, self.price_paths, self.seed)


def small_fleet_config(
    data_dir: Path, zone: str, price_paths: tuple[Path, ...], seed: int
) -> CloudConfig:
    """A cloud that trades on paper in small lots. Without price files, `seed` makes prices up."""
    return CloudConfig(
        zone=zone,
        data_dir=data_dir,
        prices=PriceSettings(paths=price_paths, synthetic_seed=None if price_paths else seed),
        market=MarketRules(lot_kw=LOT_KW),
        bidding=BiddingSettings(deadline_s=None),
    )


def choose_day(price_paths: Sequence[Path], zone: str, day: date | None, seed: int) -> date:
    """`day` if it can be settled from the files; without one, the last that can."""
    if not price_paths:
        return day or typical_day(zone, seed)
    prices = load_prices(price_paths, zone)
    if day is not None:
        if gap := _first_gap(prices, day):
            raise InputError(f"--day: {day} cannot be settled: the price files have {gap}")
        return day
    quarters = max(map(len, prices.values.values()), default=0)
    day = local_day(prices.start + quarters * QUARTER)
    while day >= local_day(prices.start):
        if not _first_gap(prices, day):
            return day
        day -= DAY
    raise InputError(f"--prices: no day has both spot and imbalance prices for {zone}")


def typical_day(zone: str, seed: int) -> date:
    """The synthetic day whose spot and reserve prices lie nearest the real medians.

    Days within a tenth on spot come first. Nothing else enters the choice, and least of all what
    the day would earn.
    """
    prices = synthetic_prices(zone, *_SYNTHETIC_YEARS, seed)

    def distance(day: date) -> tuple[bool, float]:
        spot = prices.day(Series.SPOT, day)
        capacity, up = (prices.day(one, day) for one in (Series.CAPACITY_UP, Series.BALANCING_UP))
        figures = [spot.mean(), np.ptp(spot), capacity.mean(), (up - spot).mean()]
        misses = np.abs(figures - _USUAL_DAY) / _LIKE_MISS
        return bool(misses[:2].max() > 1), float(np.linalg.norm(misses))

    return min(days_between(*_SYNTHETIC_YEARS), key=distance)


def _first_gap(prices: PriceHistory, day: date) -> str:
    for series in (Series.SPOT, Series.IMBALANCE):
        missing = np.flatnonzero(np.isnan(prices.day(series, day)))
        if len(missing):
            moment = (day_start(day) + int(missing[0]) * QUARTER).astimezone(LOCAL)
            return f"no {series} price for {prices.zone} at {moment:%H:%M}"
    return ""
