"""Documents to and from the markets, and the bids that they carry."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coldflex_cloud.markets.cim.bids import BidDocument
from coldflex_cloud.markets.products import CapacityBid, EnergyBid
from coldflex_cloud.storage.database import insert_new
from coldflex_cloud.storage.schema import awards, bids, documents, positions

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


def set_document_status(db: sa.Connection, name: str, status: str) -> None:
    db.execute(sa.update(documents).filter_by(name=name).values(status=status))


def record_received(
    db: sa.Connection, sender: str, name: str, content: bytes, now: datetime
) -> None:
    row = {"name": name, "counterparty": sender, "status": "received", "created_at": now}
    insert_new(db, documents, [row | {"content": content}])
