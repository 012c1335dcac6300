"""Dates and times as people write them, read as they stand: time zones come later."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.tables.numbers import CellError

DAY_S = 86_400
_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = (_EPOCH - date(1899, 12, 30)).days
_YEARS = range(1990, 2100)
_MONTHS = {
    name: number
    for names in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "jan feb mar apr maj jun jul aug sep okt nov dec",
    )
    for number, name in enumerate(names.split(), start=1)
}
_ZONES_S = {"z": 0, "utc": 0, "gmt": 0, "cet": 3600, "cest": 7200}
_NOT_ISO = re.compile(r"^(?!20\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?$)", re.M | re.A)
_COUNT = re.compile(r"(\d{5}|\d{9,10}|1\d{12})(?:[.,]\d+)?")
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|man|tir|ons|tor|fre|lør|søn)\w*\.?,? )?"
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)|\d{8}"
    r"|\d\d?(?:\.|st|nd|rd|th)?[- ]?[a-z]{3,9}\.?,?[- ]?(?:\d{4}|\d\d)"
    r"|[a-z]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4})"
    r"(?:,? kl\.? | at |,? |t|_|$|(?<=\d{8}))(.*)"
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?(?=\D)|\d\d)(?:[:.]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d)"
    r"(?P<fraction>[.,]\d+)?)?| ?(?=[ap]))(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?\(?(?P<zone>z|utc|gmt|cest|cet)\)?)?"
    r"(?: ?(?P<sign>[+-])(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>00|30|45))?)?"
    r"(?: [-–] .+)?"  # of an interval, the start counts
)


@dataclass(frozen=True)
class Stamps:
    """Seconds since 1970 on the clock as written, and its offset from UTC (NaN if not given)."""

    wall_s: Ints
    offset_s: Floats


def parse_stamps(cells: list[str], day_first: bool = False) -> Stamps:
    if not _NOT_ISO.search("\n".join(cells)):
        with suppress(ValueError):  # the slower road names the row
            wall_s = np.array(cells, dtype="datetime64[s]").astype(np.int64)
            return Stamps(wall_s, np.full(len(cells), np.nan))
    if cells and all(_COUNT.fullmatch(cell) for cell in cells):
        return _parse_counts(cells)
    day_texts, clock_texts = _split(cells)
    days = _parse_days(day_texts, cells, day_first)
    clocks = {text: _parse_clock(text) for text in set(clock_texts)}
    times = [clocks[text] for text in clock_texts]
    if None in times:
        raise _unreadable(cells, times.index(None))
    clock_s, offset_s = np.array(times, dtype=float).reshape(-1, 2).T
    return Stamps(days * DAY_S + clock_s.astype(np.int64), offset_s)


def looks_like_date(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell.lower()))


def _parse_counts(cells: list[str]) -> Stamps:
    """A spreadsheet's days since 1900, or Unix seconds or milliseconds."""
    counts = np.array([float(cell.replace(",", ".")) for cell in cells])
    serial = counts < 1e5
    unix_s = np.where(counts < 1e11, counts, counts / 1000)
    wall_s = np.where(serial, (counts - _SPREADSHEET_EPOCH_DAYS) * DAY_S, unix_s)
    odd = ~np.isin(1970 + wall_s // (365.25 * DAY_S), _YEARS)
    if odd.any():
        raise _unreadable(cells, int(odd.argmax()))
    return Stamps(np.rint(wall_s).astype(np.int64), np.where(serial, np.nan, 0.0))


def _split(cells: list[str]) -> tuple[list[str], list[str]]:
    days, clocks = [], []
    for row, cell in enumerate(cells):
        parts = _STAMP.fullmatch(" ".join(cell.lower().split()))
        if parts is None:
            raise _unreadable(cells, row)
        days.append(parts[1])
        clocks.append(parts[2])
    return days, clocks


def _parse_days(texts: list[str], cells: list[str], day_first: bool) -> Ints:
    """Days since 1970. The column as a whole must show whether day or month comes first."""
    readings = {text: _readings(text) for text in dict.fromkeys(texts)}
    orders = {0, 1}
    for text, days in readings.items():
        possible = {order for order in (0, 1) if days[order] is not None}
        if not possible:
            raise _unreadable(cells, texts.index(text))
        orders &= possible
        if not orders:
            raise CellError(
                texts.index(text), f"'{text}' has day and month in another order than rows above"
            )
    if len(orders) == 2 and not day_first:
        for text, days in readings.items():
            if days[0] != days[1]:
                raise CellError(
                    texts.index(text),
                    f"day and month could be swapped in '{text}'; write dates as YYYY-MM-DD",
                )
    order = min(orders)
    return np.array([readings[text][order] for text in texts], dtype=np.int64)


def _readings(text: str) -> tuple[int | None, int | None]:
    """The day if day comes before month, and if month comes before day."""
    digits = re.findall(r"\d+", text)
    if name := re.search(r"[a-z]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)):
        only = _day(digits[-1], _MONTHS.get(name[0][:3], 0), int(digits[0]))
    elif len(digits) == 1:
        only = _day(text[:4], int(text[4:6]), int(text[6:]))
    elif len(digits[0]) == 4:
        only = _day(digits[0], int(digits[1]), int(digits[2]))
    elif len(digits[2]) == 2 and "-" in text:
        only = None  # 25-10-26 is written with the year first as often as last
    else:
        first, second = int(digits[0]), int(digits[1])
        return _day(digits[2], second, first), _day(digits[2], first, second)
    return only, only


def _day(year_text: str, month: int, day: int) -> int | None:
    year = int(year_text) + (2000 if len(year_text) == 2 else 0)
    try:
        return (date(year, month, day) - _EPOCH).days if year in _YEARS else None
    except ValueError:
        return None


def _parse_clock(text: str) -> tuple[int, float] | None:
    """Seconds since midnight, and the offset from UTC. Spreadsheets leave midnight out."""
    if not text:
        return 0, np.nan
    clock = _CLOCK.fullmatch(text)
    if clock is None:
        return None
    hour = int(clock["hour"])
    if clock["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = hour * 3600 + int(clock["minute"] or 0) * 60 + int(clock["second"] or 0)
    seconds += round(float((clock["fraction"] or "0").replace(",", ".")))
    offset_s = _ZONES_S.get(clock["zone"], np.nan)
    if clock["sign"]:
        size_s = int(clock["hours"]) * 3600 + int(clock["minutes"] or 0) * 60
        offset_s = size_s if clock["sign"] == "+" else -size_s
    return (seconds, offset_s) if seconds <= DAY_S else None


def _unreadable(cells: list[str], row: int) -> CellError:
    if not cells[row]:
        return CellError(row, "the time is missing")
    return CellError(
        row, f"'{cells[row][:40]}' is not a clear date and time; write it as YYYY-MM-DD HH:MM"
    )
