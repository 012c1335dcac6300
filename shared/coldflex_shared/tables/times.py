"""Finding a table's times and bringing them to UTC.

Dates may be ISO, day or month first, with English or Danish month names, or spreadsheet or Unix
times. Danish time's repeated autumn hour is settled by the order of the rows. Refused are an autumn
hour that the order cannot settle, the hour skipped in spring, numbered hours, a day and month that
could be swapped, and UTC and Danish columns that disagree.
"""

import re

import numpy as np

from coldflex_shared.arrays import Ints
from coldflex_shared.errors import InputError
from coldflex_shared.tables.dates import DAY_S, Stamps, looks_like_date, parse_stamps
from coldflex_shared.tables.localtime import HOUR_S, to_utc, to_wall
from coldflex_shared.tables.numbers import CellError
from coldflex_shared.tables.table import Column, Table, name_key

_TIME_NAME = re.compile(
    r"(?:utc|local|danish|dansk|lokal|delivery|period|interval|unix)*"
    r"(?:date|dato|time|stamp|tid|spunkt|hour|start|from|fra|mtu|ts|epoch|klokkeslæt|kl|utc)+"
    r"(?:utc\d*|gmt\d*|dk|danish|dansk|local|lokal|cet|cest|time|tid|s|ms)*"
)
_NOT_A_START = re.compile(r"end|slut|until|^to$|^til$|creat|updat|modif|export|publi")
_CLOCK_ONLY = re.compile(r"(\d\d?[:.]\d\d(?:[:.]\d\d)?(?: ?[AaPp][Mm])?)(?: ?[-–] ?\d\d?[:.]\d\d)?")
_UTC = re.compile(r"(?:utc|gmt)(?: ?([+-]) ?(\d\d?))?", re.I)
_DANISH = re.compile(r"dk$|danish|dansk|lo[ck]al|ces?t(?![a-z])")
_FOREIGN = re.compile(r"(?<![a-z])(?:[ecmp][sd]t|ees?t|wes?t|bst)(?![a-z])", re.I)


def read_times(table: Table, column: Column | None = None) -> Ints:
    """Unix seconds for each row, in the file's order.

    Times are Danish unless the cell, the header or the title says otherwise. Where a table has
    both a UTC and a Danish column, they must agree.
    """
    if column is not None:
        return _utc_s(column, _stamps(column))
    first, *others = time_columns(table)
    stamps = _stamps(first)
    hour_numbers = [other for other in others if re.fullmatch(r"\d\d?", _first_cell(other))]
    if hour_numbers and not np.any(stamps.wall_s % DAY_S):
        raise hour_numbers[0].error(0, "hours may count from 0 or from 1; write them as HH:MM")
    utc_s = _utc_s(first, stamps)
    if _UTC.search(first.name):
        for other in others:
            if _DANISH.search(name_key(other.name)):
                _check_agreement(utc_s, first, other)
    return utc_s


def time_columns(table: Table) -> list[Column]:
    """The columns that tell when a row starts, the most reliable first."""
    named = [column for column in table.columns if _TIME_NAME.fullmatch(name_key(column.name))]
    dated = [column for column in named if not _CLOCK_ONLY.fullmatch(_first_cell(column))] or [
        column
        for column in table.columns
        if looks_like_date(_first_cell(column)) and not _NOT_A_START.search(name_key(column.name))
    ][:1]
    if not dated:
        raise InputError(
            f"{table.path}: no column of dates and times, such as time_utc; {table.list_columns()}"
        )
    return sorted(
        dated,
        key=lambda column: (
            not looks_like_date(_first_cell(column)),
            not _UTC.search(column.name),
            ":" not in column.text[:100],
        ),
    )


def zone_is_assumed(table: Table) -> bool:
    """Whether nothing in the table says which time zone it is in."""
    column = time_columns(table)[0]
    if _DANISH.search(name_key(column.name)) or _stated_offset_s(column) is not None:
        return False
    return bool(np.isnan(_stamps(column).offset_s).any())


def _first_cell(column: Column) -> str:
    return column.text[:200].partition("\n")[0]


def _clock_column(column: Column) -> Column | None:
    """The column with the time of day, if `column` holds dates alone."""
    if ":" in column.text:
        return None
    clocks = [
        other
        for other in column.table.columns
        if _TIME_NAME.fullmatch(name_key(other.name)) and _CLOCK_ONLY.fullmatch(_first_cell(other))
    ]
    is_utc = bool(_UTC.search(column.name))
    return min(clocks, key=lambda other: bool(_UTC.search(other.name)) != is_utc, default=None)


def _stamps(column: Column) -> Stamps:
    cells = column.texts()
    if clock := _clock_column(column):
        if "" in (times := clock.texts()):
            raise clock.error(times.index(""), "the time is missing")
        starts = [match[1] if (match := _CLOCK_ONLY.fullmatch(text)) else text for text in times]
        cells = [f"{day} {start}" for day, start in zip(cells, starts, strict=True)]
    try:
        stamps = parse_stamps(cells, column.table.day_first)
    except CellError as error:
        raise column.error(error.row, error.cause) from None
    offsets_s, first_rows = np.unique(stamps.offset_s, return_index=True)
    if np.count_nonzero(offsets_s < 0) > 2:
        raise column.error(
            int(first_rows[0]), "an interval such as 13:00-14:00 reads as an offset; keep its start"
        )
    return stamps


def _stated_offset_s(column: Column) -> int | None:
    clock = _clock_column(column)
    label = f"{column.name} {clock.name}" if clock else column.name
    if not _UTC.search(label) and not _DANISH.search(name_key(label)):
        label = re.sub(r"[\d:]{5,} ?(UTC|GMT)", "", column.table.title)  # not the time of export
    # "CET (UTC+1)" is written above times that follow summer time too.
    stated = None if _DANISH.search(label.lower()) else _UTC.search(label)
    return int(f"{stated[1] or ''}{stated[2] or 0}") * HOUR_S if stated else None


def _utc_s(column: Column, stamps: Stamps) -> Ints:
    bare = np.isnan(stamps.offset_s)
    utc_s = stamps.wall_s - np.nan_to_num(stamps.offset_s).astype(np.int64)
    if not bare.any():
        return utc_s
    if (offset_s := _stated_offset_s(column)) is not None:
        return np.where(bare, utc_s - offset_s, utc_s)
    if foreign := _FOREIGN.search(column.name):
        raise column.error(0, f"times in {foreign[0]} are not supported; use UTC or Danish time")
    # Under a Danish header, some write the zone only in the hour that autumn repeats.
    if not bare.all() and not _DANISH.search(name_key(column.name)):
        raise column.error(int(bare.argmax()), "this time has no UTC offset, while others have")
    try:
        utc_s[bare] = to_utc(stamps.wall_s[bare])
    except CellError as error:
        row = int(np.flatnonzero(bare)[error.row])
        raise column.error(row, f"'{column.texts()[row]}': {error.cause}") from None
    return utc_s


def _check_agreement(utc_s: Ints, utc: Column, danish: Column) -> None:
    filled = np.array([bool(cell) for cell in danish.texts()], dtype=bool)
    danish = Column(danish.table.where(filled), danish.index)
    try:
        stamps, utc_s = _stamps(danish), utc_s[filled]
    except InputError:
        return  # the UTC column is clear, and one that cannot be read does not contradict it
    wrong = (stamps.wall_s != to_wall(utc_s)) & (stamps.wall_s - stamps.offset_s != utc_s)
    if wrong.any():
        row = int(wrong.argmax())
        moment = str(np.datetime64(int(utc_s[row]), "s")).replace("T", " ")
        raise danish.error(
            row, f"'{danish.texts()[row]}' is not Danish time for {moment} in {utc.name}"
        )
