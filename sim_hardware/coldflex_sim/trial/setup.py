"""What a trial is made of: its days, stores, prices and the cloud's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

import numpy as np

from coldflex_cloud.config import CloudConfig, PriceSettings
from coldflex_cloud.markets.book_file import read_order_book
from coldflex_cloud.prices.files import prices_and_warnings
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_shared.arrays import Floats
from coldflex_shared.config import load_settings
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import (
    DAY,
    LOCAL,
    QUARTER,
    at_local,
    day_start,
    days_between,
    quarters_from,
)
from coldflex_sim.plant.design import PlantKind, StoreDesign, design_store

DEFAULT_LOT_KW = 1.0
_COLD_START = time(12, 15)
_SYNTHETIC_PAST = 45 * DAY
_UNUSED_PRICES = PriceSettings(synthetic_seed=0)


@dataclass(frozen=True)
class Stores:
    count: int
    seed: int
    cases: int | None = None
    """Per store; by default each store's seed decides."""
    plant: PlantKind = "standard"
    probes: bool = True
    tolerance: bool = True
    """Whether gateways may write setpoints that would, if they died, take food past its limit."""
    pack_shedding: bool = False

    @property
    def sites(self) -> list[str]:
        return [f"store-{index:04}" for index in range(self.count)]

    def designs(self) -> list[StoreDesign]:
        """Every run of a trial, the baseline's too, gets its stores here."""
        return [
            design_store(self.seed + index, self.cases, plant=self.plant, probes=self.probes)
            for index in range(self.count)
        ]


@dataclass(frozen=True)
class Period:
    """Local days, both included."""

    first: date
    last: date
    lead_in_days: int

    @property
    def days(self) -> list[date]:
        return days_between(self.first, self.last)

    @property
    def cold_start(self) -> datetime:
        return at_local(self.first - self.lead_in_days * DAY, _COLD_START)

    @property
    def start(self) -> datetime:
        return day_start(self.first)

    @property
    def end(self) -> datetime:
        return day_start(self.last + DAY)

    @property
    def quarters(self) -> list[datetime]:
        return quarters_from(self.start, (self.end - self.start) // QUARTER)

    @property
    def midnights(self) -> list[datetime]:
        """Each one from the cold start to the end."""
        eve = self.first - self.lead_in_days * DAY
        return [day_start(day + DAY) for day in days_between(eve, self.last)]

    def span(self, day: date) -> slice:
        """Where a day lies among `quarters`."""
        return slice(*((day_start(edge) - self.start) // QUARTER for edge in (day, day + DAY)))


@dataclass(frozen=True)
class Trial:
    period: Period
    stores: Stores
    prices: PriceHistory
    config: CloudConfig

    def window(self, series: Series) -> Floats:
        return self.prices.window(series, self.period.start, len(self.period.quarters))

    @property
    def tariff_eur_per_mwh(self) -> Floats:
        return self.config.tariff.eur_per_mwh(self.period.quarters)

    @property
    def price_eur_per_mwh(self) -> Floats:
        """What a store pays: spot and the grid tariff."""
        return self.window(Series.SPOT) + self.tariff_eur_per_mwh


class _TrialConfig(CloudConfig):
    prices: PriceSettings = _UNUSED_PRICES


def cloud_config(path: Path | None, zone: str | None, lot_kw: float | None) -> CloudConfig:
    """The file's way of trading, but on paper and cut off from its database, broker and folders.

    `zone` and `lot_kw` go before the file's. The fleet buys its own energy, as the books assume.
    """
    given = load_settings(path, _TrialConfig) if path else _TrialConfig()
    if lot_kw is None:
        lot_kw = (
            given.market.lot_kw if "lot_kw" in given.market.model_fields_set else DEFAULT_LOT_KW
        )
    if not 0 < lot_kw < np.inf:
        raise InputError(f"--lot-kw: {lot_kw:g} must be a number above zero")
    outside = {"data_dir", "database", "broker", "security", "console", "prices"}
    settings = given.model_dump(exclude=outside)
    settings["zone"] = zone or given.zone
    settings["market"]["lot_kw"] = lot_kw
    settings["trading"] |= {"live": False, "energy_contract": "own"}
    settings["trading"] |= dict.fromkeys(("tso_inbox", "tso_outbox", "exchange_outbox"))
    # A deadline on the wall clock would make the result depend on the machine.
    settings["bidding"]["deadline_s"] = None
    config = CloudConfig(prices=_UNUSED_PRICES, **settings)
    if config.intraday.order_book is not None:
        # The service would only raise an alert, and trade nothing.
        read_order_book(config.intraday.order_book, config.zone, None)
    return config


def trial_prices(
    paths: Sequence[Path], zone: str, period: Period, seed: int
) -> tuple[PriceHistory, list[str]]:
    """From the files, with warnings about them; without files, synthetic."""
    if not paths:
        first = period.first - period.lead_in_days * DAY - _SYNTHETIC_PAST
        return synthetic_prices(zone, first, period.last + 3 * DAY, seed), []
    prices, warnings = prices_and_warnings(paths, zone)
    for series in (Series.SPOT, Series.IMBALANCE):
        if gap := first_gap(prices, series, period.start, period.end):
            raise InputError(f"--prices: {gap}, so that day cannot be settled")
    if gap := first_gap(prices, Series.SPOT, period.cold_start, period.start):
        raise InputError(f"--prices: {gap}, in the lead-in; start later or lower --lead-in-days")
    balancing = (Series.BALANCING_UP, Series.BALANCING_DOWN)
    volumes = (Series.ACTIVATED_UP_MW, Series.ACTIVATED_DOWN_MW)
    consequences = {
        "no reserve is sold": (Series.CAPACITY_UP, Series.CAPACITY_DOWN),
        "nothing is activated": balancing + volumes,
    }
    for consequence, needed in consequences.items():
        gaps = (first_gap(prices, series, period.start, period.end) for series in needed)
        if gap := next(filter(None, gaps), ""):
            warnings = [*warnings, f"{gap}; {consequence} where that is missing"]
    return prices, list(warnings)


def first_gap(prices: PriceHistory, series: Series, start: datetime, end: datetime) -> str:
    missing = np.flatnonzero(np.isnan(prices.window(series, start, (end - start) // QUARTER)))
    if not len(missing):
        return ""
    moment = (start + int(missing[0]) * QUARTER).astimezone(LOCAL)
    return f"no {series} price for {prices.zone} at {moment:%Y-%m-%d %H:%M}"
