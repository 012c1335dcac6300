"""The gate 60 minutes ahead: trade on the intraday market."""

from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.intraday import (
    PAST_QUARTERS,
    IntradayDecision,
    decide_intraday,
    intraday_need,
    offer_curtailment,
)
from coldflex_cloud.markets.exchange_files import acceptances_csv
from coldflex_cloud.markets.order_book import Fill
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.rules import INTRADAY_GATE
from coldflex_cloud.models.curtailment.products import reach
from coldflex_cloud.models.curtailment.response import Response, estimate_response
from coldflex_cloud.models.curtailment.window import Curtailable, Window
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.order_source import OrderSource
from coldflex_cloud.service.outbox import counterparty
from coldflex_cloud.storage import intraday as stored
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.documents import queue_file
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.jobs import is_traded
from coldflex_cloud.storage.meters import read_deliveries
from coldflex_cloud.storage.positions import read_positions
from coldflex_cloud.storage.purchases import is_on_retailer
from coldflex_shared.messages import HEADROOM_MINUTES
from coldflex_shared.timegrid import QUARTER, local_day

_ESTIMATED = (
    "rebound was ordered without a price from the order book, and is booked at spot "
    "and the assumed spread: compare with the balance responsible party's invoice"
)


class IntradayTrader:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._source = OrderSource(context)
        self._fleets = {minutes: FleetReader(minutes) for minutes in HEADROOM_MINUTES}
        self._response: tuple[date, Response] | None = None

    def trade(self, db: sa.Connection, quarter: datetime, now: datetime) -> None:
        context, first = self._context, quarter - PAST_QUARTERS * QUARTER
        if not (is_traded(db, quarter) and context.is_in_mode(db, quarter)):
            return
        if is_on_retailer(db, local_day(quarter), context.config.trading.on_retailer):
            return
        known, policy = context.known_prices(now), context.policy
        due_kw = stored.read_due_kw(db, first, 2 * PAST_QUARTERS)
        need = intraday_need(quarter, due_kw, now, known, policy)
        orders, source = self._source.open_orders(db, now, quarter, need.window.quarters)
        if not need.may_trade(orders, policy):
            return
        position = read_positions(db, first, PAST_QUARTERS + need.window.quarters)
        day_ahead_kw = position["day_ahead_kw"][PAST_QUARTERS:]
        traded_kw = np.nan_to_num(position["intraday_kw"])
        traded_kw += stored.read_curtailed_kw(db, first, len(traded_kw))
        fleet, curtailable = context.fleet.read(db, now), self._curtailable(db, need.window, now)

        decision = decide_intraday(
            need, orders, fleet, day_ahead_kw, traded_kw, curtailable, known, policy
        )

        self._book(db, quarter, decision, source, now)

    def _curtailable(self, db: sa.Connection, window: Window, now: datetime) -> Curtailable | None:
        policy = self._context.policy
        if not policy.intraday.sell_curtailment:
            return None
        if self._response is None or self._response[0] != local_day(now):
            self._response = local_day(now), estimate_response(read_deliveries(db, now))
        beyond = reach(policy.rules)
        start, quarters = window.start - beyond * QUARTER, window.quarters + 2 * beyond
        position = read_positions(db, start, quarters)
        names = [f"{stage}_{way}_kw" for stage in ("sold", "offered") for way in DIRECTIONS]
        taken = np.any([position[name] > 0 for name in names], axis=0)
        taken |= stored.read_due_kw(db, start, quarters) != 0
        fleets = {minutes: reader.read(db, now) for minutes, reader in self._fleets.items()}
        known = self._context.known_prices(now)
        return offer_curtailment(window, fleets, taken, self._response[1], known, policy)

    def _book(
        self,
        db: sa.Connection,
        quarter: datetime,
        decision: IntradayDecision,
        source: stored.Source,
        now: datetime,
    ) -> None:
        config, name = self._context.config, f"intraday-{quarter:%Y%m%dT%H%MZ}.csv"
        fills: list[tuple[Fill, stored.Source]] = [(fill, source) for fill in decision.accepted]
        if decision.at_any_price is not None:
            fills.append((decision.at_any_price, "estimate"))
            if config.trading.live:
                raise_alert(db, now, "estimated-price", str(local_day(quarter)), _ESTIMATED)
        if fills:
            stored.book_trades(db, name, fills)
            stored.book_curtailment(db, name, quarter, decision.curtailed_kw)
            content = acceptances_csv([fill for fill, _ in fills], config.zone).encode()
            exchange = counterparty("exchange", config.trading.live)
            queue_file(db, exchange, name, content, now, quarter - INTRADAY_GATE)
