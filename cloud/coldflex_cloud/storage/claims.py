"""Each store's record against its meter, and the reserve that it was assigned."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.models.claims import plan_bias_kw, quiet_quarters
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.positions import read_site_quarters, write_site_quarters
from coldflex_cloud.storage.schema import site_quarters, sites
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER, floor_to

_PEAK_OVER = 7 * DAY
_FEWEST_METERED_QUARTERS = 80


def judge_stores(db: sa.Connection, now: datetime) -> dict[str, float]:
    """Renew every store's peak and its plans' bias. Returns the biases that are not zero."""
    end, column = floor_to(now), site_quarters.c
    peaks = sa.select(column.site, sa.func.max(column.metered_kw))
    peaks = peaks.where(column.quarter.between(end - _PEAK_OVER, end)).group_by(column.site)
    peaks = peaks.having(sa.func.count(column.metered_kw) >= _FEWEST_METERED_QUARTERS)
    peak_kw = {row[0]: row[1] for row in db.execute(peaks)}
    site = read_site_quarters(db, end - DAY, 96)
    quiet = quiet_quarters(read_due_kw(db, end - 2 * DAY, 192))[96:]
    planned_kw = site["baseline_kw"] + np.nan_to_num(site["bias_kw"])
    bias_kw = plan_bias_kw(planned_kw, site["metered_kw"], quiet).tolist()
    rows = [
        {"which": name, "bias": kw, "peak": peak_kw.get(name)}
        for name, kw in zip(site.sites, bias_kw, strict=True)
    ]
    if rows:
        update = sa.update(sites).where(sites.c.site == sa.bindparam("which"))
        db.execute(update.values(bias_kw=sa.bindparam("bias"), peak_kw=sa.bindparam("peak")), rows)
    return {name: kw for name, kw in zip(site.sites, bias_kw, strict=True) if kw}


def read_bias_kw(db: sa.Connection, names: Sequence[str]) -> Floats:
    """[site, 1]: what is being taken off each store's plans."""
    query = sa.select(sites.c.site, sites.c.bias_kw).where(sites.c.bias_kw != 0)
    bias_kw = {row.site: row.bias_kw for row in db.execute(query)}
    return np.array([bias_kw.get(name, 0.0) for name in names]).reshape(-1, 1)


def write_assigned(
    db: sa.Connection, start: datetime, names: Sequence[str], held_kw: Floats, now: datetime
) -> None:
    """`held_kw` is [direction, site, quarter]. A quarter that has begun keeps what it had.

    Each quarter is committed by itself, since an order writes to the same rows and cannot wait.
    """
    if not held_kw.any():
        return
    before = read_site_quarters(db, start, held_kw.shape[2], names, ("held_up_kw", "held_down_kw"))
    changed = held_kw != np.nan_to_num([before["held_up_kw"], before["held_down_kw"]])
    for index in np.flatnonzero(changed.any(axis=(0, 1))).tolist():
        if (quarter := start + index * QUARTER) >= now:
            up_kw, down_kw = held_kw[:, :, index, None]
            write_site_quarters(db, quarter, names, held_up_kw=up_kw, held_down_kw=down_kw)
            db.commit()
