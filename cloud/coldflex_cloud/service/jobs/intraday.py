"""The gate 60 minutes ahead: close the gap between position and forecast, and cover rebound."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.intraday import Window
from coldflex_cloud.markets.lots import exchange_lot_kw, nearest_lots_kw
from coldflex_cloud.markets.order_book import BookOrder, Fill
from coldflex_cloud.markets.rules import INTRADAY_GATE
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.rebound import (
    STAGGER,
    even_rebound_kw,
    recovery_delay,
    unplanned_rebound_kw,
)
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.curtailment import CurtailmentReader
from coldflex_cloud.service.exchange import queue_acceptances
from coldflex_cloud.service.order_source import OrderSource
from coldflex_cloud.storage import intraday as stored
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.jobs import is_traded
from coldflex_cloud.storage.positions import read_positions
from coldflex_shared.arrays import Floats
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import QUARTER, QUARTER_H, local_day

# Longer than any activation with the wait and the stagger that follow it.
_PAST_QUARTERS = 32


class IntradayTrader:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._source = OrderSource(context)
        self._curtailment = CurtailmentReader(context)

    def trade(self, db: sa.Connection, quarter: datetime, now: datetime) -> None:
        if not (is_traded(db, quarter) and self._context.is_in_mode(db, quarter)):
            return
        context, config = self._context, self._context.config
        rebound_kw = self._rebound_kw(db, quarter)
        must_close = self._is_recovering(rebound_kw) and not config.market.recover_through_imbalance
        known, sells = context.known_prices(now), config.intraday.sell_curtailment
        window = Window.at(
            known, now, quarter, config.market, config.intraday, must_close=must_close
        )
        if must_close and not window.quarters:
            raise InputError("there is no spot price to buy the rebound by")
        orders, source = self._source.open_orders(db, now, quarter, window.quarters)
        if not (must_close or any(sells or window.beats_imbalance(order) for order in orders)):
            return

        gap_kw = self._gap_kw(db, window, rebound_kw, now)
        curtailable = self._curtailment.read(db, window, now) if sells else None
        accepted = window.trade(gap_kw, orders, exchange_lot_kw(config.market), curtailable)
        fills: list[tuple[Fill, stored.Source]] = [(fill, source) for fill in accepted.fills]
        if must_close:
            bought_kw = sum(f.bought_kw for f in accepted.fills if f.order.delivery == quarter)
            open_kw = gap_kw[0] - bought_kw - accepted.curtailed_kw[0]
            left_kw = float(nearest_lots_kw(open_kw, exchange_lot_kw(context.config.market)))
            if abs(left_kw) > exchange_lot_kw(config.market) * bool(bought_kw):
                fills.append((self._order_at_any_price(db, quarter, left_kw, now), "estimate"))
        if fills:
            self._book(db, quarter, fills, accepted.curtailed_kw, now)

    def _rebound_kw(self, db: sa.Connection, quarter: datetime) -> Floats:
        """From `_PAST_QUARTERS` before `quarter` to as many after it."""
        shed_kw = stored.read_due_kw(db, quarter - _PAST_QUARTERS * QUARTER, 2 * _PAST_QUARTERS)
        delay = recovery_delay(self._context.config.market)
        return even_rebound_kw(shed_kw, delay // QUARTER, STAGGER // QUARTER)

    def _is_recovering(self, rebound_kw: Floats) -> bool:
        """Stores may put their recovery off for some hours after they are released."""
        lasts = round(self._context.config.bidding.recovery_hours / QUARTER_H)
        return bool(rebound_kw[max(_PAST_QUARTERS - lasts, 0) : _PAST_QUARTERS + 1].any())

    def _gap_kw(
        self, db: sa.Connection, window: Window, rebound_kw: Floats, now: datetime
    ) -> Floats:
        """Forecast less position. There is none without a current plan and a day-ahead result."""
        first = window.start - _PAST_QUARTERS * QUARTER
        position = read_positions(db, first, _PAST_QUARTERS + window.quarters)
        # What was sold against curtailment is no part of the stores' plans.
        traded_kw = np.nan_to_num(position["intraday_kw"])
        traded_kw += stored.read_curtailed_kw(db, first, len(traded_kw))
        day_ahead_kw = position["day_ahead_kw"][_PAST_QUARTERS:]
        forecast_kw = _forecast_kw(self._context.fleet.read(db, now), window)
        gap_kw = np.nan_to_num(forecast_kw - day_ahead_kw - traded_kw[_PAST_QUARTERS:])
        excess_kw = traded_kw + np.append(np.zeros(_PAST_QUARTERS), gap_kw)
        gap_kw[0] += unplanned_rebound_kw(rebound_kw, excess_kw, _PAST_QUARTERS)
        return np.asarray(gap_kw)

    def _order_at_any_price(
        self, db: sa.Connection, quarter: datetime, buy_kw: float, now: datetime
    ) -> Fill:
        """The rebound must be traded even if no book shows an order for it."""
        config = self._context.config
        if config.trading.live:
            message = (
                "rebound was ordered without a price from the order book, and is booked at spot "
                "and the assumed spread: compare with the balance responsible party's invoice"
            )
            raise_alert(db, now, "estimated-price", str(local_day(quarter)), message)
        price = self._context.known_prices(now).at(Series.SPOT, quarter)
        price += config.market.intraday_spread_eur_per_mwh * (1 if buy_kw > 0 else -1)
        order = BookOrder("", quarter, QUARTER, "sell" if buy_kw > 0 else "buy", price, abs(buy_kw))
        return Fill(order, abs(buy_kw))

    def _book(
        self,
        db: sa.Connection,
        quarter: datetime,
        fills: list[tuple[Fill, stored.Source]],
        curtailed_kw: Floats,
        now: datetime,
    ) -> None:
        name = f"intraday-{quarter:%Y%m%dT%H%MZ}.csv"
        stored.book_trades(db, name, fills)
        stored.book_curtailment(db, name, quarter, curtailed_kw)
        accepted = [fill for fill, _ in fills]
        queue_acceptances(self._context, db, name, accepted, now, quarter - INTRADAY_GATE)


def _forecast_kw(fleet: Fleet, window: Window) -> Floats:
    """A store whose plan is stale still draws power: its last plan for that time of day."""
    planned_kw = fleet.planned_kw(window.start, window.quarters)
    unknown = np.isnan(planned_kw)
    if unknown.any():
        planned_kw[unknown] = fleet.outlook_kw("power", window.start, window.quarters)[unknown]
    return np.where(unknown.all(axis=0), np.nan, planned_kw.sum(axis=0))
