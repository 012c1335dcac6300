"""The rows of one price file, each with its start, its length and its place in the file.

A row on the hour lasts 60 minutes if it stands among other such rows, or before the market's change
to quarters. Otherwise it lasts 15, and the rest of the hour is a gap.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from coldflex_cloud.prices.columns import (
    PRICES,
    VOLUMES,
    PriceColumn,
    check_kind,
    only_in_dkk,
    price_columns,
)
from coldflex_cloud.prices.currency import currency_warning
from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.zone_rows import rows_of_zone
from coldflex_shared.arrays import Bools, Floats, Ints
from coldflex_shared.tables.table import Column, Table, name_key
from coldflex_shared.tables.times import read_times, time_columns, zone_is_assumed

QUARTER_S = 900
HOUR_S = 3600
SPOT_QUARTERLY_FROM = datetime(2025, 9, 30, 22, tzinfo=UTC)
BALANCING_QUARTERLY_FROM = datetime(2025, 3, 3, 23, tzinfo=UTC)
_QUARTERLY_FROM = {
    "DayAheadPriceEUR": SPOT_QUARTERLY_FROM,
    "mFRRSAUpEUR": BALANCING_QUARTERLY_FROM,
    "mFRRMarginalPriceUpEUR": BALANCING_QUARTERLY_FROM,
}
# Far above every market's price cap, and far below 50.869999 read without its decimal point.
MAX_PLAUSIBLE = 100_000
_QUARTER_PAST = re.compile(r"(?<![\d:])\d\d?:15(?!\d)")


@dataclass(frozen=True)
class Rows:
    """The filled cells of one column."""

    series: Series
    start_s: Ints
    hourly: Bools
    values: Floats
    is_copy: bool
    place: str
    lines: Ints


@dataclass(frozen=True)
class PriceFile:
    path: Path
    rows: list[Rows]
    warnings: list[str]
    is_extra_auction: bool = False
    source: str = ""


def read_price_table(table: Table, zone: str) -> PriceFile:
    if not len(table):
        return PriceFile(table.path, [], [f"{table.path}: holds no prices"])
    warnings = _paging_warning(table)
    if table.find("series") and table.find("minutes"):
        return PriceFile(table.path, _read_listing(rows_of_zone(table, zone)), warnings)
    check_kind(table)
    table = rows_of_zone(table, zone)
    columns = price_columns(table, zone)
    warnings += only_in_dkk(table)
    start_s = _starts_s(table)
    if zone_is_assumed(table):
        warnings.append(f"{table.path}: the times name no time zone and are read as Danish time")
    hourly = _hourly(table, start_s)
    rows = []
    for price in columns:
        values = _values(price)
        rows.append(_filled(table, price.series, start_s, hourly, values, price.is_copy))
        if price.series in PRICES and not price.is_copy:
            warnings += _empty_edge_warning(price.column, values, start_s)
        if price.dkk:
            warnings += currency_warning(price.column, price.dkk, start_s)
    if demand := table.find("SatisfiedDemand"):
        net_mw = demand.numbers()
        for series, sign in zip(VOLUMES, (1, -1), strict=True):
            rows.append(_filled(table, series, start_s, hourly, np.maximum(sign * net_mw, 0), True))
    is_extra = "xtra" in name_key(table.properties.get("dataset") or table.path.name) and all(
        price.series in (Series.CAPACITY_UP, Series.CAPACITY_DOWN) for price in columns
    )
    return PriceFile(table.path, rows, warnings, is_extra)


def _empty_edge_warning(column: Column, values: Floats, start_s: Ints) -> list[str]:
    """Empty cells between prices show up as gaps; those at either end would go unnoticed."""
    filled_s = start_s[~np.isnan(values)]
    if not len(filled_s):
        return [f"{column.table.path}: the column {column.name} is empty"]
    outside = np.flatnonzero((start_s < filled_s.min()) | (start_s > filled_s.max()))
    cause = f"a gap at the start or end of the file; rows without a price: {len(outside)}"
    return [str(column.error(int(outside[0]), cause))] if len(outside) else []


def _paging_warning(table: Table) -> list[str]:
    if table.properties.get("limit") != str(len(table)):
        return []
    return [f"{table.path}: the reply stops at its limit of {len(table)} records; use limit=0"]


def _starts_s(table: Table) -> Ints:
    start_s = read_times(table)
    off_grid = start_s % QUARTER_S != 0
    if off_grid.any():
        column, row = time_columns(table)[0], int(off_grid.argmax())
        raise column.error(row, f"'{column.texts()[row]}' is not the start of a quarter-hour")
    return start_s


def _hourly(table: Table, start_s: Ints) -> Bools:
    """Rows that last an hour. One whose three other quarters are merely missing does not."""
    hours = start_s // HOUR_S
    off_the_hour = start_s % HOUR_S != 0
    alone = ~np.isin(hours, hours[off_the_hour])
    if alone.any():
        alone &= ~_ends_at_quarter_past(table)
    for name, since in _QUARTERLY_FROM.items():
        if table.find(name):
            alone &= start_s < since.timestamp()
    if not off_the_hour.any():
        return alone
    before_quarters = start_s < min(start_s[off_the_hour].min(), SPOT_QUARTERLY_FROM.timestamp())
    among_hours = np.isin(hours - 1, hours[alone]) | np.isin(hours + 1, hours[alone])
    return np.asarray(alone & (before_quarters | among_hours))


def _ends_at_quarter_past(table: Table) -> Bools:
    """ENTSO-E and Nord Pool say when a row ends, so a lone quarter is not taken for an hour."""
    ends = table.find("Delivery End (CET)", "MTU (CET/CEST)", "MTU (UTC)")
    if ends is None:
        return np.zeros(len(table), dtype=bool)
    return np.array([bool(_QUARTER_PAST.search(cell)) for cell in ends.texts()], dtype=bool)


def _values(price: PriceColumn) -> Floats:
    values = np.round(price.column.numbers("€") * price.to_eur_per_mwh, 9)
    _check_plausible(price.column, values)
    return np.abs(values) if price.series in VOLUMES else values


def _check_plausible(column: Column, values: Floats) -> None:
    absurd = np.abs(values) > MAX_PLAUSIBLE
    if absurd.any():
        row = int(absurd.argmax())
        raise column.error(
            row, f"'{column.texts()[row]}' is beyond any market's limit; check its decimal mark"
        )


def _filled(
    table: Table, series: Series, start_s: Ints, hourly: Bools, values: Floats, is_copy: bool
) -> Rows:
    keep = ~np.isnan(values)
    place = f"{table.path}, {table.line_word}"
    return Rows(
        series, start_s[keep], hourly[keep], values[keep], is_copy, place, table.lines[keep]
    )


def _read_listing(table: Table) -> list[Rows]:
    """What `prices show --csv` writes."""
    start_s, minutes, eur = _starts_s(table), table.column("minutes"), table.column("eur")
    values, lengths = eur.numbers(), minutes.numbers()
    _check_plausible(eur, values)
    hourly = (lengths == 60) & (start_s % HOUR_S == 0)
    if (odd := ~hourly & (lengths != 15)).any():
        raise minutes.error(int(odd.argmax()), "must be 15, or 60 from the start of an hour")
    names = np.array([text.lower() for text in table.column("series").texts()])
    if (unknown := ~np.isin(names, PRICES)).any():
        raise table.column("series").error(int(unknown.argmax()), f"not one of {', '.join(PRICES)}")
    return [
        _filled(table, series, start_s, hourly, np.where(names == series, values, np.nan), False)
        for series in PRICES
    ]
