"""An order book from a table with a row for each order."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

import numpy as np

from coldflex_cloud.markets.order_book import (
    MAX_EUR_PER_MWH,
    BookOrder,
    Listing,
    RecordedBook,
    Side,
)
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.tables.reader import read_table
from coldflex_shared.tables.table import Column, Table, name_key
from coldflex_shared.tables.times import read_times
from coldflex_shared.timegrid import MINUTE, floor_to

MAX_MW = 10_000
_SIDES: dict[str, Side] = {"buy": "buy", "bid": "buy", "sell": "sell", "ask": "sell"}
_YES_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}
Word = TypeVar("Word")


def read_order_book(path: Path, zone: str, stale_after: timedelta | None = None) -> RecordedBook:
    """Rows for another zone are left out. One synthetic row makes the whole book synthetic."""
    table = read_table(path, expect=["order_id", "side"])
    if zones := table.find("zone"):
        table = table.where(np.array([name_key(t) == name_key(zone) for t in zones.texts()], bool))
    posted = _times(_time_column(table, "posted"))
    listings = map(Listing, _orders(table), posted, _removed(table, posted))
    return RecordedBook(listings, any(_flags(table, "synthetic")), stale_after)


def _orders(table: Table) -> list[BookOrder]:
    ids, deliveries = table.column("order_id", "id"), _time_column(table, "delivery")
    minutes, prices = table.column("minutes"), table.column("price_eur_per_mwh")
    volumes = table.column("volume_mw")
    minute_counts, price_eur, volume_mw = minutes.numbers(), prices.numbers("€"), volumes.numbers()
    require(minutes, np.isin(minute_counts, (15, 30, 60)), "must be 15, 30 or 60")
    require(prices, np.abs(price_eur) <= MAX_EUR_PER_MWH, f"must be within ±{MAX_EUR_PER_MWH}")
    require(volumes, _is_volume(volume_mw), f"must be above 0 and at most {MAX_MW}")
    orders = list(
        map(
            BookOrder,
            [text.strip() for text in ids.texts()],
            _times(deliveries),
            [count * MINUTE for count in minute_counts.tolist()],
            words(table.column("side"), _SIDES),
            price_eur.tolist(),
            (1000 * volume_mw).round(6).tolist(),
            _flags(table, "partial"),
        )
    )
    first_rows: dict[tuple[datetime, str], int] = {}
    for row, order in enumerate(orders):
        if not order.id:
            raise ids.error(row, "is empty")
        if floor_to(order.delivery, order.length) != order.delivery:
            raise deliveries.error(row, f"no {order.length // MINUTE} minute period starts then")
        if (first := first_rows.setdefault(order.key, row)) != row:
            raise ids.error(row, f"'{order.id}' is also on {table.line_word} {table.lines[first]}")
    return orders


def _is_volume(volume_mw: Floats) -> Bools:
    return (volume_mw > 0) & (volume_mw <= MAX_MW)


def _removed(table: Table, posted: list[datetime]) -> list[datetime | None]:
    removed: list[datetime | None] = [None] * len(table)
    if column := table.find("removed_utc", "removed"):
        given = np.array([bool(text.strip()) for text in column.texts()], bool)
        times = _times(Column(table.where(given), column.index))
        for row, moment in zip(np.flatnonzero(given).tolist(), times, strict=True):
            if moment < posted[row]:
                raise column.error(row, "is before the order was posted")
            removed[row] = moment
    return removed


def _time_column(table: Table, name: str) -> Column:
    return table.column(f"{name}_utc", name)


def _times(column: Column) -> list[datetime]:
    seconds = read_times(column.table, column).tolist() if len(column.table) else []
    return [datetime.fromtimestamp(second, UTC) for second in seconds]


def _flags(table: Table, name: str) -> list[bool]:
    column = table.find(name)
    return words(column, _YES_NO) if column else [False] * len(table)


def words(column: Column, meanings: Mapping[str, Word]) -> list[Word]:
    keys = [text.strip().casefold() for text in column.texts()]
    known = np.array([key in meanings for key in keys], bool)
    require(column, known, f"must be one of {', '.join(filter(None, meanings))}")
    return [meanings[key] for key in keys]


def require(column: Column, is_good: Bools, rule: str) -> None:
    if not is_good.all():
        row = int(is_good.argmin())
        raise column.error(row, f"'{column.texts()[row]}' {rule}")
