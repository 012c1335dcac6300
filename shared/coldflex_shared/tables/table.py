"""A table whose cells remember where in the file they stood."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import compress
from pathlib import Path

import numpy as np

from coldflex_shared.arrays import Bools, Floats, Ints
from coldflex_shared.errors import InputError
from coldflex_shared.tables.numbers import CellError, decimal_mark, parse_numbers


class NoTable(InputError):
    """The file is of another kind, as opposed to a table with a fault in it."""


def name_key(name: str) -> str:
    """What is left of a column's name without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold().replace("€", "eur"))


@dataclass(frozen=True)
class Table:
    path: Path
    header: tuple[str, ...]
    # One string per column with a cell to a line: a tenth of the memory of a string per cell.
    column_texts: tuple[str, ...] = field(repr=False)
    lines: Ints = field(repr=False)
    line_word: str = "line"
    # What stood above the header; and beside the records of a JSON reply, or below the rows.
    title: str = ""
    properties: Mapping[str, str] = field(default_factory=dict)
    margin: tuple[str, ...] = ()
    """The words in cells beside the table."""
    usual_decimal_mark: str | None = None
    day_first: bool = False
    """Set by a reader that knows the layout; otherwise the dates must show their order."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list["Column"]:
        return [Column(self, index) for index in range(len(self.header))]

    def find(self, *names: str) -> "Column | None":
        """The column with the first of these names that is present."""
        keys = [name_key(name) for name in self.header]
        for name in names:
            found = [index for index, key in enumerate(keys) if key and key == name_key(name)]
            if len({self.column_texts[index] for index in found}) > 1:
                raise InputError(f"{self.path}: two different columns are named '{name}'")
            if found:
                return Column(self, found[0])
        return None

    def column(self, *names: str) -> "Column":
        column = self.find(*names)
        if column is None:
            nearest = get_close_matches(names[0], self.header, n=1)
            hint = f" (did you mean '{nearest[0]}'?)" if nearest else ""
            raise InputError(f"{self.path}: no column '{names[0]}'{hint}; {self.list_columns()}")
        return column

    def list_columns(self) -> str:
        return "its columns are " + ", ".join(name[:40] for name in self.header[:30] if name)

    def where(self, keep: Bools) -> "Table":
        """Only the rows marked in `keep`."""
        if keep.all():
            return self
        marks = keep.tolist()
        texts = tuple("\n".join(compress(text.split("\n"), marks)) for text in self.column_texts)
        return replace(self, column_texts=texts, lines=self.lines[keep])

    def place(self, row: int) -> str:
        return f"{self.path}, {self.line_word} {self.lines[row]}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")

    def decimal_mark(self) -> str | None:
        marks = {decimal_mark(text) for text in self.column_texts} - {None}
        if not marks:
            return self.usual_decimal_mark
        return marks.pop() if len(marks) == 1 else None


@dataclass(frozen=True)
class Column:
    table: Table = field(repr=False, compare=False)
    index: int

    @property
    def name(self) -> str:
        return self.table.header[self.index]

    @property
    def text(self) -> str:
        """All cells, one to a line."""
        return self.table.column_texts[self.index]

    def texts(self) -> list[str]:
        return self.text.split("\n") if len(self.table) else []

    def numbers(self, unit: str = "") -> Floats:
        """An empty cell is NaN, never zero. The sign `unit` may stand beside the numbers."""
        if not len(self.table):
            return np.empty(0)
        text = self.text
        if unit and unit in text:
            text = re.sub(rf"[^\S\n]*{re.escape(unit)}[^\S\n]*", "", text)
        try:
            return parse_numbers(text, self.table.decimal_mark)
        except CellError as error:
            raise self.error(error.row, error.cause) from None

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.table.place(row)}, column {self.name}: {cause}")
