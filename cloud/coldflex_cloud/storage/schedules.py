"""A day's planned load and mFRR, as the separate series that a balance responsible party needs."""

from datetime import date

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.storage.intraday import read_curtailed_kw
from coldflex_cloud.storage.positions import read_ordered_kw, read_positions
from coldflex_cloud.storage.schema import site_quarters
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER, day_start, quarters_in


def read_schedule_kw(db: sa.Connection, day: date) -> dict[str, Floats]:
    """By series and quarter. Up is positive, and what is not yet known is NaN."""
    start, quarters = day_start(day), quarters_in(day)
    column, planned_kw = site_quarters.c, np.full(quarters, np.nan)
    plan = sa.func.sum(sa.func.coalesce(column.baseline_kw, column.day_ahead_kw))
    within = column.quarter >= start, column.quarter < day_start(day + DAY)
    for quarter, kw in db.execute(
        sa.select(column.quarter, plan).where(*within).group_by("quarter")
    ):
        planned_kw[(quarter - start) // QUARTER] = np.nan if kw is None else kw
    # One quarter more on each side, since a ramp crosses midnight.
    ordered_kw = read_ordered_kw(db, start - QUARTER, quarters + 2)
    curtailed_kw = read_curtailed_kw(db, start - QUARTER, quarters + 2)
    position = read_positions(db, start, quarters)
    return {
        "planned_load": planned_kw - ramp(curtailed_kw)[1:-1],
        "mfrr_delivery": ramp(ordered_kw)[1:-1],
        "mfrr_ordered": ordered_kw[1:-1],
        **{f"bid_{way}": position[f"offered_{way}_kw"] for way in DIRECTIONS},
        **{f"sold_{way}": position[f"sold_{way}_kw"] for way in DIRECTIONS},
    }
