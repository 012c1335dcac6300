"""Loading prices from the files and folders that a user names."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from coldflex_cloud.prices.columns import VOLUMES, OtherKind
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.prices.merge import Merged, merge_series
from coldflex_cloud.prices.rows import QUARTER_S, PriceFile, Rows, read_price_table
from coldflex_cloud.prices.sources import table_and_source
from coldflex_cloud.prices.unpublished import without_zero_days
from coldflex_cloud.prices.zones import WrongZone, parse_zone
from coldflex_shared.errors import InputError
from coldflex_shared.tables.reader import MAX_TABLE_BYTES
from coldflex_shared.tables.table import NoTable
from coldflex_shared.tables.text import read_limited

log = logging.getLogger(__name__)
SOURCES_NAMED = 4
_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".xml", ".xlsx", ".xlsm", ".xls", ".ods"}
# The service reloads its folder on a schedule, and most files in it have not changed.
_last_read: dict[tuple[Path, str], tuple[bytes, PriceFile]] = {}


@dataclass(frozen=True)
class LoadedPrices:
    series: dict[Series, Merged]
    warnings: list[str]
    sources: list[str]

    @property
    def credit(self) -> str:
        more = len(self.sources) - SOURCES_NAMED
        named = "; ".join(self.sources[:SOURCES_NAMED]) or "none"
        return f"Source: {named}" + (f"; and {more} more files" if more > 0 else "")

    def history(self, zone: str) -> PriceHistory:
        first_s = min(merged.start_s for merged in self.series.values())
        values = {
            name: np.append(np.full((merged.start_s - first_s) // QUARTER_S, np.nan), merged.values)
            for name, merged in self.series.items()
        }
        return PriceHistory(zone, datetime.fromtimestamp(first_s, UTC), values, credit=self.credit)


def load_prices(paths: Sequence[Path], zone: str) -> PriceHistory:
    """Every series of `zone` found in `paths`. Warnings go to the log."""
    history, warnings = prices_and_warnings(paths, zone)
    for warning in warnings:
        log.warning("%s", warning)
    return history


def prices_and_warnings(paths: Sequence[Path], zone: str) -> tuple[PriceHistory, list[str]]:
    zone = parse_zone(zone)
    loaded = read_prices(paths, zone)
    if not loaded.series:
        raise InputError(f"{', '.join(map(str, paths))}: no prices for {zone}")
    return loaded.history(zone), loaded.warnings


def read_prices(paths: Sequence[Path], zone: str) -> LoadedPrices:
    """Each series with the resolution it came in, and what the user should be told."""
    files = [file for path in dict.fromkeys(paths) for file in _read_path(path, zone)]
    warnings = [warning for file in files for warning in file.warnings]
    rows, auction_warnings = _without_extra_auction(files)
    warnings += auction_warnings
    series = {}
    for name in Series:
        if parts := [part for part in rows if part.series is name and len(part.values)]:
            series[name], overruled = merge_series(parts)
            # A copied volume is net demand, which is expected to differ from the zone's request.
            warnings += [] if name in VOLUMES else overruled
    used = [file for file in files if any(len(part.values) for part in file.rows)]
    used.sort(key=lambda file: file.source == file.path.name)
    return LoadedPrices(series, warnings, list(dict.fromkeys(file.source for file in used)))


def _read_path(path: Path, zone: str) -> list[PriceFile]:
    if not path.is_dir():
        return [_read_file(path, zone)]
    files, passed_over = [], []
    for member in _members(path, zone):
        try:
            files.append(_read_file(member, zone))
        except InputError as error:
            # A folder may well hold the other zone's files, other datasets or a licence.
            if (
                not isinstance(error, WrongZone | OtherKind | NoTable)
                and member.suffix.lower() != ".txt"
            ):
                raise
            passed_over.append((member, error))
    if not files and passed_over:
        # That the prices are another zone's says more than that some other file holds none.
        raise min((error for _, error in passed_over), key=lambda e: not isinstance(e, WrongZone))
    if not files:
        raise InputError(f"{path}: the folder holds no CSV, xlsx, JSON or XML file for {zone}")
    return files + [PriceFile(file, [], [f"{error}; skipped"]) for file, error in passed_over]


def _members(folder: Path, zone: str) -> Iterator[Path]:
    """The folder's tables, and those in a sub-folder named after the zone, as the cache has."""
    for member in sorted(folder.iterdir()):
        if member.is_dir():
            yield from _members(member, zone) if member.name == zone else ()
        elif member.suffix.lower() in _SUFFIXES and not member.name.startswith((".", "~$")):
            yield member


def _read_file(path: Path, zone: str) -> PriceFile:
    data = read_limited(path, MAX_TABLE_BYTES)
    digest = hashlib.sha256(data).digest()
    known = _last_read.get((path, zone))
    if known is None or known[0] != digest:
        table, source = table_and_source(path, data)
        known = digest, replace(without_zero_days(read_price_table(table, zone)), source=source)
        _last_read[path, zone] = known
    return known[1]


def _without_extra_auction(files: list[PriceFile]) -> tuple[list[Rows], list[str]]:
    """The afternoon auction is another market, so it never fills the morning auction's gaps."""
    extra = [file for file in files if file.is_extra_auction]
    rows = [part for file in files if not file.is_extra_auction for part in file.rows]
    if any(part.series in (Series.CAPACITY_UP, Series.CAPACITY_DOWN) for part in rows):
        fate = "skipped in favour of the morning auction"
    else:
        fate = "used because no file holds the morning auction"
        rows += [part for file in extra for part in file.rows]
    return rows, [f"{file.path}: the extra afternoon capacity auction; {fate}" for file in extra]
