"""From a log's file to a series, saying what was converted or left out on the way."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coldflex_edge.estimation.priors import ROOM_C
from coldflex_edge.learning.log import cooling
from coldflex_edge.learning.log.grid import Grid
from coldflex_edge.learning.log.sensors import VALUE_NAMES, Sensor, find_sensor
from coldflex_edge.learning.log.temperature import Scale, in_celsius, stated_scale
from coldflex_edge.learning.series import Series
from coldflex_shared.arrays import Floats
from coldflex_shared.errors import InputError
from coldflex_shared.tables.reader import read_table

WARMEST_ROOM_C = 45.0
NEITHER_KIND_C = (-15.0, -2.0)
"""No case is kept here, but a freezer logged in °F seems to be."""


@dataclass(frozen=True, eq=False)
class CaseLog:
    series: Series
    """Its cooling is in the log's own unit, and it knows no defrosts."""
    impossible_readings: int
    notes: list[str]


def read_log(
    path: Path, air: str, power: str, room: str | None, scale: Scale | None = None
) -> CaseLog:
    """A reading of power or room holds until the next. `scale` overrules what the log says."""
    names = [air, power] if room is None else [air, power, room]
    table = read_table(path, expect=[*names, *VALUE_NAMES])
    sensors = [find_sensor(table, name, switched=name == power) for name in names]
    if len({sensor.name for sensor in sensors}) < len(sensors):
        raise InputError(f"{path}: --air, --power and --room must name different columns")
    notes: list[str] = []
    logged = [sensors[0], *sensors[2:]]
    air_c, *rooms_c = temperatures = _temperatures(logged, scale, notes)
    _check_air(air_c, rooms_c)
    signal = _cleaned(sensors[1], notes)
    grid = Grid(air_c, signal)
    series = Series(
        first_end_s=grid.first_s,
        step_s=grid.step_s,
        air_c=grid.instants(air_c),
        cooling=_cooling(signal, grid, notes),
        defrost=np.zeros(grid.steps),
        room_c=grid.means(rooms_c[0]) if rooms_c else np.full(grid.steps, ROOM_C),
    )
    if (missing := np.isnan(series.air_c + series.cooling)[1:].mean()) > 0.1:
        notes.append(f"{missing:.0%} of the steps lack {air_c.name} or {signal.name}")
    return CaseLog(series, sum(map(_left_out, logged, temperatures)), notes)


def _temperatures(sensors: list[Sensor], given: Scale | None, notes: list[str]) -> list[Sensor]:
    """A sensor that names no unit has that of the other."""
    stated = [given or stated_scale(sensor) for sensor in sensors]
    usual = next(filter(None, stated), Scale.CELSIUS)
    converted = []
    for sensor, scale in zip(sensors, stated, strict=True):
        converted.append(in_celsius(sensor, scale or usual))
        if (scale or usual) is not Scale.CELSIUS:
            notes.append(f"{sensor.name} was converted from {(scale or usual).name.title()}")
    air_c = np.nanmedian(converted[0].values)
    if not any(stated) and NEITHER_KIND_C[0] < air_c < NEITHER_KIND_C[1]:
        notes.append(
            f"{sensors[0].name} is about {air_c:g}, which in °C is neither a freezer nor a "
            "chiller; if it is in °F, add --unit F"
        )
    return converted


def _check_air(air: Sensor, rooms: list[Sensor]) -> None:
    air_c, room_c = np.nanmedian(air.values), np.nanmedian(rooms[0].values) if rooms else ROOM_C
    if room_c > WARMEST_ROOM_C:
        raise rooms[0].refusal(f"is about {room_c:g}; it must be in °C, or add --unit F")
    if not air_c < room_c - 2:
        raise air.refusal(
            f"is about {air_c:g} °C in a room of about {room_c:g} °C; --air must name the case's "
            "air, and a log in °F needs --unit F"
        )


def _cleaned(logged: Sensor, notes: list[str]) -> Sensor:
    power = cooling.without_sentinels(logged)
    if count := _left_out(logged, power):
        first = int((np.isnan(power.values) & ~np.isnan(logged.values)).argmax())
        notes.append(
            f"{logged.name} has impossible readings, such as {logged.values[first]:g}, which were "
            f"left out ({count} in all)"
        )
    if np.isnan(power.values).all():
        raise power.refusal("holds nothing but codes for a missing value")
    cooling.check_not_negative(power)
    return power


def _cooling(power: Sensor, grid: Grid, notes: list[str]) -> Floats:
    if not cooling.is_running_total(power):
        return grid.means(power)
    rates = grid.means(cooling.without_sentinels(cooling.rate_of(power)))
    runs = rates > 0
    if (runs[1:] & runs[:-1]).sum() < runs.sum() / 2:
        raise power.refusal(
            "is a running total that ticks too seldom to show when the cooling runs; "
            "use a column of power, or of on and off"
        )
    notes.append(f"{power.name} is a running total, so its rise per hour was taken as the power")
    return rates


def _left_out(logged: Sensor, kept: Sensor) -> int:
    return int(np.isnan(kept.values).sum() - np.isnan(logged.values).sum())
