"""Each store's metered power per quarter: writing it, and what it says of the fleet."""

from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.models.curtailment.response import Deliveries
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.metering import LONGEST_GAP, read_meter
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.positions import write_site_quarters
from coldflex_cloud.storage.schema import late_telemetry, site_quarters
from coldflex_cloud.storage.telemetry import read_meters
from coldflex_cloud.storage.twins import find_twins, note_twins
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import (
    LOCAL,
    QUARTER,
    day_start,
    floor_to,
    local_day,
    local_hour,
    quarters_from,
    quarters_in,
)

HISTORY_QUARTERS = 28 * 96
LEAST_METERED_SHARE = 0.8
_TWINS = "two gateways report under this site id; enrol one of them under its own"


def meter_quarters(
    db: sa.Connection, start: datetime, quarters: int, now: datetime, site: str | None = None
) -> None:
    """A meter's fault, or two gateways under one id, raises one alert for the store and day."""
    end = start + quarters * QUARTER
    meters = read_meters(db, start - LONGEST_GAP, end + LONGEST_GAP, site)
    if not meters:
        return
    twins = find_twins(db, start - LONGEST_GAP, end + LONGEST_GAP, site)
    edges_s = start.timestamp() + np.arange(quarters + 1) * QUARTER.total_seconds()
    metered_kw = np.empty((len(meters), quarters))
    faults: list[tuple[str, str, str, Bools]] = []
    for row, (name, samples) in enumerate(meters.items()):
        metered, mixed = read_meter(samples, edges_s), np.zeros(quarters, dtype=bool)
        for first, last in twins.get(name, ()):
            mixed |= (edges_s[1:] > first.timestamp()) & (edges_s[:-1] < last.timestamp())
        metered_kw[row] = np.where(mixed, np.nan, metered.power_kw)
        if name in twins:
            faults.append(("duplicate-site", name, _TWINS, mixed))
        else:
            faults += [
                ("meter", name, f"the meter is faulty: {f}", at) for f, at in metered.faults.items()
            ]
    # Written last and the sites first, so as to hold locks briefly and in the order of ingest.
    for name in sorted(twins):
        note_twins(db, name, max(last for _, last in twins[name]))
    write_site_quarters(db, start, list(meters), metered_kw=metered_kw)
    for kind, name, problem, where in faults:
        if where.any():
            since = start + int(where.argmax()) * QUARTER
            message = f"{name}, from {since.astimezone(LOCAL):%Y-%m-%d %H:%M}: {problem}"
            raise_alert(db, now, kind, f"{name}:{local_day(since)}", message)


def meter_late_telemetry(db: sa.Connection, now: datetime) -> set[date]:
    """Meter again where telemetry came late. Returns the days concerned."""
    rows = db.execute(sa.select(late_telemetry)).all()
    for site, day in sorted({(row.site, row.day) for row in rows}):
        # A sample near midnight also closes a quarter of the neighbouring day.
        meter_quarters(db, day_start(day) - QUARTER, quarters_in(day) + 2, now, site)
    if rows:
        done = sa.delete(late_telemetry).where(late_telemetry.c.id == sa.bindparam("done"))
        db.execute(done, [{"done": row.id} for row in rows])
    return {row.day for row in rows}


def read_deliveries(
    db: sa.Connection, now: datetime, quarters: int = HISTORY_QUARTERS, way: Direction = "up"
) -> Deliveries:
    """How much of what was due in one direction the fleet has delivered, quarter by quarter.

    A store without meter data delivered nothing. A quarter with none at all is left out.
    """
    start = floor_to(now) - quarters * QUARTER
    times, due_kw = quarters_from(start, quarters), read_due_kw(db, start, quarters)
    ramped_kw, index = ramp(due_kw), np.arange(quarters)
    sign = 1 if way == "up" else -1
    is_due = (sign * due_kw > 0) & (sign * ramped_kw > 0)
    elapsed = index - np.maximum.accumulate(np.where(is_due, -1, index)) - 1
    column = site_quarters.c
    query = sa.select(column.quarter, sa.func.sum(column.baseline_kw - column.metered_kw))
    query = query.where(column.quarter.in_([times[at] for at in np.flatnonzero(is_due)]))
    rows = [row for row in db.execute(query.group_by(column.quarter)) if row[1] is not None]
    moved_kw = {(quarter - start) // QUARTER: power_kw for quarter, power_kw in rows}
    metered = sorted(moved_kw)
    return Deliveries(
        hour=np.array([int(local_hour(times[at])) for at in metered], dtype=int),
        elapsed=elapsed[metered],
        share=np.array([moved_kw[at] for at in metered]) / ramped_kw[metered],
    )


def read_fleet_kw(db: sa.Connection, fleet: Fleet, start: datetime, quarters: int) -> Floats:
    """Scaled to today's fleet, so that a store that joins, leaves or is silent is no response."""
    column = site_quarters.c
    within = column.quarter >= start, column.quarter < floor_to(fleet.now)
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
    measured_kw = {site: kw for site, kw in db.execute(sa.select(usual)) if kw is not None}
    reported_kw = fleet.outlook_kw("holding", floor_to(fleet.now), 96).mean(axis=1)
    present = zip(fleet.sites, reported_kw.tolist(), strict=True)
    fleet_kw = sum(measured_kw.get(site, kw) for site, kw in present if kw > 0)
    return np.asarray(relative * fleet_kw)


def read_mean_store_kw(db: sa.Connection, since: datetime) -> list[tuple[datetime, float, int]]:
    """Each quarter, the mean power of the stores that were metered in it, and their number."""
    quarter, metered_kw = site_quarters.c["quarter", "metered_kw"]
    query = sa.select(quarter, sa.func.avg(metered_kw), sa.func.count(metered_kw))
    query = query.where(quarter >= since, metered_kw.is_not(None)).group_by(quarter)
    return [(row[0], row[1], row[2]) for row in db.execute(query)]
