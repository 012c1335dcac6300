"""Tables saved as JSON: a list of records, alone or inside an API's reply."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from coldflex_shared.errors import InputError
from coldflex_shared.tables.grid import MAX_COLUMNS, join_cells
from coldflex_shared.tables.numbers import number_text
from coldflex_shared.tables.table import NoTable, Table, name_key


def parse_records(path: Path, text: str) -> Table:
    return table_of_records(path, parse_json(path, text))


def table_of_records(path: Path, document: Any) -> Table:
    beside = (
        {name_key(key): value for key, value in document.items()}
        if isinstance(document, dict)
        else {"records": document}
    )
    records = beside.pop("records", None)
    if not isinstance(records, list):
        said = f"; it says: {str(beside['message'])[:200]}" if "message" in beside else ""
        raise NoTable(f"{path}: the JSON has no list of 'records'{said}")
    names: dict[str, object] = {}
    for number, record in enumerate(records, start=1):
        if not isinstance(record, dict):
            raise InputError(f"{path}, record {number}: not an object of names and values")
        names.update(record)
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS:,} columns")
    return Table(
        path,
        header=tuple(name.strip() for name in names),
        column_texts=tuple(
            join_cells([_cell_text(record.get(name)) for record in records]) for name in names
        ),
        lines=np.arange(1, len(records) + 1),
        line_word="record",
        properties={key: _cell_text(value) for key, value in beside.items()},
    )


def parse_json(path: Path, text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            for key, value in pairs:
                if record[key] != value:
                    raise InputError(f"{path}: '{key}' is given twice in one object")
        return record

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, character {error.colno}: "
            f"the JSON is broken or cut short ({error.msg})"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply or holds a huge number") from None


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return number_text(value)
    return "" if value is None else str(value)
