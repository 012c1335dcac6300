"""Intraday trades, and the curtailment that backs those sold."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.confirmations import Trade
from coldflex_cloud.markets.order_book import Fill
from coldflex_cloud.markets.ramp import SLOT
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.curtailment.products import reach
from coldflex_cloud.settlement.quarters import MWH_PER_KW
from coldflex_cloud.storage.confirmations import read_confirmed
from coldflex_cloud.storage.database import period, within
from coldflex_cloud.storage.positions import read_ordered_kw, read_positions, write_positions
from coldflex_cloud.storage.schema import UtcTime, documents, metadata
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER

# An estimate is an order sent without a book: its volume is right, its price assumed.
Source = Literal["book", "simulated", "estimate"]

trades = sa.Table(
    "intraday_trades",
    metadata,
    sa.Column("quarter", UtcTime, primary_key=True),
    sa.Column("document", sa.Text, primary_key=True),
    sa.Column("order_id", sa.Text, primary_key=True),
    sa.Column("bought_kw", sa.Double, nullable=False),
    sa.Column("price_eur_per_mwh", sa.Double, nullable=False),
    sa.Column("source", sa.Text, nullable=False),
    # From then on the position holds the confirmed trades instead of this order.
    sa.Column("confirmed_at", UtcTime),
)

curtailments = sa.Table(
    "curtailments",
    metadata,
    sa.Column("quarter", UtcTime, primary_key=True),
    sa.Column("document", sa.Text, nullable=False),
    sa.Column("curtailed_kw", sa.Double, nullable=False),
)
_CURTAILMENTS = sa.select(curtailments).where(within(curtailments.c.quarter))


def book_trades(db: sa.Connection, document: str, fills: Sequence[tuple[Fill, Source]]) -> None:
    rows = [
        {
            "quarter": fill.order.delivery,
            "document": document,
            "order_id": fill.order.id,
            "bought_kw": fill.bought_kw,
            "price_eur_per_mwh": fill.order.price_eur_per_mwh,
            "source": source,
        }
        for fill, source in fills
    ]
    db.execute(sa.insert(trades), rows)
    _total_positions(db, {fill.order.delivery for fill, _ in fills})


def book_curtailment(db: sa.Connection, document: str, start: datetime, kw: Floats) -> None:
    for index, curtailed_kw in enumerate(kw.round(6).tolist()):
        if curtailed_kw > 0:
            row = {"quarter": start + index * QUARTER, "curtailed_kw": curtailed_kw}
            db.execute(sa.insert(curtailments), row | {"document": document})


def unbook_unsent(db: sa.Connection) -> None:
    """An order file that missed its gate never reached the exchange, so it traded nothing."""
    expired = sa.select(documents.c.name).where(documents.c.status == "expired")
    quarters = set(db.scalars(sa.select(trades.c.quarter).where(trades.c.document.in_(expired))))
    if quarters:
        for table in (trades, curtailments):
            db.execute(sa.delete(table).where(table.c.document.in_(expired)))
        _total_positions(db, quarters)


class Change(NamedTuple):
    quarter: datetime
    more_kw: float
    more_eur: float


def confirm_orders(db: sa.Connection, confirmed: Sequence[Trade], now: datetime) -> list[Change]:
    """Lets stored confirmations take the place of our orders, and says where they differ.

    A trade that names none of its quarter's orders answers all of them.
    """
    changes = []
    for quarter in sorted({trade.quarter for trade in confirmed}):
        named = {trade.order_id for trade in confirmed if trade.quarter == quarter}
        ours = db.execute(sa.select(trades).filter_by(quarter=quarter)).all()
        answered = [trades.c.quarter == quarter, trades.c.confirmed_at.is_(None)]
        if "" not in named and named <= {row.order_id for row in ours}:
            answered.append(trades.c.order_id.in_(named))
        update = sa.update(trades).where(*answered).values(confirmed_at=now)
        was_guessed = "estimate" in db.scalars(update.returning(trades.c.source)).all()
        before = _booked(db, quarter)
        _total_positions(db, {quarter})
        more_kw, more_eur = (_booked(db, quarter) - before).round(6).tolist()
        if more_kw or (abs(more_eur) >= 0.01 and not was_guessed):
            changes.append(Change(quarter, more_kw, more_eur))
        if more_kw > 0 and now < quarter - SLOT:  # what was not sold need not be shed
            left_kw = max(float(read_curtailed_kw(db, quarter, 1)[0]) - more_kw, 0.0)
            db.execute(
                sa.update(curtailments).filter_by(quarter=quarter).values(curtailed_kw=left_kw)
            )
    return changes


def _booked(db: sa.Connection, quarter: datetime) -> Floats:
    position = read_positions(db, quarter, 1)
    return np.nan_to_num(np.append(position["intraday_kw"], position["intraday_cost_eur"]))


def read_unconfirmed(db: sa.Connection, sent_before: datetime, since: datetime) -> list[datetime]:
    """The quarters, from `since` on, of live orders that no confirmation has answered."""
    query = sa.select(trades.c.quarter).join(documents, documents.c.name == trades.c.document)
    waiting = trades.c.quarter >= since, trades.c.confirmed_at.is_(None)
    sent = documents.c.counterparty == "exchange", documents.c.created_at <= sent_before
    return list(db.scalars(query.where(*waiting, *sent)))


def read_taken_kw(db: sa.Connection, start: datetime) -> dict[tuple[datetime, str], float]:
    """How much of each order, by delivery and id, has been accepted for `start` or later."""
    key = trades.c.quarter, trades.c.order_id
    query = sa.select(*key, sa.func.sum(trades.c.bought_kw)).where(trades.c.quarter >= start)
    return {(row[0], row[1]): abs(row[2]) for row in db.execute(query.group_by(*key))}


def read_curtailed_kw(db: sa.Connection, start: datetime, quarters: int) -> Floats:
    curtailed_kw = np.zeros(quarters)
    for row in db.execute(_CURTAILMENTS, period(start, quarters)):
        curtailed_kw[(row.quarter - start) // QUARTER] = row.curtailed_kw
    return curtailed_kw


def read_due_kw(db: sa.Connection, start: datetime, quarters: int) -> Floats:
    """What the stores must shed: the TSO's orders, and curtailment sold intraday."""
    return read_ordered_kw(db, start, quarters) + read_curtailed_kw(db, start, quarters)


def is_near_curtailment(db: sa.Connection, quarter: datetime, rules: MarketRules) -> bool:
    """Whether an activation from `quarter` could take the cold or the rest that one relies on."""
    near = reach(rules)
    return bool(read_curtailed_kw(db, quarter - near * QUARTER, 2 * near + 1).any())


def _total_positions(db: sa.Connection, quarters: set[datetime]) -> None:
    for quarter in sorted(quarters):
        waiting = db.execute(sa.select(trades).filter_by(quarter=quarter, confirmed_at=None)).all()
        rows: list[Trade | sa.Row[Any]] = [*waiting, *read_confirmed(db, "intraday", [quarter])]
        bought_kw = round(sum(row.bought_kw for row in rows), 6)
        cost_eur = MWH_PER_KW * sum(row.bought_kw * row.price_eur_per_mwh for row in rows)
        write_positions(db, quarter, intraday_kw=[bought_kw], intraday_cost_eur=[cost_eur])
