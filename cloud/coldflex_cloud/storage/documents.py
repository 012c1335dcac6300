"""Documents to and from the markets, and the bids that they carry."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coldflex_cloud.markets.cim.activation import Activation
from coldflex_cloud.markets.cim.bids import BidDocument, BidSeries
from coldflex_cloud.markets.cim.codes import AUCTION, Market
from coldflex_cloud.markets.cim.documents import read_document
from coldflex_cloud.markets.folders import file_name_of
from coldflex_cloud.markets.products import CapacityBid, EnergyBid
from coldflex_cloud.storage.database import insert_new
from coldflex_cloud.storage.schema import awards, bids, documents, orders, positions
from coldflex_shared.timegrid import HOUR

_STANDING = ("submitted", "acknowledged")
_UNSENT = (
    sa.select(documents)
    .where((documents.c.status == "queued") | (documents.c.status == "staged"))
    .order_by(documents.c.created_at, documents.c.name)
)


def queue_file(
    db: sa.Connection, to: str, name: str, content: bytes, now: datetime, deadline: datetime | None
) -> None:
    row = {"name": name, "counterparty": to, "content": content, "status": "queued"}
    insert_new(db, documents, [row | {"created_at": now, "deadline": deadline}])


def void_bids(db: sa.Connection, document_mrid: str, status: str) -> None:
    """The document never reached the market, so nothing in it was offered."""
    of_document = bids.c.document == document_mrid
    db.execute(sa.update(bids).where(of_document).values(status=status))
    quarters = sa.select(bids.c.start).where(of_document, bids.c.market == "energy")
    nothing = {"offered_up_kw": 0.0, "offered_down_kw": 0.0}
    db.execute(sa.update(positions).where(positions.c.quarter.in_(quarters)).values(nothing))


def record_bids(
    db: sa.Connection, document: BidDocument, offers: Sequence[CapacityBid | EnergyBid]
) -> None:
    rows = [
        {
            "market": document.market,
            "start": bid.start,
            "direction": bid.direction,
            "step": step,
            "quantity_kw": bid.quantity_kw,
            "price_eur": (
                bid.price_eur_per_mwh if isinstance(bid, EnergyBid) else bid.price_eur_per_mw_h
            ),
            "document": document.header.mrid,
            "status": "submitted",
        }
        for step, bid in enumerate(offers)
    ]
    db.execute(sa.insert(bids), rows)


def acknowledge_bids(db: sa.Connection, document_mrid: str) -> None:
    db.execute(sa.update(bids).filter_by(document=document_mrid).values(status="acknowledged"))


def read_sent_bids(
    db: sa.Connection, market: Market, start: datetime, end: datetime
) -> list[BidSeries]:
    """Our bids for the period, with the ids that they had in the documents that carried them."""
    column = bids.c
    query = sa.select(column.document).where(
        column.market == market,
        column.start > start - HOUR,
        column.start < end,
        column.status.not_in(("expired", "withdrawn")),
    )
    names = [file_name_of(BidDocument, mrid) for mrid in db.scalars(query.distinct())]
    rows = db.execute(sa.select(documents).where(documents.c.name.in_(names)))
    sent = (read_document(row.content, row.name) for row in rows)
    return [series for one in sent if isinstance(one, BidDocument) for series in one.series]


def read_unacknowledged(
    db: sa.Connection, sent_before: datetime, since: datetime
) -> list[tuple[str, datetime]]:
    """The market and first period of each such document, of those with bids from `since` on."""
    column = bids.c
    query = sa.select(column.document, column.market, sa.func.min(column.start)).where(
        column.market.in_(AUCTION), column.start >= since, column.status == "submitted"
    )
    rows = db.execute(query.group_by(column.document, column.market))
    waiting = {file_name_of(BidDocument, mrid): (market, start) for mrid, market, start in rows}
    overdue = documents.c.name.in_(waiting), documents.c.created_at <= sent_before
    return sorted(waiting[name] for name in db.scalars(sa.select(documents.c.name).where(*overdue)))


def accept_declined(db: sa.Connection, response_mrid: str) -> Activation | None:
    """Takes on the orders that this response declined. Returns it, if there were any."""
    name = file_name_of(Activation, response_mrid)
    row = db.execute(sa.select(documents).filter_by(name=name)).first()
    if row is None or not isinstance(response := read_document(row.content, name), Activation):
        return None
    # By the time too, since a later revision of the order has a response of its own.
    declined = {"document": response.order_mrid, "received_at": row.created_at, "accepted": False}
    taken = db.execute(sa.update(orders).filter_by(**declined).values(accepted=True))
    return response if taken.rowcount else None


def last_standing_bid(db: sa.Connection) -> datetime | None:
    latest: datetime | None = db.scalar(
        sa.select(sa.func.max(bids.c.start)).where(bids.c.status.in_(_STANDING))
    )
    return latest


def withdraw_bids_and_awards(db: sa.Connection, since: datetime) -> None:
    db.execute(sa.delete(awards).where(awards.c.start >= since))
    standing = sa.update(bids).where(bids.c.status.in_(_STANDING), bids.c.start >= since)
    db.execute(standing.values(status="withdrawn"))


def unsent_documents(db: sa.Connection, counterparties: Collection[str]) -> Sequence[sa.Row[Any]]:
    return [row for row in db.execute(_UNSENT) if row.counterparty in counterparties]


def document_status(db: sa.Connection, name: str) -> str | None:
    status: str | None = db.scalar(sa.select(documents.c.status).filter_by(name=name))
    return status


def names_beginning(db: sa.Connection, prefix: str) -> list[str]:
    is_like = documents.c.name.startswith(prefix, autoescape=True)
    names = db.scalars(sa.select(documents.c.name).where(is_like))
    return [name for name in names if name.startswith(prefix)]  # SQLite ignores the case


def set_document_status(db: sa.Connection, name: str, status: str) -> None:
    db.execute(sa.update(documents).filter_by(name=name).values(status=status))


def record_received(
    db: sa.Connection, sender: str, name: str, content: bytes, now: datetime
) -> None:
    row = {"name": name, "counterparty": sender, "status": "received", "created_at": now}
    insert_new(db, documents, [row | {"content": content}])
