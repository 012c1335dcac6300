"""The two gates of the day before, each seeing only the prices known by then."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from coldflex_cloud.backtest.fleet.book import Book
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.decisions.capacity import capacity_bids
from coldflex_cloud.decisions.day_ahead import day_ahead_purchase
from coldflex_cloud.markets.clearing import clear_capacity
from coldflex_cloud.markets.products import DIRECTIONS, Award, sold_kw
from coldflex_cloud.markets.rules import capacity_gate, day_ahead_gate
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.firm.curve import (
    FirmCurve,
    Supply,
    holding_cost,
    priced_along,
    usual_eur_per_mwh,
)
from coldflex_cloud.models.scenarios import recent_scenarios
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settings import FirmSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import day_start, quarters_of


@dataclass(frozen=True)
class Markets:
    """Which of the two ways to earn a strategy uses."""

    shifts_load: bool
    sells_reserve: bool


def missing_prices(prices: PriceHistory, day: date) -> list[Series]:
    return [series for series in Series if np.isnan(prices.day(series, day)).any()]


@dataclass(frozen=True)
class Eve:
    """The day before `day`. `safe_bids` gathers the reasons for any."""

    prices: PriceHistory
    day: date
    battery: Battery
    config: FleetConfig
    markets: Markets
    safe_bids: list[str] = field(default_factory=list)

    def sell_capacity(self, is_first: bool) -> list[Award]:
        if not self.markets.sells_reserve:
            return []
        firm_kw = self.battery.charge_kw + self.battery.discharge_kw
        if is_first:
            firm_kw[:4] = 0  # The energy gates of this hour closed before the backtest began.
        known = self.prices.known_at(capacity_gate(self.day))
        supply = self._supply(known, firm_kw, self.config.firm) if self.config.firm else None
        bids = capacity_bids(
            known,
            self.day,
            self.battery,
            supply["up"].firm_kw if supply else firm_kw,
            supply["down"].firm_kw if supply else firm_kw,
            self._tariff(known),
            self.config.rules,
            self.config.bidding,
            on_safe_bid=self.safe_bids.append,
        )
        if supply:
            bids = priced_along(bids, supply, day_start(self.day))
        return clear_capacity(bids, self.prices)

    def buy_day_ahead(self, awards: list[Award]) -> Book:
        known = self.prices.known_at(day_ahead_gate(self.day))
        purchase = day_ahead_purchase(
            known,
            self.day,
            self.battery,
            awards,
            self._tariff(known),
            self.config.rules,
            self.config.bidding,
            offers_energy=self.markets.sells_reserve,
            on_safe_bid=self.safe_bids.append,
        )
        sold = sold_kw(awards, self.day).repeat(4, axis=1)
        return Book.opened(purchase.power_kw, purchase.stored_kwh, sold)

    def _supply(
        self, known: PriceHistory, headroom_kw: Floats, settings: FirmSettings
    ) -> dict[Direction, Supply]:
        """The stores count as alike, each leaking as the battery does."""
        config, stores, supply = self.config, np.ones(self.config.store_count), {}
        energy = usual_eur_per_mwh(known, self.day, config.tariff, config.bidding)
        loss_per_hour = stores * self.battery.loss_per_hour
        for way in DIRECTIONS:
            cost = holding_cost(way, loss_per_hour, config.rules.max_duration_minutes, energy)
            curve = FirmCurve.of_fleet(stores, cost, settings)
            supply[way] = Supply.along(curve, headroom_kw * curve.shares()[-1])
        return supply

    def _tariff(self, known: PriceHistory) -> Floats:
        """A strategy that shifts no load is shown a tariff that makes every hour equally dear."""
        tariff = self.config.tariff.eur_per_mwh(quarters_of(self.day))
        scenarios = recent_scenarios(known, self.day, self.config.bidding)
        if self.markets.shifts_load or scenarios is None:
            return tariff
        return np.asarray((tariff + scenarios.mean_spot).mean() - scenarios.mean_spot)


def idle_book(battery: Battery) -> Book:
    """A day at the baseline, on which stored cold leaks away."""
    hours = np.arange(1, len(battery.holding_kw) + 1) / 4
    planned_kwh = battery.stored_kwh * np.exp(-battery.loss_per_hour * hours)
    return Book.opened(battery.holding_kw, planned_kwh, np.zeros((2, len(hours))))
