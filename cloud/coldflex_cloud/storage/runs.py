"""What the dispatcher knows of a run of orders, kept so that any instance can carry it on."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.storage.database import insert_new
from coldflex_cloud.storage.schema import runs
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER, floor_to

# The longest run, and the recovery after it.
_QUARTERS = 32


@dataclass(frozen=True)
class RunRecord:
    """Plans made during an activation contain it, so those from before it are the reference."""

    planned_kw: Floats
    """[site, quarter], from the quarter before the first order."""
    up_kw: Floats
    """[site, 1], at the first order."""
    down_kw: Floats
    steps_kw: Floats
    """[site, pack], at the first order. There are no columns in a fleet without packs."""
    gain: float
    """In the present quarter: each starts at one."""
    commanded: frozenset[str]


def open_run(db: sa.Connection, began: datetime, fleet: Fleet) -> RunRecord:
    """The first call for a run records the fleet's plans. A store that joins later has none."""
    query = sa.select(runs).filter_by(began=began)
    if (row := db.execute(query).first()) is None:
        up_kw, down_kw = (fleet.headroom_kw(way, began + QUARTER, 1) for way in ("up", "down"))
        planned_kw, steps_kw = (
            fleet.planned_kw(began, _QUARTERS),
            fleet.pack_steps_kw(began + QUARTER),
        )
        packed = np.hstack([up_kw, down_kw, planned_kw, steps_kw]).astype("<f8")
        new = {"began": began, "sites": list(fleet.sites), "reference": packed.tobytes()}
        db.execute(sa.delete(runs).where(runs.c.began < began - DAY))
        insert_new(db, runs, [new | {"gain": 1.0, "commanded": []}])
        row = db.execute(query).one()
    values = np.frombuffer(row.reference, "<f8")
    width = len(values) // len(row.sites) if row.sites else 2 + _QUARTERS
    known = {site: index for index, site in enumerate(row.sites)}
    table = np.vstack([values.reshape(-1, width), np.full(width, np.nan)])
    table = table[[known.get(site, -1) for site in fleet.sites]]
    up_kw, down_kw, planned_kw, steps_kw = np.hsplit(table, [1, 2, 2 + _QUARTERS])
    gain = row.gain if row.gain_quarter == floor_to(fleet.now) else 1.0
    return RunRecord(
        planned_kw, up_kw, down_kw, np.nan_to_num(steps_kw), gain, frozenset(row.commanded)
    )


def note_progress(
    db: sa.Connection, began: datetime, now: datetime, gain: float, commanded: set[str]
) -> None:
    update = sa.update(runs).filter_by(began=began)
    db.execute(update.values(gain=gain, gain_quarter=floor_to(now), commanded=sorted(commanded)))
