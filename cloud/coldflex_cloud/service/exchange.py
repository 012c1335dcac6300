"""Orders for the power exchange, as CSV files for the balance responsible party."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.markets.order_book import Fill
from coldflex_cloud.reports.spreadsheet import Cell, csv_text
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.outbox import counterparty
from coldflex_cloud.storage.documents import queue_file
from coldflex_shared.timegrid import quarters_from

_COLUMNS = ("time_utc", "minutes", "zone", "buy_mw")


def queue_orders(
    context: Context,
    db: sa.Connection,
    name: str,
    start: datetime,
    buy_kw: Sequence[float],
    now: datetime,
    gate: datetime,
) -> None:
    quarters = quarters_from(start, len(buy_kw))
    rows = [_row(context, *order) for order in zip(quarters, buy_kw, strict=True)]
    _queue(context, db, name, [_COLUMNS, *rows], now, gate)


def queue_acceptances(
    context: Context,
    db: sa.Connection,
    name: str,
    fills: Sequence[Fill],
    now: datetime,
    gate: datetime,
) -> None:
    """A row that names no order of the book has no limit: it is to be traded at any price."""
    rows = [
        (
            *_row(context, fill.order.delivery, fill.bought_kw),
            fill.order.id,
            fill.order.price_eur_per_mwh if fill.order.id else None,
        )
        for fill in fills
    ]
    _queue(context, db, name, [(*_COLUMNS, "order_id", "limit_eur_per_mwh"), *rows], now, gate)


def _row(context: Context, quarter: datetime, buy_kw: float) -> tuple[Cell, ...]:
    return f"{quarter:%Y-%m-%dT%H:%M:%SZ}", 15, context.config.zone, round(buy_kw / 1000, 9)


def _queue(
    context: Context,
    db: sa.Connection,
    name: str,
    rows: Sequence[Sequence[Cell]],
    now: datetime,
    gate: datetime,
) -> None:
    exchange = counterparty("exchange", context.config.trading.live)
    queue_file(db, exchange, name, csv_text(rows).encode(), now, gate)
