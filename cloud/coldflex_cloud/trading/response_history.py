"""The prices that the stores planned by, and what they drew in answer."""

from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.signals.disturbance import disturbed_by
from coldflex_cloud.signals.fleet_model import History
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.schema import site_quarters
from coldflex_cloud.storage.steering import read_signal
from coldflex_cloud.trading.broadcast import planned_signal
from coldflex_cloud.trading.desk import Desk
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import HOUR, QUARTER, floor_to

LEAST_METERED_SHARE = 0.8


def read_history(
    desk: Desk, db: sa.Connection, reach: timedelta, end: datetime, now: datetime
) -> History | None:
    """From `reach` before now up to `end`, or None if no price was ever broadcast in that time."""
    start = floor_to(now - reach, HOUR)
    quarters, past = (end - start) // QUARTER, (now - start) // QUARTER
    signal = read_signal(db, "broadcast_eur_per_mwh", start, quarters)
    signal[past:] = planned_signal(desk, db, start + past * QUARTER, quarters - past, now)
    priced = ~np.isnan(signal)
    if not priced[:past].any():
        return None
    # Without prices stores rest at their own setpoints, which they recover from as from an order.
    disturbed = (read_due_kw(db, start, quarters) != 0) | ~priced
    power_kw = _fleet_kw(desk, db, start, quarters, now)
    power_kw[disturbed_by(disturbed, desk.config.market, desk.config.bidding)] = np.nan
    bridged = np.interp(np.arange(quarters), np.flatnonzero(priced), signal[priced])
    history = History(start, bridged + desk.tariff_eur_per_mwh(start, quarters), power_kw)
    return history.since(floor_to(start + int(priced.argmax()) * QUARTER, HOUR))


def _fleet_kw(
    desk: Desk, db: sa.Connection, start: datetime, quarters: int, now: datetime
) -> Floats:
    """Scaled to today's fleet, so that a store that joins, leaves or is silent is no response."""
    column = site_quarters.c
    within = column.quarter >= start, column.quarter < floor_to(now)
    usual_kw = sa.func.avg(column.metered_kw).label("kw")
    usual = sa.select(column.site, usual_kw).where(*within).group_by(column.site).subquery()
    totals = (
        sa.select(
            column.quarter,
            sa.func.sum(column.metered_kw),
            sa.func.sum(sa.case((column.metered_kw.is_not(None), usual.c.kw))),
            sa.func.sum(usual.c.kw),
        )
        .join_from(site_quarters, usual, usual.c.site == column.site)
        .where(*within)
        .group_by(column.quarter)
    )
    relative = np.full(quarters, np.nan)
    for quarter, metered_kw, metered_usual_kw, all_usual_kw in db.execute(totals):
        if metered_usual_kw and metered_usual_kw >= LEAST_METERED_SHARE * all_usual_kw:
            relative[(quarter - start) // QUARTER] = metered_kw / metered_usual_kw
    fleet = desk.fleet.read(db, now)
    measured_kw = {site: kw for site, kw in db.execute(sa.select(usual)) if kw is not None}
    reported_kw = fleet.outlook_kw("holding", floor_to(now), 96).mean(axis=1)
    present = zip(fleet.sites, reported_kw.tolist(), strict=True)
    fleet_kw = sum(measured_kw.get(site, kw) for site, kw in present if kw > 0)
    return np.asarray(relative * fleet_kw)
