"""What is known about every store at one moment."""

import threading
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.storage.pauses import is_paused
from coldflex_cloud.storage.schema import plans, sites
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.messages import ColdStore, Direction, Plan
from coldflex_shared.timegrid import QUARTER

SILENT_AFTER = timedelta(minutes=5.5)
PLAN_STALE_AFTER = timedelta(minutes=90)
# A store that has been gone this long is no longer bought for.
PLAN_FORGOTTEN_AFTER = timedelta(days=3)
REFUSAL_LASTS = timedelta(minutes=30)


@dataclass(frozen=True)
class SitePlan:
    """A Plan message as arrays, with the headroom that lasts through a longest activation."""

    made_at: datetime
    start: datetime
    series: dict[str, Floats]
    cold_store: ColdStore | None

    @classmethod
    def from_message(cls, plan: Plan, minutes: int) -> "SitePlan":
        power_kw = np.array(plan.power_kw)
        series = {"power": power_kw, "holding": power_kw, "up": 0 * power_kw, "down": 0 * power_kw}
        lasting = [room for room in plan.headroom if room.minutes >= minutes]
        if lasting:
            room = min(lasting, key=lambda room: room.minutes)
            series |= {"up": np.minimum(room.up_kw, power_kw), "down": np.array(room.down_kw)}
        if plan.cold_store is not None:
            series["holding"] = np.array(plan.cold_store.holding_kw)
        return cls(plan.made_at, plan.start, series, plan.cold_store)


@dataclass(frozen=True)
class Fleet:
    """Arrays run over `sites`, which is sorted so that no result depends on arrival order."""

    now: datetime
    sites: tuple[str, ...]
    plans: tuple[SitePlan | None, ...]
    reporting: Bools
    controllable: Bools

    def over(self, names: tuple[str, ...]) -> "Fleet":
        """The same moment for a later list of sites; one that has joined since has no plan."""
        if names == self.sites:
            return self
        known = {site: index for index, site in enumerate(self.sites)}
        rows = [known.get(site, -1) for site in names]
        site_plans = (*self.plans, None)
        flags = (np.append(flag, False)[rows] for flag in (self.reporting, self.controllable))
        return Fleet(self.now, names, tuple(site_plans[row] for row in rows), *flags)

    def planned_kw(self, start: datetime, quarters: int) -> Floats:
        """[site, quarter]; NaN where a site has no current plan."""
        return self._planned("power", start, quarters)

    def headroom_kw(self, direction: Direction, start: datetime, quarters: int) -> Floats:
        """[site, quarter]; nothing from a site that cannot be counted on."""
        headroom_kw = np.nan_to_num(self._planned(direction, start, quarters))
        return headroom_kw * self.controllable[:, None]

    def outlook_kw(self, series: str, start: datetime, quarters: int) -> Floats:
        """[site, quarter]; beyond a plan's horizon, its value at the same time of day."""
        result = np.zeros((len(self.sites), quarters))
        for row, plan in zip(result, self.plans, strict=True):
            if plan is None or self.now - plan.made_at > PLAN_FORGOTTEN_AFTER:
                continue
            values = plan.series[series]
            if len(values):
                index = ((start - plan.start) // QUARTER + np.arange(quarters)) % 96
                row[:] = np.append(values, values.mean())[np.minimum(index, len(values))]
        return result

    def _planned(self, series: str, start: datetime, quarters: int) -> Floats:
        result = np.full((len(self.sites), quarters), np.nan)
        for index, plan in enumerate(self.plans):
            if plan is not None and self.now - plan.made_at <= PLAN_STALE_AFTER:
                offset = (start - plan.start) // QUARTER
                values = plan.series[series][max(offset, 0) : max(offset + quarters, 0)]
                first = max(-offset, 0)
                result[index, first : first + len(values)] = values
        return result


class FleetReader:
    """Reads the fleet from the database, parsing each plan once."""

    def __init__(self, headroom_minutes: int) -> None:
        self._minutes = headroom_minutes
        self._plans: dict[str, SitePlan] = {}
        self._lock = threading.Lock()

    def read(self, db: sa.Connection, now: datetime) -> Fleet:
        joined = sites.outerjoin(plans, plans.c.site == sites.c.site)
        query = sa.select(sites, plans.c.made_at, is_paused()).select_from(joined)
        rows = sorted(db.execute(query), key=lambda row: row.site)
        with self._lock:
            self._load_plans(db, [row.site for row in rows if self._is_new(row.site, row.made_at)])
            site_plans = tuple(self._plans.get(row.site) for row in rows)

        def recent(moment: datetime | None, limit: timedelta) -> bool:
            return moment is not None and now - moment <= limit

        reporting = [
            row.online is not False and recent(row.reported_at, SILENT_AFTER) for row in rows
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

    def _is_new(self, site: str, made_at: datetime | None) -> bool:
        held = self._plans.get(site)
        return made_at is not None and (held is None or held.made_at != made_at)

    def _load_plans(self, db: sa.Connection, names: list[str]) -> None:
        if names:
            for row in db.execute(sa.select(plans).where(plans.c.site.in_(names))):
                plan = Plan.model_validate_json(row.message)
                self._plans[row.site] = SitePlan.from_message(plan, self._minutes)
