"""A TSO that clears our documents against a price history, through the same folders as a real one.

Paper trading runs it inside the service; `coldflex-sim tso` runs it as a process of its own.
"""

from collections.abc import Callable
from datetime import datetime, timedelta

from pydantic import TypeAdapter

from coldflex_cloud.markets.cim.acknowledgement import acknowledge
from coldflex_cloud.markets.cim.activation import Activation
from coldflex_cloud.markets.cim.answers import orders_of
from coldflex_cloud.markets.cim.bids import BidDocument
from coldflex_cloud.markets.cim.breaches import bid_breaches
from coldflex_cloud.markets.cim.documents import load_document, write_document
from coldflex_cloud.markets.cim.tso_side import (
    activation_order,
    capacity_bids_of,
    capacity_result,
    energy_bids_of,
)
from coldflex_cloud.markets.clearing import clear_capacity, clear_energy
from coldflex_cloud.markets.folders import Mailbox
from coldflex_cloud.markets.products import Order
from coldflex_cloud.markets.rules import ORDER_LEAD, MarketRules
from coldflex_cloud.prices.history import CAPACITY_PUBLISHED, PriceHistory
from coldflex_shared.timegrid import DAY, at_local, local_day

# An order must leave time for the ramp, so one that is later than this is not sent.
_LATEST_ORDER = timedelta(minutes=5)
_ORDERS = TypeAdapter(list[Order])


class SimulatedTso:
    """Open bids and recent orders are kept in the mailbox's archive, so it survives a restart."""

    def __init__(
        self, mailbox: Mailbox, prices: Callable[[], PriceHistory], rules: MarketRules
    ) -> None:
        self._mailbox, self._prices, self._rules = mailbox, prices, rules
        self._book = Mailbox(mailbox.archive / "open", mailbox.archive / "open", mailbox.archive)
        self._book.inbox.mkdir(parents=True, exist_ok=True)
        self._open = {
            path.name: document
            for path in sorted(self._book.inbox.glob("*.xml"))
            if isinstance(document := load_document(path), BidDocument)
        }
        recent = self._book.inbox / "orders.json"
        self._orders = _ORDERS.validate_json(recent.read_bytes()) if recent.exists() else []

    def step(self, now: datetime) -> None:
        for letter in self._mailbox.receive():
            if letter.document is None:
                self._mailbox.reject(letter, letter.problem)
                continue
            if isinstance(letter.document, BidDocument):
                self._take_bids(letter.document, now)
            self._mailbox.processed(letter)
        for name, document in sorted(self._open.items()):
            if now >= _clears_at(document):
                if document.market == "capacity":
                    awards = clear_capacity(capacity_bids_of(document), self._prices())
                    self._mailbox.send(capacity_result(document, awards, now))
                else:
                    self._activate(document, now)
                (self._book.inbox / name).unlink()
                del self._open[name]

    def _take_bids(self, document: BidDocument, now: datetime) -> None:
        breaches = bid_breaches(document, self._rules, now)
        if not breaches:
            name = f"{document.market}-{document.start:%Y%m%dT%H%M}.xml"
            self._keep(name, write_document(document))
            self._open[name] = document
        self._mailbox.send(acknowledge(document.header, now, breaches))

    def _activate(self, document: BidDocument, now: datetime) -> None:
        if now > document.start - _LATEST_ORDER:
            return
        earlier = [order for order in self._orders if now - DAY < order.start < document.start]
        order = clear_energy(energy_bids_of(document), self._prices(), earlier, self._rules)
        if order is not None:
            sent = self._mailbox.send(activation_order(document, order, now))
            if isinstance(sent, Activation):
                self._orders = earlier + orders_of(sent)
                self._keep("orders.json", _ORDERS.dump_json(self._orders))

    def _keep(self, name: str, content: bytes) -> None:
        self._book.stage(name, content)
        self._book.release(name)


def _clears_at(document: BidDocument) -> datetime:
    if document.market == "capacity":
        return at_local(local_day(document.start) - DAY, CAPACITY_PUBLISHED)
    return document.start - ORDER_LEAD
