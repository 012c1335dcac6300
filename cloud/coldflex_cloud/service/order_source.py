"""The intraday orders that the service may accept."""

from datetime import datetime
from pathlib import Path

import sqlalchemy as sa

from coldflex_cloud.markets.book_file import read_order_book
from coldflex_cloud.markets.order_book import BookOrder, OrderBook, RecordedBook, still_open
from coldflex_cloud.markets.simulated_exchange import SimulatedExchange
from coldflex_cloud.service.context import Context
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.intraday import Source, read_taken_kw
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import QUARTER, local_day


class OrderSource:
    """A file, read again when it changes, or on paper the simulated exchange."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._file: tuple[object, RecordedBook] | None = None

    def open_orders(
        self, db: sa.Connection, now: datetime, start: datetime, quarters: int
    ) -> tuple[list[BookOrder], Source]:
        """Less what we have accepted of them. A book that cannot be used is an alert, and empty."""
        try:
            book = self._book()
        except (InputError, OSError) as error:
            raise_alert(db, now, "order-book", str(local_day(now)), f"no order book: {error}")
            book = None
        if book is None:
            return [], "book"
        orders = still_open(
            book.open_orders(now, start, quarters, QUARTER), read_taken_kw(db, start)
        )
        return orders, "simulated" if book.synthetic else "book"

    def _book(self) -> OrderBook | None:
        config = self._context.config
        path, live = config.intraday.order_book, config.trading.live
        if path is None:
            spread = config.market.intraday_spread_eur_per_mwh
            return None if live else SimulatedExchange(self._context.known_prices, spread)
        book = self._read(path)
        if live and book.synthetic:
            raise InputError(f"{path} is synthetic, and trading is live")
        return book

    def _read(self, path: Path) -> RecordedBook:
        config, status = self._context.config, path.stat()
        state = status.st_mtime_ns, status.st_size
        if self._file is None or self._file[0] != state:
            # A feed that has stopped must not leave its last orders standing for ever.
            stale_after = QUARTER if config.trading.live else None
            self._file = state, read_order_book(path, config.zone, stale_after)
        return self._file[1]
