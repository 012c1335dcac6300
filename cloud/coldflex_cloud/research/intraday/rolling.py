"""The paper's trading, replayed: a day-ahead sale each noon, then one intraday step a period."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np

from coldflex_cloud.markets.imbalance import (
    ImbalancePrices,
    Pricing,
    expected_prices,
    imbalance_income,
    settled_prices,
)
from coldflex_cloud.markets.order_book import BookOrder, OrderBook, still_open
from coldflex_cloud.markets.rules import INTRADAY_GATE, day_ahead_gate
from coldflex_cloud.models.curtailment.acceptance import Position, accept_orders
from coldflex_cloud.models.curtailment.horizon import Horizon
from coldflex_cloud.models.curtailment.products import RESTED, Products
from coldflex_cloud.models.curtailment.response import Response
from coldflex_cloud.models.scenarios import recent_scenarios
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.research.intraday.day_ahead import sell_day_ahead
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import HOUR, MINUTE, QUARTER, day_start, quarters_in

HORIZON = 7 * HOUR
LOT_KW = 100.0


@dataclass(frozen=True)
class Resource:
    """Products that are the same at all times."""

    power_kw: tuple[float, ...]
    durations: tuple[timedelta, ...]
    rest: timedelta

    def products(self, periods: int, length: timedelta) -> Products:
        durations = tuple(duration // length for duration in self.durations)
        return Products(np.tile(self.power_kw, (periods, 1)), durations, self.rest // length)


@dataclass(frozen=True)
class Trading:
    """By period, what was sold and scheduled, and the income from it before imbalance."""

    day_ahead_kw: Floats
    owed_kw: Floats
    curtailed_kw: Floats
    modes: Ints
    day_ahead_eur: float
    intraday_eur: float


@dataclass(frozen=True)
class Replay:
    """Consecutive `days`, each with all its prices and some spot prices before it."""

    prices: PriceHistory
    book: OrderBook
    days: tuple[date, ...]
    length: timedelta
    pricing: Pricing
    resource: Resource

    def trade(self, day_ahead: Response | None, intraday: Response) -> Trading:
        """Each market is traded with its own belief about the response; None stays out."""
        sold_kw = self._sell_day_ahead(day_ahead) if day_ahead else np.zeros(self._periods)
        owed_kw, curtailed_kw = sold_kw.copy(), np.zeros(self._periods)
        modes, income, taken_kw = [RESTED], 0.0, dict[tuple[datetime, str], float]()
        products = {n: self.resource.products(n, self.length) for n in range(self._ahead + 1)}
        for period, (imbalance, orders) in enumerate(self._steps):
            start, ahead = self._start + period * self.length, len(imbalance.short)
            horizon = Horizon(start, self.length, products[ahead], intraday, imbalance, modes[-1])
            position = Position(owed_kw[period : period + ahead], LOT_KW)
            accepted = accept_orders(horizon, position, still_open(orders, taken_kw))
            for fill in accepted.fills:
                order = fill.order
                taken_kw[order.key] = taken_kw.get(order.key, 0.0) + fill.volume_kw
                owed_kw[(order.delivery - self._start) // self.length] -= fill.bought_kw
                income -= fill.bought_kw * order.price_eur_per_mwh
            curtailed_kw[period] = accepted.curtailed_kw[0]
            modes.append(int(accepted.modes[0]))
        spot = self._by_period(self.prices.window(Series.SPOT, self._start, self._quarters))
        earned = float(sold_kw @ spot) * self._mwh_per_kw, income * self._mwh_per_kw
        return Trading(sold_kw, owed_kw, curtailed_kw, np.array(modes[1:]), *earned)

    def revenue_eur(self, trading: Trading, response: Response) -> float:
        """At the imbalance prices that came about, and in expectation over the true `response`."""
        settled = settled_prices(self.prices, self._start, self._quarters, self.pricing)
        horizon = self._horizon(self._start, response, settled)
        realised_kw = trading.curtailed_kw[:, None] * horizon.shares[trading.modes]
        short, long = horizon.imbalance.short[:, None], horizon.imbalance.long[:, None]
        income = imbalance_income(realised_kw - trading.owed_kw[:, None], short, long)
        imbalance_eur = float((income * horizon.probabilities).sum()) * self._mwh_per_kw
        return trading.day_ahead_eur + trading.intraday_eur + imbalance_eur

    def _sell_day_ahead(self, response: Response) -> Floats:
        sold_kw, mode = [], RESTED
        for day in self.days:
            now, start = day_ahead_gate(day), day_start(day)
            known = self.prices.known_at(now)
            scenarios = recent_scenarios(known, day, BiddingSettings())
            if scenarios is None:
                raise ValueError(f"there are no spot prices before {day}")
            imbalance = expected_prices(known, now, start, scenarios.mean_spot, self.pricing)
            horizon = replace(self._horizon(start, response, imbalance), mode_before=mode)
            sale = sell_day_ahead(horizon, self._by_period(scenarios.mean_spot))
            sold_kw.append(sale.sold_kw)
            mode = int(sale.modes[-1])
        return np.concatenate(sold_kw)

    @cached_property
    def _steps(self) -> list[tuple[ImbalancePrices, list[BookOrder]]]:
        """What is known just before each period's gate."""
        steps, quarters = [], self.length // QUARTER
        for period in range(self._periods):
            start, ahead = self._start + period * self.length, self._periods - period
            now, ahead = start - INTRADAY_GATE - 5 * MINUTE, min(ahead, self._ahead)
            known = self.prices.known_at(now)
            spot = known.window(Series.SPOT, start, ahead * quarters)
            imbalance = expected_prices(known, now, start, spot, self.pricing).averaged(quarters)
            steps.append((imbalance, self.book.open_orders(now, start, ahead, self.length)))
        return steps

    def _horizon(self, start: datetime, response: Response, quarterly: ImbalancePrices) -> Horizon:
        imbalance = quarterly.averaged(self.length // QUARTER)
        products = self.resource.products(len(imbalance.short), self.length)
        return Horizon(start, self.length, products, response, imbalance)

    def _by_period(self, quarterly: Floats) -> Floats:
        return np.asarray(quarterly.reshape(-1, self.length // QUARTER).mean(axis=1))

    @property
    def _start(self) -> datetime:
        return day_start(self.days[0])

    @cached_property
    def _quarters(self) -> int:
        return sum(map(quarters_in, self.days))

    @property
    def _periods(self) -> int:
        return self._quarters * QUARTER // self.length

    @property
    def _ahead(self) -> int:
        return HORIZON // self.length

    @property
    def _mwh_per_kw(self) -> float:
        return self.length / HOUR / 1000
