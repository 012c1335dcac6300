"""From Danish wall-clock time to UTC and back, for a whole column at once."""

from datetime import datetime

import numpy as np

from coldflex_shared.arrays import Bools, Ints
from coldflex_shared.tables.dates import DAY_S
from coldflex_shared.tables.numbers import CellError
from coldflex_shared.timegrid import LOCAL

HOUR_S = 3600


def to_wall(utc_s: Ints) -> Ints:
    # Danish clocks change at 01:00 UTC, so one offset holds from then until the same time next day.
    days, day_of_row = np.unique((utc_s - HOUR_S) // DAY_S, return_inverse=True)
    offsets_s = np.array([_offset_s(day * DAY_S + HOUR_S) for day in days.tolist()], dtype=np.int64)
    return utc_s + offsets_s[day_of_row]


def to_utc(wall_s: Ints) -> Ints:
    """Rows in the hour that autumn repeats are told apart by their order."""
    is_summer = to_wall(wall_s - 2 * HOUR_S) == wall_s
    is_winter = to_wall(wall_s - HOUR_S) == wall_s
    skipped = ~is_summer & ~is_winter
    if skipped.any():
        raise CellError(
            int(skipped.argmax()),
            "Danish clocks skip this hour; if the times are in UTC, name the column time_utc",
        )
    twice = np.flatnonzero(is_summer & is_winter)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        if len(rows):
            is_summer[rows] = _in_first_pass(wall_s, int(rows[0]), int(rows[-1]) + 1)
    return wall_s - np.where(is_summer, 2 * HOUR_S, HOUR_S)


def _offset_s(utc_s: int) -> int:
    offset = datetime.fromtimestamp(utc_s, LOCAL).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def _in_first_pass(wall_s: Ints, start: int, stop: int) -> Bools:
    """Which of the rows `start:stop`, all in the repeated hour, precede the clock change."""
    before, after = wall_s[max(start - 2, 0) : start], wall_s[stop : stop + 2]
    neighbours = np.concatenate([before, wall_s[start : start + 1], after])
    steps = np.diff(neighbours)
    newest_first = bool(len(steps) and steps[0] < 0)
    forward = -1 if newest_first else 1
    run = wall_s[start:stop][::forward]
    earlier, later = (before, after)[::forward]
    turns = np.flatnonzero(np.diff(run) <= 0)
    in_order = bool(np.all(steps * forward > 0))
    if in_order and len(turns) == 1:
        first_pass = int(turns[0]) + 1
    elif in_order and not len(turns) and bool(len(earlier)) != bool(len(later)):
        first_pass = len(run) if len(earlier) else 0  # the table ends or begins in this hour
    else:
        raise CellError(
            start,
            "this hour comes twice when summer time ends, and the order of the rows does not "
            "show which is meant; give the times in UTC or with an offset such as +02:00",
        )
    return (np.arange(len(run)) < first_pass)[::forward]
