"""Reading what is known about every store."""

import threading
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.models.claims import believed_plan
from coldflex_cloud.models.fleet import REFUSAL_LASTS, SILENT_AFTER, TWINS_LAST, Fleet, SitePlan
from coldflex_cloud.storage.pauses import is_paused
from coldflex_cloud.storage.schema import plans, sites
from coldflex_shared.messages import Plan


class _Site(NamedTuple):
    """A row, whose fields are read several times faster than SQLAlchemy's."""

    site: str
    online: bool | None
    mode: str | None
    reported_at: datetime | None
    refused_at: datetime | None
    twinned_at: datetime | None
    bias_kw: float | None
    peak_kw: float | None
    made_at: datetime | None
    paused: bool


_SITES = sa.select(*sites.c[_Site._fields[:-2]], plans.c.made_at, is_paused()).select_from(
    sites.outerjoin(plans, plans.c.site == sites.c.site)
)
_PLANS = sa.select(plans).where(plans.c.site.in_(sa.bindparam("names")))


class FleetReader:
    """Reads the fleet from the database, parsing each plan once and holding it to the meter."""

    def __init__(self, headroom_minutes: int) -> None:
        self._minutes = headroom_minutes
        self._plans: dict[str, SitePlan] = {}
        self._read_as: dict[str, tuple[datetime, float | None, float | None]] = {}
        self._lock = threading.Lock()

    def read(self, db: sa.Connection, now: datetime) -> Fleet:
        rows = sorted(map(_Site._make, db.execute(_SITES).all()))
        with self._lock:
            self._load_plans(db, {row.site: row for row in rows if self._is_new(row)})
            site_plans = tuple(self._plans.get(row.site) for row in rows)

        def recent(moment: datetime | None, limit: timedelta) -> bool:
            return moment is not None and abs(now - moment) <= limit

        reporting = [
            row.online is not False
            and recent(row.reported_at, SILENT_AFTER)
            and not recent(row.twinned_at, TWINS_LAST)
            for row in rows
        ]
        willing = [
            row.mode == "control" and not row.paused and not recent(row.refused_at, REFUSAL_LASTS)
            for row in rows
        ]
        return Fleet(
            now,
            tuple(row.site for row in rows),
            site_plans,
            np.array(reporting, dtype=bool),
            np.logical_and(reporting, willing),
        )

    def _is_new(self, site: _Site) -> bool:
        wanted = site.made_at, site.bias_kw, site.peak_kw
        return site.made_at is not None and self._read_as.get(site.site) != wanted

    def _load_plans(self, db: sa.Connection, new: dict[str, _Site]) -> None:
        if new:
            for row in db.execute(_PLANS, {"names": list(new)}):
                site = new[row.site]
                plan = SitePlan.from_message(Plan.model_validate_json(row.message), self._minutes)
                self._plans[row.site] = believed_plan(plan, site.bias_kw or 0.0, site.peak_kw)
                self._read_as[row.site] = row.made_at, site.bias_kw, site.peak_kw
