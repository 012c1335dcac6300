"""Reading a table from a file. The content decides the format, not the file's name.

CSV may be separated by semicolons, commas, tabs or bars, in UTF-8, UTF-16 or Windows-1252; other
code pages are read as the last, which can garble names but not numbers. Title rows, empty rows,
footnotes, repeated headers and sums beside the table are passed over. Two sheets of data, a row of
totals or units, and a row with too few or too many cells are refused. So are more than 2,000
columns, and more than 30,000,000 cells in a sheet.
"""

import re
from collections.abc import Collection
from pathlib import Path

from coldflex_shared.errors import InputError
from coldflex_shared.tables.delimited import parse_delimited
from coldflex_shared.tables.records import parse_records
from coldflex_shared.tables.table import NoTable, Table
from coldflex_shared.tables.text import MEGABYTE, decode, read_limited
from coldflex_shared.tables.workbook import parse_workbook

MAX_TABLE_BYTES = 250 * MEGABYTE
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_JSON_START = re.compile(r"\s*(?:\{|\[\s*[\[\]{])")


def read_table(path: Path, expect: Collection[str] = ()) -> Table:
    """The table in `path`. Names in `expect` help to tell the header from title rows."""
    return parse_table(path, read_limited(path, MAX_TABLE_BYTES), expect)


def parse_table(path: Path, data: bytes, expect: Collection[str] = ()) -> Table:
    if data.startswith(_WORKBOOK_STARTS):
        return parse_workbook(path, data, expect)
    text = decode(path, data)
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    if _JSON_START.match(text):
        return parse_records(path, text)
    if text[:200].lstrip().startswith("<"):
        raise NoTable(f"{path}: a web page or XML, not a table")
    return parse_delimited(path, text, expect)
