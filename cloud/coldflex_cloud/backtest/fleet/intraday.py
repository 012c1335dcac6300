"""The intraday gate of each quarter, with the service's decision and an order book."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.fleet.stores import Stores
from coldflex_cloud.decisions.intraday import (
    PAST_QUARTERS,
    decide_intraday,
    intraday_need,
    offer_curtailment,
)
from coldflex_cloud.markets.book_file import read_order_book
from coldflex_cloud.markets.order_book import OrderBook, still_open
from coldflex_cloud.markets.simulated_exchange import SimulatedExchange
from coldflex_cloud.models.curtailment.products import reach
from coldflex_cloud.models.curtailment.response import Response
from coldflex_cloud.models.curtailment.window import (
    Curtailable,
    Window,
)
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settlement.quarters import MWH_PER_KW
from coldflex_shared.messages import HEADROOM_MINUTES
from coldflex_shared.timegrid import MINUTE, QUARTER


def recorded_book(path: Path, zone: str) -> OrderBook:
    return _read_once(path, zone, path.stat().st_mtime_ns)


@lru_cache(maxsize=1)
def _read_once(path: Path, zone: str, _changed_ns: int) -> OrderBook:
    return read_order_book(path, zone)


def order_book_of(config: FleetConfig, prices: PriceHistory) -> OrderBook | None:
    if config.intraday is None:
        return None
    if config.intraday.order_book is not None:
        return recorded_book(config.intraday.order_book, prices.zone)
    spread = config.rules.intraday_spread_eur_per_mwh
    return SimulatedExchange(prices.known_at, spread, seed=config.seed)


@dataclass(frozen=True)
class IntradayTrader:
    """For one day. Without an order book, only a rebound that must be bought is."""

    stores: Stores
    prices: PriceHistory
    exchange: OrderBook | None
    day_ends: int
    _taken_kw: dict[tuple[datetime, str], float] = field(default_factory=dict)

    def trade(self, now: int, quarter: int, gap_kwh: float) -> None:
        stores, book, policy = self.stores, self.stores.book, self.stores.policy
        if self.exchange is None and policy.rules.recover_through_imbalance:
            return
        start, moment = stores.time_of(quarter), stores.time_of(now) - 5 * MINUTE
        first, known = quarter - PAST_QUARTERS, self.prices.known_at(moment)
        due_kw = book.due_kw(slice(first, quarter + PAST_QUARTERS))
        need = intraday_need(start, due_kw, moment, known, policy)
        # Orders taken are remembered for a day, so tomorrow's wait for their own gates.
        on_sale = max(min(need.window.quarters, self.day_ends - quarter), 1)
        orders = self.exchange.open_orders(moment, start, on_sale, QUARTER) if self.exchange else []
        orders = still_open(orders, self._taken_kw)
        if not need.may_trade(orders, policy):
            return
        ahead = slice(quarter, quarter + need.window.quarters)
        fleet = stores.report(now, ahead.stop - now, gap_kwh, policy.rules.max_duration_minutes)
        traded_kw = (book.intraday_kw + book.curtailed_kw)[first : ahead.stop]
        curtailable = self._curtailable(need.window, known, now, ahead, gap_kwh)
        decision = decide_intraday(
            need, orders, fleet, book.day_ahead_kw[ahead], traded_kw, curtailable, known, policy
        )
        for fill in filter(None, [*decision.accepted, decision.at_any_price]):
            order, at = fill.order, (fill.order.delivery - stores.start) // QUARTER
            self._taken_kw[order.key] = self._taken_kw.get(order.key, 0.0) + fill.volume_kw
            book.intraday_kw[at] += fill.bought_kw
            book.intraday_eur[at] += fill.bought_kw * order.price_eur_per_mwh * MWH_PER_KW
        book.curtailed_kw[ahead] += decision.curtailed_kw

    def _curtailable(
        self, window: Window, known: PriceHistory, now: int, ahead: slice, gap_kwh: float
    ) -> Curtailable | None:
        """These stores do as they are told within their limits, so their response is certain."""
        stores, book, policy = self.stores, self.stores.book, self.stores.policy
        if not policy.intraday.sell_curtailment:
            return None
        fleets = {
            minutes: stores.report(now, ahead.stop - now, gap_kwh, minutes)
            for minutes in HEADROOM_MINUTES
        }
        near = slice(ahead.start - reach(policy.rules), ahead.stop + reach(policy.rules))
        uses = [*book.sold_kw[:, near], *book.offered_kw[:, near], book.due_kw(near)]
        taken = np.any([*uses, book.traded[near] == 0], axis=0)
        return offer_curtailment(window, fleets, taken, Response.certain(), known, policy)
