"""Joining the rows of many files into one series on the quarter-hour grid.

A market's own dataset outranks the copies in ImbalancePrice, which only fill gaps. Then a quarter's
row outranks an hourly one, which is compared with the quarters' mean. An outranked price that
differs gives a warning; rows of equal rank that differ stop the load, naming both places.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from coldflex_cloud.prices.rows import HOUR_S, QUARTER_S, Rows
from coldflex_shared.arrays import Bools, Floats, Ints
from coldflex_shared.errors import InputError

# Rounding to the cent, plus the single precision in which Energinet stores large prices.
_SAME_WITHIN_EUR = 0.0051
_SAME_WITHIN_SHARE = 2e-7


@dataclass(frozen=True)
class Merged:
    """A value per quarter from `start_s`, a whole hour, and whether an hourly row gave it."""

    start_s: int
    values: Floats
    hourly: Bools

    def native_rows(self) -> tuple[Ints, Ints, Floats]:
        """Start, minutes and value of each row, at the resolution it came in."""
        whole_hour = np.repeat(self.hourly.reshape(-1, 4).all(axis=1), 4)
        index = np.arange(len(self.values))
        keep = ~np.isnan(self.values) & (~whole_hour | (index % 4 == 0))
        minutes = np.where(whole_hour[keep], 60, 15)
        return self.start_s + index[keep] * QUARTER_S, minutes, self.values[keep]

    def gaps(self) -> list[tuple[int, int]]:
        """Start and end of each stretch without a value, between the first value and the last."""
        filled_s = self.start_s + np.flatnonzero(~np.isnan(self.values)) * QUARTER_S
        before = np.flatnonzero(np.diff(filled_s) > QUARTER_S)
        return [(int(filled_s[i]) + QUARTER_S, int(filled_s[i + 1])) for i in before]


def merge_series(parts: Sequence[Rows]) -> tuple[Merged, list[str]]:
    """A market's own dataset outranks a copy, and then a quarter outranks an hour.

    Rows of equal rank must agree. A lower rank only fills gaps, with a warning if it differs.
    """
    every_start_s = np.concatenate([part.start_s for part in parts])
    first_s = int(every_start_s.min()) // HOUR_S * HOUR_S
    quarters = 4 * ((int(every_start_s.max()) - first_s) // HOUR_S + 1)
    values, from_hour = np.full(quarters, np.nan), np.zeros(quarters, dtype=bool)
    warnings = []
    for is_copy, hourly in ((False, False), (False, True), (True, False), (True, True)):
        ranked = [part for part in parts if part.is_copy == is_copy]
        if not any(np.any(part.hourly == hourly) for part in ranked):
            continue
        layer = _layer(ranked, hourly, first_s, quarters)
        held = np.repeat(values.reshape(-1, 4).mean(axis=1), 4) if hourly else values
        if (differs := _differ(layer, held, 2 * _SAME_WITHIN_EUR)).any():
            warnings.append(_overruled(ranked, hourly, first_s, differs))
        fill = np.isnan(values) & ~np.isnan(layer)
        values[fill], from_hour[fill] = layer[fill], hourly
    return Merged(first_s, values, from_hour), warnings


def utc_text(moment_s: int) -> str:
    return f"{datetime.fromtimestamp(moment_s, UTC):%Y-%m-%d %H:%M}"


def _layer(parts: Sequence[Rows], hourly: bool, first_s: int, quarters: int) -> Floats:
    start_s = np.concatenate([part.start_s[part.hourly == hourly] for part in parts])
    values = np.concatenate([part.values[part.hourly == hourly] for part in parts])
    index = (start_s - first_s) // QUARTER_S
    lowest, highest = np.full(quarters, np.inf), np.full(quarters, -np.inf)
    np.minimum.at(lowest, index, values)
    np.maximum.at(highest, index, values)
    lowest[np.isinf(lowest)] = np.nan
    if (differs := _differ(lowest, highest, _SAME_WITHIN_EUR)).any():
        moment_s = first_s + int(differs.argmax()) * QUARTER_S
        given = sorted(_given_at(parts, hourly, moment_s))
        (low, low_place), (high, high_place) = given[0], given[-1]
        more = f", and {differs.sum() - 1} more times differ" if differs.sum() > 1 else ""
        raise InputError(
            f"{high_place}: {parts[0].series} at {utc_text(moment_s)} UTC is {high}, which "
            f"disagrees with {low} in {low_place}{more}; keep only the right one"
        )
    return np.repeat(lowest[::4], 4) if hourly else lowest


def _differ(first: Floats, second: Floats, within: float) -> Bools:
    return np.asarray(np.abs(first - second) > within + _SAME_WITHIN_SHARE * np.abs(first))


def _given_at(parts: Sequence[Rows], hourly: bool, moment_s: int) -> list[tuple[float, str]]:
    return [
        (float(part.values[row]), f"{part.place} {part.lines[row]}")
        for part in parts
        for row in np.flatnonzero((part.start_s == moment_s) & (part.hourly == hourly))
    ]


def _overruled(parts: Sequence[Rows], hourly: bool, first_s: int, differs: Bools) -> str:
    moment_s = first_s + int(differs.argmax()) * QUARTER_S
    value, place = _given_at(parts, hourly, moment_s)[0]
    winner = "the market's own dataset" if parts[0].is_copy else "the 15-minute rows"
    return (
        f"{place}: {parts[0].series} {value} at {utc_text(moment_s)} UTC disagrees with {winner}, "
        f"which Coldflex uses ({differs.sum()} quarters in all)"
    )
