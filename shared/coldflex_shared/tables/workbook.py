"""Tables saved by a spreadsheet."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from io import BytesIO
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from coldflex_shared.errors import InputError
from coldflex_shared.tables.grid import HEADER_WITHIN_ROWS, Row, build_table, find_header
from coldflex_shared.tables.numbers import number_text
from coldflex_shared.tables.table import NoTable, Table
from coldflex_shared.tables.text import MEGABYTE

MAX_UNPACKED_BYTES = 1_000 * MEGABYTE
MAX_CELLS = 30_000_000
_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')


def parse_workbook(path: Path, data: bytes, expect: Collection[str]) -> Table:
    """The one sheet that holds the table. Sheets of notes are passed over."""
    try:
        if data.startswith(b"PK"):
            _check_size(path, data)
        book = CalamineWorkbook.from_filelike(BytesIO(data))
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    except (CalamineError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path}: not a readable workbook; it is damaged, has a password or is a zip archive"
        ) from None
    found = [
        (sheet, header)
        for sheet in sheets
        if (header := find_header(list(islice(_rows(sheet), HEADER_WITHIN_ROWS)), expect))
    ]
    likely = (
        [(sheet, header) for sheet, header in found if header.score[0] and header.score[1]]
        or [(sheet, header) for sheet, header in found if header.score[1]]
        or found[:1]
    )
    if not likely:
        raise NoTable(f"{path}: no sheet has a row of column names")
    if len(likely) > 1:
        names = " and ".join(f"'{sheet.name}'" for sheet, _ in likely)
        raise InputError(f"{path}: the sheets {names} each hold a table; save one to a file")
    sheet, header = likely[0]
    table = build_table(path, _rows(sheet), header.index, "row", exact_cells=True)
    return replace(table, properties={**table.properties, "sheet": sheet.name})


def _check_size(path: Path, data: bytes) -> None:
    """A sheet is held in memory as a full rectangle, so one stray far-off cell is costly."""
    with zipfile.ZipFile(BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to over {MAX_UNPACKED_BYTES // MEGABYTE:,} MB")
        for name in archive.namelist():
            if not name.startswith("xl/worksheets/"):
                continue
            with archive.open(name) as part:
                last = _LAST_CELL.search(part.read(4096))
            if last and _column_number(last[1]) * int(last[2]) > MAX_CELLS:
                raise InputError(
                    f"{path}: a sheet reaches cell {last[1].decode()}{int(last[2])}, "
                    f"past the limit of {MAX_CELLS:,} cells"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    if sheet.start is not None:
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            yield number, [_cell_text(cell) for cell in cells]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, datetime) and cell.microsecond:
        # Times filled down a column drift, and 01:00 is stored as 00:59:59.997.
        return str((cell + timedelta(seconds=0.5)).replace(microsecond=0))
    return str(cell)
