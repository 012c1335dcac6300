"""The TSO's documents. Each takes effect, and is answered, once however often it arrives."""

import logging
from collections.abc import Callable
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.markets.cim.acknowledgement import Acknowledgement, acknowledge
from coldflex_cloud.markets.cim.activation import Activation
from coldflex_cloud.markets.cim.allocation import Allocation
from coldflex_cloud.markets.cim.answers import awards_of, check_addressed, orders_of, respond
from coldflex_cloud.markets.cim.documents import Document
from coldflex_cloud.markets.folders import Letter, Mailbox
from coldflex_cloud.markets.products import Order
from coldflex_cloud.markets.rules import RESPONSE_TIME
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.outbox import counterparty, queue_document
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.documents import (
    acknowledge_bids,
    document_status,
    record_received,
    void_bids,
)
from coldflex_cloud.storage.positions import forget_orders, replace_awards, write_orders
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import LOCAL

log = logging.getLogger(__name__)


class TsoInbox:
    def __init__(
        self,
        context: Context,
        mailbox: Mailbox,
        can_deliver: Callable[[sa.Connection, Order, datetime], bool],
    ) -> None:
        self._config, self._mailbox, self._can_deliver = context.config, mailbox, can_deliver
        self._is_in_mode = context.is_in_mode
        self._tso = counterparty("tso", context.config.trading.live)

    def read(self, engine: sa.Engine, now: datetime) -> bool:
        """True if there was any file. One leaves the inbox only after its effects are committed."""
        letters = self._mailbox.receive()
        for letter in letters:
            try:
                with engine.begin() as db:
                    self._take(db, letter, now)
            except InputError as error:
                with engine.begin() as db:
                    message = f"refused a file from the TSO: {error}"
                    raise_alert(db, now, "tso-document", letter.path.name, message)
                self._mailbox.reject(letter, str(error))
            else:
                self._mailbox.processed(letter)
        return bool(letters)

    def _take(self, db: sa.Connection, letter: Letter, now: datetime) -> None:
        document = letter.document
        if document is None:
            raise InputError(letter.problem)
        check_addressed(document, self._config.trading.account, self._config.zone)
        name = _identity(document)
        if document_status(db, name) is not None:
            return
        match document:
            case Acknowledgement():
                _note_acknowledgement(db, document, now)
            case Allocation(market="capacity"):
                if not self._is_in_mode(db, document.start):
                    raise InputError("the result is from before the change between paper and live")
                replace_awards(db, document.start, document.end, awards_of(document))
            case Activation(type="scheduled" | "direct"):
                self._answer(db, document, now)
        if not isinstance(document, Acknowledgement):
            queue_document(db, self._tso, acknowledge(document.header, now))
        record_received(db, self._tso, name, letter.path.read_bytes(), now)

    def _answer(self, db: sa.Connection, activation: Activation, now: datetime) -> None:
        """A late answer leaves us bound, so then the order is taken whatever the fleet can do."""
        late = now > activation.header.created + RESPONSE_TIME
        why = None
        if activation.type == "direct" and not activation.is_heartbeat:
            wanted, why = [], "only scheduled activation was offered"
        else:
            wanted = orders_of(activation)
        if wanted:  # a revision replaces the order, and must not be judged on top of it
            forget_orders(db, activation.order_mrid)
        if not late and not all(self._can_deliver(db, order, now) for order in wanted):
            why = "the stores lack the headroom"
        write_orders(db, activation.order_mrid, wanted, now, accepted=why is None)
        unavailable = [series.mrid for series in activation.series] if why else []
        queue_document(db, self._tso, respond(activation, now, unavailable, why))
        about = f"the order for {activation.start.astimezone(LOCAL):%Y-%m-%d %H:%M}"
        log.info("%s: %s", about, [f"{one.direction} {one.quantity_kw:g} kW" for one in wanted])
        if why or (late and wanted):
            problem = f"unavailable: {why}" if why else "late, and is binding"
            raise_alert(db, now, "order", activation.order_mrid, f"{about} was answered {problem}")


def _identity(document: Document) -> str:
    if isinstance(document, Activation):
        return f"received order {document.order_mrid} {document.order_revision} {document.type}"
    return f"received {document.header.mrid} {document.header.revision}"


def _note_acknowledgement(db: sa.Connection, answer: Acknowledgement, now: datetime) -> None:
    if answer.accepted:
        acknowledge_bids(db, answer.received_mrid or "")
    else:
        void_bids(db, answer.received_mrid or "", "rejected")
        message = f"the TSO rejected document {answer.received_mrid}: {answer.explanation}"
        raise_alert(db, now, "rejected", answer.header.mrid, message)
