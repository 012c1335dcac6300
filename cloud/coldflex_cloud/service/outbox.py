"""Outgoing documents: queued with the decision that they carry, then handed over exactly once."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.cim.bids import BidDocument
from coldflex_cloud.markets.cim.breaches import bid_breaches
from coldflex_cloud.markets.cim.documents import Writable, write_document
from coldflex_cloud.markets.folders import Mailbox, file_name
from coldflex_cloud.markets.products import CapacityBid, EnergyBid
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.documents import (
    accept_declined,
    queue_file,
    record_bids,
    set_document_status,
    unsent_documents,
    void_bids,
)
from coldflex_cloud.storage.intraday import unbook_unsent
from coldflex_cloud.storage.purchases import book_purchase, day_ahead_file
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, LOCAL, local_day, quarters_in


def counterparty(name: str, live: bool) -> str:
    """A document made on paper stays on paper, even if trading goes live before it is sent."""
    return name if live else f"paper-{name}"


def queue_document(
    db: sa.Connection, to: str, document: Writable, deadline: datetime | None = None
) -> None:
    content = write_document(document)
    queue_file(db, to, file_name(document), content, document.header.created, deadline)


def queue_bids(
    db: sa.Connection,
    to: str,
    document: BidDocument,
    offers: Sequence[CapacityBid | EnergyBid],
    rules: MarketRules,
    gate: datetime,
) -> None:
    if breaches := bid_breaches(document, rules, document.header.created):
        raise InputError(f"the bid breaks a market rule: {breaches[0].text}")
    record_bids(db, document, offers)
    queue_document(db, to, document, gate)


def bind_declined(db: sa.Connection, response_mrid: str, fate: str, now: datetime) -> None:
    """Our "unavailable" did not release us, so the stores deliver what they can of the order."""
    if (response := accept_declined(db, response_mrid)) is not None:
        message = (
            f"our 'unavailable' for {response.start.astimezone(LOCAL):%Y-%m-%d %H:%M} {fate}: the "
            "order is binding, and the stores deliver what they can; telephone the TSO"
        )
        raise_alert(db, now, "order", f"{response.order_mrid} binding", message)


def deliver_documents(engine: sa.Engine, mailboxes: Mapping[str, Mailbox], now: datetime) -> None:
    with engine.connect() as db:
        for row in unsent_documents(db, mailboxes):
            try:
                _deliver(db, mailboxes[row.counterparty], row, now)
            except OSError as error:
                message = f"cannot write to the {row.counterparty} outbox: {error}"
                raise_alert(db, now, "outbox", f"{row.counterparty}:{now:%Y-%m-%dT%H}", message)
            db.commit()


def _deliver(db: sa.Connection, mailbox: Mailbox, row: sa.Row[Any], now: datetime) -> None:
    """Stage, record that, then release: after a crash, a file no longer staged has been sent."""
    is_late = row.deadline is not None and now > row.deadline
    if is_late and (row.status == "queued" or mailbox.is_staged(row.name)):
        set_document_status(db, row.name, "expired")
        _void(db, row.name, row.deadline, now)
        db.commit()
        mailbox.discard(row.name)
        return
    if row.status == "queued":
        mailbox.stage(row.name, row.content)
        set_document_status(db, row.name, "staged")
        db.commit()
    mailbox.release(row.name)
    set_document_status(db, row.name, "sent")


def _void(db: sa.Connection, name: str, gate: datetime, now: datetime) -> None:
    """Whatever the document offered, bought or sold comes off the books."""
    mrid = name.removesuffix(".xml").rpartition("_")[2]
    void_bids(db, mrid, "expired")
    bind_declined(db, mrid, "could not be sent in time", now)
    unbook_unsent(db)
    if name == day_ahead_file(day := local_day(gate) + DAY):
        book_purchase(db, day, np.zeros(quarters_in(day)), now)
    raise_alert(db, now, "missed-gate", name, f"missed gate: {name} could not be sent in time")
