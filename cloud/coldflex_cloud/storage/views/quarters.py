"""The fleet's position and what it drew, per quarter. Unknown is NaN."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.storage.positions import read_ordered_kw, read_positions
from coldflex_cloud.storage.schema import site_quarters
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, quarters_from

_site = site_quarters.c
# As in settlement, a store that was not metered counts as having drawn its baseline.
_SUMS = {
    "drawn_kw": sa.func.sum(sa.func.coalesce(*_site["metered_kw", "baseline_kw", "day_ahead_kw"])),
    "moved_kw": sa.func.sum(_site.baseline_kw - _site.metered_kw),
    "baseline_kw": sa.func.sum(_site.baseline_kw),
    "metered_stores": sa.func.count(_site.metered_kw),
}


@dataclass(frozen=True)
class FleetQuarters:
    times: list[datetime]
    columns: dict[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]


def read_fleet_quarters(db: sa.Connection, start: datetime, quarters: int) -> FleetQuarters:
    """The database does the summing: a day of 3,000 stores is 288,000 rows."""
    within = _site.quarter >= start, _site.quarter < start + quarters * QUARTER
    query = sa.select(_site.quarter, *_SUMS.values()).where(*within).group_by(_site.quarter)
    sums = np.full((quarters, len(_SUMS)), np.nan)
    for quarter, *row in db.execute(query):
        sums[(quarter - start) // QUARTER] = row
    ordered_kw = read_ordered_kw(db, start - QUARTER, quarters + 2)
    columns = read_positions(db, start, quarters) | dict(zip(_SUMS, sums.T, strict=True))
    columns["metered_kw"] = np.where(columns["metered_stores"] > 0, columns["drawn_kw"], np.nan)
    columns["ordered_kw"], columns["ramped_kw"] = ordered_kw[1:-1], ramp(ordered_kw)[1:-1]
    columns["declined_kw"] = read_ordered_kw(db, start, quarters, accepted=False)
    return FleetQuarters(quarters_from(start, quarters), columns)


def known(value: float) -> float | None:
    return None if math.isnan(value) else round(float(value), 3)
