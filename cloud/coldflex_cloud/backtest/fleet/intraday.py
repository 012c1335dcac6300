"""The intraday gate of each quarter, with the live service's model and an order book."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from coldflex_cloud.backtest.fleet.desk import Desk
from coldflex_cloud.decisions.intraday import (
    Curtailable,
    Window,
    free_products,
    recovery_eur_per_mwh,
)
from coldflex_cloud.markets.book_file import read_order_book
from coldflex_cloud.markets.lots import exchange_lot_kw
from coldflex_cloud.markets.order_book import OrderBook, still_open
from coldflex_cloud.markets.simulated_exchange import SimulatedExchange
from coldflex_cloud.models.curtailment.products import reach
from coldflex_cloud.models.curtailment.response import Response
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settings import IntradaySettings
from coldflex_cloud.settlement.quarters import MWH_PER_KW
from coldflex_shared.arrays import Bools
from coldflex_shared.messages import HEADROOM_MINUTES
from coldflex_shared.timegrid import MINUTE, QUARTER, QUARTER_H, local_day, quarters_in

# As in the live service, the rest of the headroom is kept to correct with.
CURTAILABLE_SHARE = 0.6


def recorded_book(path: Path, zone: str) -> OrderBook:
    return _read_once(path, zone, path.stat().st_mtime_ns)


@lru_cache(maxsize=1)
def _read_once(path: Path, zone: str, _changed_ns: int) -> OrderBook:
    return read_order_book(path, zone)


@dataclass(frozen=True)
class IntradayDesk:
    """For one day. Quarters count as the desk's do, and `traded` marks those with all prices."""

    desk: Desk
    prices: PriceHistory
    settings: IntradaySettings
    traded: Bools
    _taken_kw: dict[tuple[datetime, str], float] = field(default_factory=dict)

    def trade(self, now: int, quarter: int, gap_kwh: float) -> None:
        """Where imbalance may do the recovering, a purchase only hedges it and moves no power."""
        desk, book, rules = self.desk, self.desk.book, self.desk.config.rules
        start, moment = desk.start + quarter * QUARTER, desk.start + now * QUARTER - 5 * MINUTE
        known, must_close = self.prices.known_at(moment), not rules.recover_through_imbalance
        window = Window.at(known, moment, start, rules, self.settings, must_close=must_close)
        # Orders taken are remembered for a day, so tomorrow's wait for their own gates.
        on_sale = max(min(window.quarters, quarters_in(local_day(desk.start)) - quarter), 1)
        orders = still_open(
            self._book().open_orders(moment, start, on_sale, QUARTER), self._taken_kw
        )
        sells = self.settings.sell_curtailment
        if not any(sells or window.beats_imbalance(order) for order in orders):
            return
        gap_kw = np.zeros(window.quarters)
        gap_kw[0] = self._recovery_kw(now, quarter, gap_kwh)
        gap_kw[0] += 0 if must_close else book.unbought_kw[quarter]
        curtailable = self._curtailable(known, window, now, quarter, gap_kwh) if sells else None
        accepted = window.trade(gap_kw, orders, exchange_lot_kw(rules), curtailable)
        closing_kw = book.intraday_kw if must_close else book.hedge_kw
        for fill in accepted.fills:
            order, at = fill.order, (fill.order.delivery - desk.start) // QUARTER
            self._taken_kw[order.key] = self._taken_kw.get(order.key, 0.0) + fill.volume_kw
            closing_kw[at] += fill.bought_kw
            book.accepted_eur[at] += fill.bought_kw * order.price_eur_per_mwh * MWH_PER_KW
        ahead = slice(quarter, quarter + window.quarters)
        closing_kw[ahead] += accepted.curtailed_kw
        book.intraday_kw[ahead] -= accepted.curtailed_kw
        book.curtailed_kw[ahead] += accepted.curtailed_kw

    def _book(self) -> OrderBook:
        if self.settings.order_book is not None:
            return recorded_book(self.settings.order_book, self.prices.zone)
        config = self.desk.config
        spread = config.rules.intraday_spread_eur_per_mwh
        return SimulatedExchange(self.prices.known_at, spread, seed=config.seed)

    def _recovery_kw(self, now: int, quarter: int, gap_kwh: float) -> float:
        """What the fleet will draw in `quarter` beyond its position, if no further order comes."""
        desk = self.desk
        if desk.book.curtailed_kw[quarter]:
            return 0.0
        if not desk.config.rules.recover_through_imbalance:
            return desk.recovery_kw(now, quarter, gap_kwh, is_free=desk.is_resting(quarter))
        for before in range(now, quarter):
            if not desk.is_shedding(before):
                gap_kwh -= QUARTER_H * desk.recovery_kw(now, before, gap_kwh, is_free=True)
        return desk.recovery_kw(now, quarter, gap_kwh, is_free=True)

    def _curtailable(
        self, known: PriceHistory, window: Window, now: int, quarter: int, gap_kwh: float
    ) -> Curtailable:
        """The backtest's fleet does as it is told within its limits, so its response is certain."""
        desk, book, config = self.desk, self.desk.book, self.desk.config
        ahead, beyond = slice(quarter, quarter + window.quarters), reach(config.rules)
        room_kw = desk.battery.discharge_kw + book.day_ahead_kw - desk.battery.holding_kw
        owed_kwh = max(gap_kwh, 0) + QUARTER_H * book.curtailed_kw[now:].sum()
        spare_kwh = (book.planned_kwh - owed_kwh) * desk.battery.efficiency
        headroom_kw = {
            minutes: CURTAILABLE_SHARE
            * np.minimum(room_kw, spare_kwh * 60 / minutes)[ahead].clip(0)
            for minutes in HEADROOM_MINUTES
        }
        uses = [*book.sold_kw, *book.offered_kw, book.ordered_kw, book.curtailed_kw, ~self.traded]
        taken = np.pad(np.any(uses, axis=0), beyond, constant_values=True)
        return Curtailable(
            free_products(headroom_kw, taken[quarter : ahead.stop + 2 * beyond], config.rules),
            Response.certain(),
            recovery_eur_per_mwh(known, window, config.tariff, config.rules, config.bidding),
        )
