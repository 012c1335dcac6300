"""Zeros that stand for day-ahead prices that are not published yet."""

from dataclasses import replace

import numpy as np

from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.merge import utc_text
from coldflex_cloud.prices.rows import HOUR_S, QUARTER_S, PriceFile, Rows
from coldflex_shared.arrays import Bools

SHORTEST_DAY_S = 23 * HOUR_S


def without_zero_days(file: PriceFile) -> PriceFile:
    """They become a gap: nothing is traded on them, and a later file can fill it."""
    rows, warnings = [], list(file.warnings)
    for part in file.rows:
        if part.series is not Series.SPOT or not (zeros := _in_zero_days(part)).any():
            rows.append(part)
            continue
        first = np.flatnonzero(zeros)[part.start_s[zeros].argmin()]
        warnings.append(
            f"{part.place} {part.lines[first]}: spot is exactly zero for a whole day from "
            f"{utc_text(int(part.start_s[first]))} UTC, which usually means not published; "
            f"{zeros.sum()} such rows are left out"
        )
        kept = ~zeros
        rows.append(
            replace(
                part,
                start_s=part.start_s[kept],
                hourly=part.hourly[kept],
                values=part.values[kept],
                lines=part.lines[kept],
            )
        )
    return replace(file, rows=rows, warnings=warnings)


def _in_zero_days(part: Rows) -> Bools:
    zeros = np.flatnonzero(part.values == 0)
    zeros = zeros[np.argsort(part.start_s[zeros])]
    start_s = part.start_s[zeros]
    end_s = np.maximum.accumulate(start_s + np.where(part.hourly[zeros], HOUR_S, QUARTER_S))
    found = np.zeros(len(part.values), dtype=bool)
    for run in np.split(np.arange(len(zeros)), np.flatnonzero(start_s[1:] > end_s[:-1]) + 1):
        if len(run) and end_s[run[-1]] - start_s[run[0]] >= SHORTEST_DAY_S:
            found[zeros[run]] = True
    return found
