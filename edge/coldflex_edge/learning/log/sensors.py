"""Finding one sensor's readings in a table: in a column of its own, or in rows of its own."""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.errors import InputError
from coldflex_shared.tables.dates import looks_like_date
from coldflex_shared.tables.table import Column, Table, name_key
from coldflex_shared.tables.times import read_times

VALUE_NAMES = ("state", "value", "reading", "measured value", "val", "mean", "værdi")
_UNIT_NAMES = ("unit", "units", "unit of measurement", "uom", "enhed")
_CASE_NAMES = ("case", "case id", "cabinet", "device", "device id", "controller", "asset", "møbel")
_ON = "on true yes open running run active cooling cool til tændt ja åben sand"
_OFF = "off false no closed stopped stop inactive idle standby fra slukket nej lukket falsk"
_MISSING = re.compile(
    r"unavailable|unknown|offline|invalid|missing|no ?(?:data|value)"
    r"|(?:sensor )?(?:err|error|fault)|bad|timeout|fejl|ukendt|def|defrost|[-+]?inf|\?+|\*+|#.+[!?]"
)
_WITH_UNIT = re.compile(r"(.*\d)\s*((?:[°º]|deg ?)?[cf]|[℃℉°%ka]|k?wh?)", re.I)
_MOST_CLASHES = 0.02
"""A sensor may change twice within a second. More such rows than this share are another case's."""


@dataclass(frozen=True, eq=False)
class Sensor:
    """In order of time. NaN is a reading that the log marks as missing."""

    name: str
    unit: str
    """As the cells or a column of units give it, else empty."""
    times_s: Ints
    values: Floats
    column: Column
    rows: Ints

    def error(self, index: int, cause: str) -> InputError:
        return self.column.error(int(self.rows[index]), cause)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.column.table.path}: {self.name} {cause}")


def find_sensor(table: Table, name: str, *, switched: bool = False) -> Sensor:
    """Only a sensor that is `switched` may say on and off."""
    if own := table.find(name):
        column, name = own, own.name
    else:
        column, name = _own_rows(table, name)
    column = _without_blanks(column)
    values, unit = _numbers(column, switched)
    if np.isnan(values).all():
        raise InputError(f"{table.path}: {name} holds no numbers")
    if case := column.table.find(*_CASE_NAMES):
        _only_value(case, "another case starts here; a log must be of one case")
    if not unit and not own and (units := column.table.find(*_UNIT_NAMES)):
        unit = _only_value(units, f"{name} changes its unit here")
    times_s = read_times(column.table, _own_clock(column))
    rows = _in_order(column, times_s, values)
    return Sensor(name, unit, times_s[rows], values[rows], column, rows)


def _own_rows(table: Table, name: str) -> tuple[Column, str]:
    """The values in the rows that name this sensor, in a table with one reading a row."""
    values, known = table.find(*VALUE_NAMES), []
    for column in table.columns if values else ():
        cells = column.texts()
        labels = [cell for cell in dict.fromkeys(cells) if re.match(r"[^\W\d]", cell)]
        found = [cell for cell in labels if cell == name] or [
            cell for cell in labels if name_key(cell) == name_key(name)
        ]
        if values and len(found) == 1:
            return Column(table.where(np.array(cells) == found[0]), values.index), found[0]
        known += labels if column != values and 1 < len(labels) < len(cells) / 2 else []
    if known:
        nearest = get_close_matches(name, known, n=30, cutoff=0)
        raise InputError(f"{table.path}: no sensor '{name}'; its rows name {', '.join(nearest)}")
    return table.column(name), name


def _without_blanks(column: Column) -> Column:
    """An empty cell is a row in which another sensor spoke."""
    filled = np.array([bool(cell) for cell in column.texts()], dtype=bool)
    return Column(column.table.where(filled), column.index)


def _numbers(column: Column, switched: bool) -> tuple[Floats, str]:
    cells = column.texts()
    words = dict.fromkeys(_ON.split(), "1") | dict.fromkeys(_OFF.split(), "0") if switched else {}
    plain, units = {}, {}
    for cell in dict.fromkeys(cells):
        if with_unit := _WITH_UNIT.fullmatch(cell):
            plain[cell], units[cell] = with_unit[1], with_unit[2].lower()
        else:
            plain[cell] = "" if _MISSING.fullmatch(cell.lower()) else words.get(cell.lower(), cell)
    unit = next(iter(units.values()), "")
    if other := next((cell for cell in units if units[cell] != unit), None):
        raise column.error(cells.index(other), f"'{other}' has another unit than the rows above")
    texts = list(column.table.column_texts)
    texts[column.index] = "\n".join(plain[cell] for cell in cells)
    values = Column(replace(column.table, column_texts=tuple(texts)), column.index).numbers()
    on = next((cell for cell in plain if words.get(cell.lower()) == "1"), None)
    if on and np.nanmax(values) > 1:
        raise column.error(cells.index(on), f"'{on}' stands among numbers, and says not how much")
    return values, unit


def _only_value(column: Column, cause: str) -> str:
    cells = column.texts()
    given = [cell for cell in dict.fromkeys(cells) if cell]
    if len(given) > 1:
        raise column.error(cells.index(given[1]), cause)
    return given[0] if given else ""


def _own_clock(column: Column) -> Column | None:
    """The sensor's own column of times, where times and values stand in pairs."""
    table = column.table
    dated = [other.index for other in table.columns if looks_like_date(other.texts()[0])]
    paired = [index for index in dated if index + 1 not in dated and index + 1 < len(table.header)]
    if len(paired) > 1 and column.index - 1 in paired:
        return Column(table, column.index - 1)
    return (
        Column(table, dated[0]) if len(dated) == 1 and "updat" in table.header[dated[0]] else None
    )


def _in_order(column: Column, times_s: Ints, values: Floats) -> Ints:
    """The rows by time; of those at one time, the last."""
    _, from_end, twin = np.unique(times_s[::-1], return_index=True, return_inverse=True)
    rows = len(times_s) - 1 - from_end
    last = rows[twin[::-1]]
    differs = ~np.isclose(values, values[last], equal_nan=True)
    if differs.mean() > _MOST_CLASHES:
        cause = "an earlier row has this time and another value; a log must be of one case"
        raise column.error(int(last[differs.argmax()]), cause)
    return rows
