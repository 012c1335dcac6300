"""One store's power against its plan and the price."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.models.fleet import PLAN_STALE_AFTER
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.storage.schema import plans, site_quarters
from coldflex_cloud.storage.views.quarters import known
from coldflex_shared.messages import Plan
from coldflex_shared.timegrid import floor_to, quarters_from


@dataclass(frozen=True)
class StoreQuarter:
    quarter: datetime
    metered_kw: float | None
    planned_kw: float | None
    """The plan as frozen 45 minutes ahead or, where it is not frozen yet, the latest plan."""
    activated: bool
    """The store was called on to leave its plan."""
    spot_eur_per_mwh: float | None


def read_power(
    db: sa.Connection, site: str, start: datetime, count: int, prices: PriceHistory, now: datetime
) -> list[StoreQuarter]:
    quarters, own = quarters_from(start, count), site_quarters.c
    # Listed, so that each is one look-up by the key rather than a walk past every other store.
    query = sa.select(site_quarters).where(own.quarter.in_(quarters), own.site == site)
    stored = {row["quarter"]: dict(row) for row in db.execute(query).mappings()}
    coming_kw = _coming_kw(db, site, now)
    found = []
    for quarter in quarters:
        row = stored.get(quarter, {})
        frozen_kw = row.get("baseline_kw")
        planned_kw = coming_kw.get(quarter) if frozen_kw is None else frozen_kw
        spot = known(prices.at(Series.SPOT, quarter))
        activated = bool(row.get("dispatched_kw"))
        found.append(StoreQuarter(quarter, row.get("metered_kw"), planned_kw, activated, spot))
    return found


def _coming_kw(db: sa.Connection, site: str, now: datetime) -> dict[datetime, float]:
    fresh = plans.c.site == site, plans.c.made_at >= now - PLAN_STALE_AFTER
    message = db.scalar(sa.select(plans.c.message).where(*fresh))
    if message is None:
        return {}
    plan = Plan.model_validate_json(message)
    planned = zip(quarters_from(plan.start, len(plan.power_kw)), plan.power_kw, strict=True)
    return {quarter: kw for quarter, kw in planned if quarter >= floor_to(now)}
