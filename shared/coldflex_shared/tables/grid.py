"""Finding the table in a grid of cells: below its titles, above its footnotes."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from coldflex_shared.errors import InputError
from coldflex_shared.tables.dates import looks_like_date
from coldflex_shared.tables.table import Table, name_key

Row = tuple[int, list[str]]  # the line number, and the cells
HEADER_WITHIN_ROWS = 100
MAX_ROWS = 3_000_000
MAX_COLUMNS = 2_000
_ROWS_AT_A_TIME = 500
_VALUE = re.compile(r"[-+−]?[\d.,][\d\s.,:/+TZe-]*|.*\d:\d\d.*")
_AREA_LABEL = re.compile(r"[A-Z]{3}\|[\w -]+", re.I)
"""ENTSO-E ends a header with the likes of BZN|DK2, and puts no cells beneath it."""


@dataclass(frozen=True)
class Header:
    index: int
    # Expected names found, whether values follow, and cells filled: more is likelier.
    score: tuple[int, bool, int]


def find_header(rows: Sequence[Row], expect: Collection[str]) -> Header | None:
    """The likeliest header among the first rows of a grid."""
    wanted = {name_key(name) for name in expect}
    filled = [[cell.strip() for cell in cells if cell.strip()] for _, cells in rows]
    values = [sum(bool(_VALUE.fullmatch(cell[:60])) for cell in cells) for cells in filled]
    used = [index for index, cells in enumerate(filled) if cells]
    best = None
    for index, below in zip(used, [*used[1:], None], strict=False):
        cells = filled[index]
        if best and best.score[1] and 2 * values[index] > len(cells):
            break
        named = len(wanted.intersection(map(name_key, cells)))
        if len(cells) < 2 or (values[index] and (not named or any(map(_is_moment, cells)))):
            continue
        score = (named, below is not None and values[below] > 0, len(cells))
        if best is None or (score >= best.score and cells != filled[best.index]):
            best = Header(index, score)
    return best


def _is_moment(cell: str) -> bool:
    """It marks a row of data, even one that holds an expected name, such as a sensor's."""
    return ":" in cell and looks_like_date(cell)


def build_table(
    path: Path, rows: Iterator[Row], header_index: int, line_word: str, *, exact_cells: bool = False
) -> Table:
    """With `exact_cells`, as in a workbook, no stray separator can have moved a value."""
    title = " ".join(cell for _, cells in islice(rows, header_index) for cell in cells if cell)
    header = next(rows)[1]
    grid_width = len(header)
    margin: list[str] = []
    while not header[-1].strip() or (len(header) > 2 and _AREA_LABEL.fullmatch(header[-1].strip())):
        title, header = f"{title} {header[-1]}".strip(), header[:-1]
    if grid_width > len(header):
        rows = _without_margin(rows, len(header), grid_width, exact_cells, margin)
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS:,} columns")
    notes: list[str] = []
    body = _body(f"{path}, {line_word}", rows, header, notes)
    lines: list[int] = []
    pieces: list[list[str]] = [[] for _ in header]
    while chunk := list(islice(body, _ROWS_AT_A_TIME)):
        lines.extend(line for line, _ in chunk)
        if len(lines) > MAX_ROWS:
            raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
        for column, cells in zip(pieces, zip(*(row for _, row in chunk), strict=True), strict=True):
            column.append(join_cells(cells))
    return Table(
        path,
        header=tuple(" ".join(name.split()) for name in header),
        column_texts=tuple("\n".join(column) for column in pieces),
        lines=np.array(lines, dtype=np.int64),
        line_word=line_word,
        title=title,
        properties={"notes": " ".join(notes)} if notes else {},
        margin=tuple(dict.fromkeys(margin)),
    )


def join_cells(cells: Sequence[str]) -> str:
    """The cells, trimmed, one to a line."""
    text = "\n".join(map(str.strip, cells))
    if text.count("\n") >= len(cells):
        text = "\n".join(" ".join(cell.split()) for cell in cells)
    return text


def _without_margin(
    rows: Iterable[Row], width: int, grid_width: int, exact_cells: bool, margin: list[str]
) -> Iterator[Row]:
    """Cells under no heading are a user's own sums; in text, only if an empty column parts them.

    Those that start with a letter join `margin`.
    """
    for line, cells in rows:
        if exact_cells or (width < len(cells) <= grid_width and not cells[width].strip()):
            margin += [text for cell in cells[width:] if (text := cell.strip())[:1].isalpha()]
            cells = cells[:width]
        yield line, cells


def _body(place: str, rows: Iterable[Row], header: list[str], notes: list[str]) -> Iterator[Row]:
    """Rows as wide as the header. Empty rows and repeated headers go; remarks join `notes`."""
    width = len(header)
    note_line, above = None, ""
    for line, cells in rows:
        # Nearly every row is full and starts with a digit; only the others need a closer look.
        if len(cells) != width or not cells[0][:1].isdigit() or note_line:
            filled = [cell.strip() for cell in cells if cell.strip()]
            if not filled or cells[:width] == header:
                continue
            if filled[0].startswith("# "):
                notes += filled
                continue
            if _is_note(filled, above):
                note_line = note_line or line
                notes += filled
                continue
            if note_line:
                raise InputError(f"{place} {note_line}: text in the middle of the table")
            _check_width(f"{place} {line}", cells, width)
            cells = cells[:width]
        above = cells[0]
        yield line, cells


def _is_note(filled: list[str], above: str) -> bool:
    """Under a date, "Source: Nord Pool, 2026" is a remark. Under a name, it may be data."""
    first = filled[0]
    is_words = first[0].isalpha() and not looks_like_date(first)
    is_labelled = first.endswith(":") or (": " in first and looks_like_date(above))
    return is_words and (len(filled) == 1 or is_labelled)


def _check_width(place: str, cells: list[str], width: int) -> None:
    if len(cells) < width:
        cause = "the line is cut short or lacks a separator"
    elif any(cell.strip() for cell in cells[width:]):
        cause = "a value that holds the separator, such as a decimal comma, needs quotes"
    else:
        return
    raise InputError(f"{place}: {len(cells)} cells under a header of {width}; {cause}")
