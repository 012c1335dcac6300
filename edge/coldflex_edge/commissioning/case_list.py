"""The store's own list of its cases, from a CSV file or a workbook."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coldflex_edge.limits import CaseKind
from coldflex_shared.errors import InputError
from coldflex_shared.tables.reader import read_table
from coldflex_shared.tables.table import Column, Table, name_key

_UNIT = (
    "unit",
    "address",
    "modbus address",
    "addr",
    "node",
    "unit id",
    "adresse",
    "modbus adresse",
)
_NAME = ("name", "case", "case name", "cabinet", "description", "navn", "møbel", "betegnelse")
_KIND = ("kind", "type", "art")
_LIMITS = {
    "food_max_c": ("food max", "max temp", "max temperature", "limit", "maks temp", "grænse"),
    "air_min_c": ("air min", "min temp", "min temperature"),
    "air_max_c": ("air max",),
    "legal_max_c": ("legal max",),
}
_KIND_WORDS: dict[CaseKind, str] = {
    "frozen": r"frozen|freez|frost|frys|^lt$",
    "chilled": r"chill|fridge|cooler|køl|koel|^mt$",
}
_LOOKS_LIKE_A_LIMIT = re.compile(r"max|maks|limit|grænse|^min|min$")


@dataclass(frozen=True)
class CaseList:
    cases: dict[int, dict[str, Any]]
    """By unit number, the keys of a case's config that the list gives."""
    unused_columns: list[str]


def read_case_list(path: Path) -> CaseList:
    table = read_table(path, (*_UNIT, *_NAME, *_KIND, *_LIMITS))
    units, names, kinds = table.column(*_UNIT), table.find(*_NAME), table.find(*_KIND)
    limit_columns = _limit_columns(table)
    limits = {key: column.numbers("°C") for key, column in limit_columns.items()}
    if names is None and kinds is None and not limits:
        raise InputError(
            f"{path}: no column 'name', 'kind' or 'food_max_c'; {table.list_columns()}"
        )
    cases: dict[int, dict[str, Any]] = {}
    for row, unit in enumerate(units.numbers()):
        if not (1 <= unit <= 255 and unit == int(unit)):
            raise units.error(row, "must be a unit number from 1 to 255")
        if int(unit) in cases:
            raise units.error(row, f"unit {unit:g} is listed twice")
        given = {
            "name": names and names.texts()[row],
            "kind": kinds and _kind(kinds, row),
            "limits": {k: float(one[row]) for k, one in limits.items() if not math.isnan(one[row])},
        }
        cases[int(unit)] = {key: value for key, value in given.items() if value}
    used = (units, names, kinds, *limit_columns.values())
    return CaseList(cases, [one.name for one in table.columns if one.name and one not in used])


def _limit_columns(table: Table) -> dict[str, Column]:
    """A food limit must never be passed over for its heading."""
    columns = {}
    for key, others in _LIMITS.items():
        if column := table.find(key, *others, *(f"{other} °C" for other in others)):
            columns[key] = column
    for column in table.columns:
        if column not in columns.values() and _LOOKS_LIKE_A_LIMIT.search(name_key(column.name)):
            raise InputError(
                f"{table.path}: the column '{column.name}' looks like a limit; give it in °C and "
                f"call it one of {', '.join(_LIMITS)}, or remove it"
            )
    return columns


def _kind(column: Column, row: int) -> CaseKind | None:
    text = column.texts()[row]
    kinds = [kind for kind, words in _KIND_WORDS.items() if re.search(words, text.casefold())]
    if len(kinds) == 1:
        return kinds[0]
    # A column called "type" may as well hold the cabinet's model.
    if text and name_key(column.name) == "kind":
        raise column.error(row, f"'{text}' is neither frozen nor chilled")
    return None
