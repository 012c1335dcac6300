"""Reading a case's log from a table onto a regular grid."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coldflex_edge.estimation.priors import ROOM_C
from coldflex_edge.estimation.sensor import POSSIBLE_C
from coldflex_edge.learning.series import DAY_S, Series
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.errors import InputError
from coldflex_shared.tables.reader import read_table
from coldflex_shared.tables.table import Column
from coldflex_shared.tables.times import read_times

STEPS_S = (300, 600, 900, 1200, 1800, 3600)
LONGEST_LOG_DAYS = 400
WARMEST_ROOM_C = 45.0


@dataclass(frozen=True, eq=False)
class CaseLog:
    series: Series
    """Its cooling is in the log's own unit, and it knows no defrosts."""
    impossible_readings: int


def read_log(path: Path, air: str, power: str, room: str | None) -> CaseLog:
    """A row's power and room are taken to hold until the next row."""
    names = [air, power] if room is None else [air, power, room]
    table = read_table(path, expect=names)
    columns = [table.column(name) for name in names]
    if len({column.name for column in columns}) < len(columns):
        raise InputError(f"{path}: --air, --power and --room must name different columns")
    values = [_numbers(column) for column in columns]
    air_c, cooling = values[:2]
    room_c = np.full(len(air_c), ROOM_C) if room is None else values[2]
    _check_plausible(path, columns, air_c, cooling, room_c)
    impossible = _blank_impossible(air_c) + _blank_impossible(room_c)
    times_s = read_times(table)
    rows = _rows_in_order(times_s, columns, values)
    grid = _Grid(path, times_s[rows])
    series = Series(
        first_end_s=grid.first_s,
        step_s=grid.step_s,
        air_c=grid.nearest(air_c[rows]),
        cooling=grid.means(cooling[rows]),
        defrost=np.zeros(grid.steps),
        room_c=grid.means(room_c[rows]),
    )
    return CaseLog(series, impossible)


def _numbers(column: Column) -> Floats:
    values = column.numbers().copy()
    if np.isnan(values).all():
        raise InputError(f"{column.table.path}: column {column.name} holds no numbers")
    return values


def _check_plausible(
    path: Path, columns: list[Column], air_c: Floats, cooling: Floats, room_c: Floats
) -> None:
    air, room = np.nanmedian(air_c), np.nanmedian(room_c)
    if room > WARMEST_ROOM_C:
        raise InputError(f"{path}: column {columns[2].name} is about {room:g}; it must be in °C")
    if not POSSIBLE_C[0] < air < room - 2:
        raise InputError(
            f"{path}: column {columns[0].name} is about {air:g} in a room of about {room:g}; "
            "--air must name the case's air, in °C"
        )
    negative = cooling < -0.05 * np.nanmax(np.abs(cooling))
    if negative.any():
        raise columns[1].error(int(negative.argmax()), "power or cooling cannot be negative")


def _blank_impossible(values_c: Floats) -> int:
    """Controllers log a broken sensor as a wild number, such as 180."""
    impossible = (values_c <= POSSIBLE_C[0]) | (values_c >= POSSIBLE_C[1])
    values_c[impossible] = np.nan
    return int(impossible.sum())


def _rows_in_order(times_s: Ints, columns: list[Column], values: list[Floats]) -> Ints:
    """By time, without rows that repeat another."""
    _, rows, twin = np.unique(times_s, return_index=True, return_inverse=True)
    for column, own in zip(columns, values, strict=False):
        differs = ~np.isclose(own, own[rows][twin], equal_nan=True)
        if differs.any():
            cause = "an earlier row has this time and another value; a log must be of one case"
            raise column.error(int(differs.argmax()), cause)
    return rows


class _Grid:
    def __init__(self, path: Path, times_s: Ints) -> None:
        if len(times_s) < 2:
            raise InputError(f"{path}: the log has only one row")
        self.first_s = int(times_s[0])
        self._times_s = times_s - self.first_s
        self._spacing_s = float(np.median(np.diff(times_s)))
        fitting = [step_s for step_s in STEPS_S if step_s > 0.9 * self._spacing_s]
        if not fitting:
            minutes = self._spacing_s / 60
            raise InputError(f"{path}: rows are {minutes:g} min apart, and 60 is the most")
        if (days := self._times_s[-1] // DAY_S) > LONGEST_LOG_DAYS:
            raise InputError(
                f"{path}: the log spans {days} days, and {LONGEST_LOG_DAYS} is the most; "
                "is a date mistyped?"
            )
        self.step_s = fitting[0]
        self.steps = round(self._times_s[-1] / self.step_s) + 1
        self._ends_s = self.step_s * np.arange(self.steps)

    def nearest(self, values: Floats) -> Floats:
        rows = np.rint(np.interp(self._ends_s, self._times_s, np.arange(len(values)))).astype(int)
        near = np.abs(self._times_s[rows] - self._ends_s) <= self.step_s / 2
        return np.where(near, values[rows], np.nan)

    def means(self, values: Floats) -> Floats:
        """Over the step before each grid point; NaN where less than half of it is known."""
        held_s = np.diff(self._times_s).astype(float)
        held_s[held_s > 1.5 * self._spacing_s] = self._spacing_s
        held_s[np.isnan(values[:-1])] = 0.0
        # Two knots a row: where its value starts to count, and where it stops.
        knots_s = np.column_stack([self._times_s[:-1], self._times_s[:-1] + held_s]).ravel()

        def per_step(amounts: Floats) -> Floats:
            running = np.cumsum(np.column_stack([np.zeros_like(amounts), amounts]).ravel())
            return np.asarray(np.diff(np.interp(self._ends_s, knots_s, running), prepend=0.0))

        known_s, totals = per_step(held_s), per_step(held_s * np.nan_to_num(values[:-1]))
        return np.where(known_s >= self.step_s / 2, totals / np.maximum(known_s, 1), np.nan)
