"""CSV and workbooks that a spreadsheet opens without running anything."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

Cell = str | int | float | Decimal | None
XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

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


def xlsx_bytes(title: str, rows: Sequence[Sequence[Cell]]) -> bytes:
    """One sheet, whose first row is its header."""
    from openpyxl import Workbook  # slow to import, and seldom needed

    book, buffer = Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = title, "B2"
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column, value)
            if isinstance(value, str):
                cell.data_type = "s"  # or text that starts with = would be a formula
    for cell in sheet[1]:
        sheet.column_dimensions[cell.column_letter].width = 21
    book.save(buffer)
    return buffer.getvalue()
