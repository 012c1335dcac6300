"""Exchange orders and schedules, as CSV files for the balance responsible party."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from coldflex_cloud.markets.day_ahead_orders import Orders
from coldflex_cloud.markets.order_book import Fill
from coldflex_cloud.reports.spreadsheet import Cell, csv_text
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, quarters_from

_COLUMNS = ("time_utc", "minutes", "zone", "buy_mw")


def purchase_csv(buy_kw: Sequence[float], start: datetime, zone: str) -> str:
    """A day-ahead purchase at any price."""
    dated = zip(quarters_from(start, len(buy_kw)), buy_kw, strict=True)
    return csv_text([_COLUMNS, *(_row(quarter, 15, zone, kw) for quarter, kw in dated)])


def orders_csv(orders: Orders, start: datetime, zone: str) -> str:
    """Flexible day-ahead orders: a row for each period of each."""

    def row(quarter: int, minutes: int, power_kw: float, *terms: Cell) -> tuple[Cell, ...]:
        return *_row(start + quarter * QUARTER, minutes, zone, power_kw), *terms

    def rows() -> Iterator[tuple[Cell, ...]]:
        for quarter, kw in enumerate(orders.firm_kw):
            yield row(quarter, 15, kw, "firm", None, None, None, None)
        for name, order in enumerate(orders.flexi, 1):
            for hour in order.hours:
                yield row(4 * hour, 60, order.power_kw, "flexi", name, None, order.count, None)
        for name, group in enumerate(orders.groups, 1):
            for number, block in enumerate(group.blocks, 1):
                terms = ("block", name, number, None, block.limit_eur_per_mwh)
                yield from (row(at, 15, kw, *terms) for at, kw in enumerate(block.power_kw) if kw)

    return csv_text([(*_COLUMNS, "kind", "group", "block", "hours", "limit_eur"), *rows()])


def acceptances_csv(fills: Sequence[Fill], zone: str) -> str:
    """A row that names no order of the book has no limit: it is to be traded at any price."""
    rows = [
        (
            *_row(fill.order.delivery, 15, zone, fill.bought_kw),
            fill.order.id,
            fill.order.price_eur_per_mwh if fill.order.id else None,
        )
        for fill in fills
    ]
    return csv_text([(*_COLUMNS, "order_id", "limit_eur_per_mwh"), *rows])


def series_csv(series_kw: Mapping[str, Floats], start: datetime, zone: str) -> str:
    """A column in MW for each series, empty where it is not known."""
    rows: list[Sequence[Cell]] = [(*_COLUMNS[:3], *(f"{name}_mw" for name in series_kw))]
    for index, powers_kw in enumerate(zip(*series_kw.values(), strict=True)):
        cells = (None if math.isnan(kw) else round(float(kw) / 1000, 6) + 0.0 for kw in powers_kw)
        rows.append((*_row(start + index * QUARTER, 15, zone, 0)[:3], *cells))
    return csv_text(rows)


def _row(start: datetime, minutes: int, zone: str, buy_kw: float) -> tuple[Cell, ...]:
    return f"{start:%Y-%m-%dT%H:%M:%SZ}", minutes, zone, round(buy_kw / 1000, 9)
