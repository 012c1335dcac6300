"""Tables saved as text with a separator."""

import csv
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from coldflex_shared.errors import InputError
from coldflex_shared.tables.grid import (
    HEADER_WITHIN_ROWS,
    MAX_ROWS,
    Header,
    Row,
    build_table,
    find_header,
)
from coldflex_shared.tables.table import NoTable, Table

# A comma comes last because it also occurs inside names and numbers.
_SEPARATORS = ";\t|,"


def parse_delimited(path: Path, text: str, expect: Collection[str]) -> Table:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    lines = text.split("\n")
    headers = {
        separator: header
        for separator in _SEPARATORS
        if (header := _header_with(path, lines, separator, expect))
    }
    if not headers:
        raise NoTable(
            f"{path}: no header found; the table needs a row of column names, "
            "separated by semicolons, commas or tabs"
        )
    separator = max(headers, key=lambda separator: headers[separator].score)
    table = build_table(path, _rows(path, lines, separator), headers[separator].index, "line")
    return replace(table, usual_decimal_mark="." if separator == "," and '"' not in text else None)


def _header_with(
    path: Path, lines: list[str], separator: str, expect: Collection[str]
) -> Header | None:
    head: list[Row] = []
    with suppress(InputError):  # with the right separator, reading the body reports it
        head.extend(islice(_rows(path, lines, separator), HEADER_WITHIN_ROWS))
    return find_header(head, expect)


def _rows(path: Path, lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # Left alone, a quote that never closes would swallow the rows below it.
            if reader.line_num > line and any(
                cell.count("\n") and cell.count(separator) >= max(len(cells) - 1, 2)
                for cell in cells
            ):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quotation mark is never closed, or a cell is far too long"
        ) from None
