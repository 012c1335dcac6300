"""Intraday trades, and the curtailment that backs those sold."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.order_book import Fill
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.curtailment.products import reach
from coldflex_cloud.settlement.quarters import MWH_PER_KW
from coldflex_cloud.storage.database import period, within
from coldflex_cloud.storage.positions import read_ordered_kw, write_positions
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
        rows = db.execute(sa.select(trades).where(trades.c.quarter == quarter)).all()
        bought_kw = round(sum(row.bought_kw for row in rows), 6)
        cost_eur = MWH_PER_KW * sum(row.bought_kw * row.price_eur_per_mwh for row in rows)
        write_positions(db, quarter, intraday_kw=[bought_kw], intraday_cost_eur=[cost_eur])
