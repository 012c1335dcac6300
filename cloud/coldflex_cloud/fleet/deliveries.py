"""How much of what it was to shed the fleet has delivered, quarter by quarter."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.intraday.response import Deliveries
from coldflex_cloud.settlement.quarters import ramp
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.schema import site_quarters
from coldflex_shared.timegrid import QUARTER, floor_to, local_hour, quarters_from

HISTORY_QUARTERS = 28 * 96


def read_deliveries(db: sa.Connection, now: datetime) -> Deliveries:
    """A store without meter data delivered nothing. A quarter with none at all is left out."""
    start = floor_to(now) - HISTORY_QUARTERS * QUARTER
    times, due_kw = quarters_from(start, HISTORY_QUARTERS), read_due_kw(db, start, HISTORY_QUARTERS)
    ramped_kw, index = ramp(due_kw), np.arange(HISTORY_QUARTERS)
    shedding = (due_kw > 0) & (ramped_kw > 0)
    elapsed = index - np.maximum.accumulate(np.where(shedding, -1, index)) - 1
    column = site_quarters.c
    query = sa.select(column.quarter, sa.func.sum(column.baseline_kw - column.metered_kw))
    query = query.where(column.quarter.in_([times[at] for at in np.flatnonzero(shedding)]))
    rows = [row for row in db.execute(query.group_by(column.quarter)) if row[1] is not None]
    moved_kw = {(quarter - start) // QUARTER: power_kw for quarter, power_kw in rows}
    metered = sorted(moved_kw)
    return Deliveries(
        hour=np.array([int(local_hour(times[at])) for at in metered], dtype=int),
        elapsed=elapsed[metered],
        share=np.array([moved_kw[at] for at in metered]) / ramped_kw[metered],
    )
