"""Trades as the balance responsible party confirmed them. They overrule what we ordered."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.confirmations import Trade, Venue
from coldflex_cloud.storage.database import upsert
from coldflex_cloud.storage.schema import UtcTime, metadata
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, local_day, quarters_of

confirmed_trades = sa.Table(
    "confirmed_trades",
    metadata,
    sa.Column("market", sa.Text, primary_key=True),
    sa.Column("quarter", UtcTime, primary_key=True),
    sa.Column("trade_id", sa.Text, primary_key=True),
    sa.Column("order_id", sa.Text, nullable=False),
    sa.Column("bought_kw", sa.Double, nullable=False),
    sa.Column("price_eur_per_mwh", sa.Double, nullable=False),
    sa.Column("received_at", UtcTime, nullable=False, index=True),
)


def write_confirmed(db: sa.Connection, trades: Sequence[Trade], now: datetime) -> list[Trade]:
    """Gives what is new or changed. A trade that is confirmed again replaces what was said of it.

    One with an id of its own is so replaced for its whole day, since its period may have changed.
    """
    before = [
        trade
        for market, day in sorted({(one.market, local_day(one.quarter)) for one in trades})
        for trade in read_confirmed(db, market, quarters_of(day))
    ]
    named = {_whole(one) for one in trades if one.trade_id != one.order_id}
    given = {(one.market, one.quarter, one.trade_id) for one in trades}
    withdrawn = [
        replace(one, bought_kw=0.0, price_eur_per_mwh=0.0)
        for one in before
        if _whole(one) in named and (one.market, one.quarter, one.trade_id) not in given
    ]
    known = set(before)
    news = [trade for trade in (*trades, *withdrawn) if trade not in known]
    upsert(db, confirmed_trades, [asdict(trade) | {"received_at": now} for trade in news])
    return news


def _whole(trade: Trade) -> tuple[Venue, date, str]:
    return trade.market, local_day(trade.quarter), trade.trade_id


def read_confirmed(db: sa.Connection, market: Venue, quarters: Collection[datetime]) -> list[Trade]:
    column = confirmed_trades.c
    query = sa.select(confirmed_trades).where(column.market == market, column.quarter.in_(quarters))
    return [Trade(*row[:-1]) for row in db.execute(query.order_by(column.quarter, column.trade_id))]


def read_confirmed_day_ahead_kw(db: sa.Connection, quarters: Sequence[datetime]) -> Floats:
    """For consecutive quarters. NaN where nothing is confirmed."""
    bought_kw = np.full(len(quarters), np.nan)
    for trade in read_confirmed(db, "day-ahead", quarters):
        index = (trade.quarter - quarters[0]) // QUARTER
        bought_kw[index] = round(np.nan_to_num(bought_kw[index]) + trade.bought_kw, 6)
    return bought_kw


def days_confirmed_since(db: sa.Connection, since: datetime) -> set[date]:
    query = sa.select(confirmed_trades.c.quarter).where(confirmed_trades.c.received_at >= since)
    return {local_day(quarter) for quarter in db.scalars(query.distinct())}
