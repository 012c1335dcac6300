"""The TSO's documents. Each takes effect once however often it arrives, and is acknowledged."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.markets.cim.acknowledgement import Acknowledgement, acknowledge
from coldflex_cloud.markets.cim.activation import Activation
from coldflex_cloud.markets.cim.allocation import Allocation
from coldflex_cloud.markets.cim.answers import awards_of, check_addressed, orders_of, respond
from coldflex_cloud.markets.cim.breaches import Breach
from coldflex_cloud.markets.cim.documents import Document
from coldflex_cloud.markets.cim.matching import Stray, match_order, match_result
from coldflex_cloud.markets.cim.parts import Coded, Header
from coldflex_cloud.markets.cim.salvage import salvage
from coldflex_cloud.markets.folders import Letter, Mailbox
from coldflex_cloud.markets.products import Order
from coldflex_cloud.markets.rules import RESPONSE_TIME
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.outbox import bind_declined, counterparty, queue_document
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.documents import (
    acknowledge_bids,
    document_status,
    names_beginning,
    read_sent_bids,
    record_received,
    void_bids,
)
from coldflex_cloud.storage.positions import (
    forget_orders,
    read_awards,
    read_orders,
    replace_awards,
    write_orders,
)
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import LOCAL, QUARTER

log = logging.getLogger(__name__)


class TsoInbox:
    """One folder. `side` says whose it is: "tso", or "capacity" if that market has its own."""

    def __init__(
        self,
        context: Context,
        mailbox: Mailbox,
        can_deliver: Callable[[sa.Connection, Order, datetime], bool],
        side: str = "tso",
    ) -> None:
        self._mailbox, self._can_deliver, self._side = mailbox, can_deliver, side
        self._is_in_mode = context.is_in_mode
        self._account, self._live = context.config.trading.account, context.config.trading.live

    def read(self, engine: sa.Engine, now: datetime) -> bool:
        """True if there may be something to send. A folder that fails holds up nothing else."""
        try:
            return self._read_letters(engine, now)
        except OSError as error:
            with engine.begin() as db:
                message = f"cannot work through the {self._side} inbox: {error}"
                raise_alert(db, now, "tso-document", f"{self._side}:{now:%Y-%m-%dT%H}", message)
            return True

    def _read_letters(self, engine: sa.Engine, now: datetime) -> bool:
        """A file leaves the inbox only after its effects are committed."""
        letters = self._mailbox.receive()
        for letter in letters:
            document, header = _contents(letter)
            try:
                if document is None:
                    raise InputError(letter.problem)
                with engine.begin() as db:
                    self._take(db, letter, document, now)
            except InputError as error:
                with engine.begin() as db:
                    message = f"refused a file from the TSO: {error}"
                    raise_alert(db, now, "tso-document", letter.path.name, message)
                    if header is not None:
                        why = str(error).replace(str(letter.path), "the document")
                        self._acknowledge(db, document, header, now, [Breach(why)])
                self._mailbox.reject(letter, str(error))
            else:
                self._mailbox.processed(letter)
        return bool(letters)

    def _take(self, db: sa.Connection, letter: Letter, document: Document, now: datetime) -> None:
        check_addressed(document, self._account)
        if not isinstance(document, Acknowledgement):
            self._acknowledge(db, document, document.header, now)
        stem, revision, kind = _identity(document)
        name = f"{stem}{revision}{kind}"
        if document_status(db, name) is not None:
            return
        if letter.document is None:
            message = f"left out what cannot be read of a file from the TSO: {letter.problem}"
            raise_alert(db, now, "tso-document", letter.path.name, message)
        match document:
            case Acknowledgement():
                _note_acknowledgement(db, document, now)
            case _ if (newest := _newest_revision(db, stem)) > revision:
                message = f"ignored {letter.path.name}: its revision {revision} came after {newest}"
                raise_alert(db, now, "tso-document", name, message)
            case Allocation(market="capacity"):
                self._book_result(db, document, now)
            case Activation(type="scheduled" | "direct"):
                self._answer(db, document, now)
        sender = self._sender(document, document.header)
        record_received(db, sender, name, letter.path.read_bytes(), now)

    def _book_result(self, db: sa.Connection, result: Allocation, now: datetime) -> None:
        """It replaces our awards in the hours and directions whose bids it answers."""
        if not self._is_in_mode(db, result.start):
            raise InputError("the result is from before the change between paper and live")
        bids = read_sent_bids(db, "capacity", result.start, result.end)
        matched = match_result(result, bids)
        self._report(db, result.header, matched.strays, now)
        named = {series.bid_mrid or series.mrid for series in matched.ours.series}
        answered = {(bid.points[0].start, bid.direction) for bid in bids if bid.mrid in named}
        before = read_awards(db, result.start, (result.end - result.start) // QUARTER)
        kept = [award for award in before if (award.start, award.direction) not in answered]
        replace_awards(db, result.start, result.end, [*kept, *awards_of(matched.ours)])

    def _answer(self, db: sa.Connection, activation: Activation, now: datetime) -> None:
        """A late answer leaves us bound, so then the order is taken whatever the fleet can do."""
        start, end, due = (
            activation.start,
            activation.end,
            activation.header.created + RESPONSE_TIME,
        )
        # A revision replaces the order, and must not be judged on top of it.
        forget_orders(db, activation.order_mrid)
        earlier = read_orders(db, start, (end - start) // QUARTER)
        matched = match_order(activation, read_sent_bids(db, "energy", start, end), earlier)
        strays, why = matched.strays, None
        if activation.type == "direct" and not matched.ours.is_heartbeat:
            wanted, why = [], "only scheduled activation was offered"
        else:
            wanted = orders_of(matched.ours)
        if now <= due and not all(self._can_deliver(db, order, now) for order in wanted):
            why = "the stores lack the headroom"
        write_orders(db, activation.order_mrid, wanted, now, accepted=why is None)

        unavailable = {one.mrid: why for one in matched.ours.series if why}
        unavailable |= {stray.mrid: f"the series {stray.why}" for stray in strays}
        theirs = {stray.mrid for stray in strays if self._is_anothers(stray)}
        series = tuple(one for one in activation.series if one.mrid not in theirs)
        if series or not theirs:
            reasons = {mrid: text for mrid, text in unavailable.items() if mrid not in theirs}
            response = respond(replace(activation, series=series), now, reasons)
            # An "unavailable" that cannot leave in time releases us from nothing.
            deadline = due if why and wanted else None
            queue_document(db, counterparty("tso", self._live), response, deadline)

        self._report(db, activation.header, strays, now)
        about = f"the order for {start.astimezone(LOCAL):%Y-%m-%d %H:%M}"
        log.info("%s: %s", about, [f"{one.direction} {one.quantity_kw:g} kW" for one in wanted])
        if why or (now > due and wanted):
            problem = f"unavailable: {why}" if why else "late, and is binding"
            raise_alert(db, now, "order", activation.order_mrid, f"{about} was answered {problem}")

    def _is_anothers(self, stray: Stray) -> bool:
        return stray.is_foreign and self._account.shared_party_id

    def _report(
        self, db: sa.Connection, header: Header, strays: Sequence[Stray], now: datetime
    ) -> None:
        if odd := [stray for stray in strays if not self._is_anothers(stray)]:
            first = min(odd, key=lambda stray: stray.is_foreign)
            message = (
                f"{len(odd)} series of the TSO's document {header.mrid} will be neither booked "
                f"nor delivered: {first.mrid} {first.why}"
            )
            raise_alert(db, now, "unmatched-series", f"{header.mrid} {header.revision}", message)

    def _acknowledge(
        self,
        db: sa.Connection,
        document: Document | None,
        header: Header,
        now: datetime,
        breaches: Sequence[Breach] = (),
    ) -> None:
        """In our own name, whoever the document was addressed to."""
        us = Coded(self._account.party_id, self._account.coding_scheme)
        received = replace(header, receiver=replace(header.receiver, code=us))
        queue_document(db, self._sender(document, header), acknowledge(received, now, breaches))

    def _sender(self, document: Document | None, header: Header) -> str:
        account = self._account
        is_result = isinstance(document, Allocation) and document.market == "capacity"
        is_from_capacity = header.sender.code.id == account.capacity_tso_id != account.tso_id
        return counterparty("capacity" if is_result or is_from_capacity else self._side, self._live)


def _contents(letter: Letter) -> tuple[Document | None, Header | None]:
    """As much of the document as can be read, and the header to reject it by."""
    if letter.document is None:
        saved = salvage(letter.path)
        return saved.document, saved.header
    is_answer = isinstance(letter.document, Acknowledgement)
    return letter.document, None if is_answer else letter.document.header


def _identity(document: Document) -> tuple[str, int, str]:
    """Its stored name in three parts, of which the first is common to all its revisions."""
    if isinstance(document, Activation):
        stem = f"received order {document.order_mrid} "
        return stem, document.order_revision, f" {document.type}"
    return f"received {document.header.mrid} ", document.header.revision, ""


def _newest_revision(db: sa.Connection, stem: str) -> int:
    revisions = (name.removeprefix(stem).split(" ")[0] for name in names_beginning(db, stem))
    return max((int(text) for text in revisions if text.isdecimal()), default=0)


def _note_acknowledgement(db: sa.Connection, answer: Acknowledgement, now: datetime) -> None:
    mrid = answer.received_mrid or ""
    if answer.accepted:
        acknowledge_bids(db, mrid)
    else:
        void_bids(db, mrid, "rejected")
        bind_declined(db, mrid, "was rejected", now)
        message = f"the TSO rejected document {answer.received_mrid}: {answer.explanation}"
        raise_alert(db, now, "rejected", answer.header.mrid, message)
