"""CSV that a spreadsheet opens without running anything."""

import csv
import io
import re
from collections.abc import Iterable
from decimal import Decimal

Cell = str | int | float | Decimal | None

# Spreadsheets in East Asian locales take the full-width signs for formulas too.
_FORMULA_SIGNS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def safe_cell(value: Cell) -> Cell:
    """Text that could be taken for a formula gets a leading apostrophe. Numbers stay numbers."""
    if not isinstance(value, str):
        return value
    if value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_SIGNS):
        value = "'" + value
    # A Danish spreadsheet splits on semicolons, so what follows one may start a cell as well.
    first, *rest = re.split(r"(?<=[;\t\r\n])", value)
    return first + "".join(
        "'" + part if part.lstrip(' "').startswith(_FORMULA_SIGNS) else part for part in rest
    )


def csv_text(rows: Iterable[Iterable[Cell]]) -> str:
    """Pass numbers as numbers: the text '-1.5' would be guarded like any other text."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([safe_cell(cell) for cell in row] for row in rows)
    return buffer.getvalue()
