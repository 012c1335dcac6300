"""Mean power over intervals, from a gateway's meter samples."""

from datetime import date, datetime, timedelta

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.storage.positions import write_site_quarters
from coldflex_cloud.storage.schema import late_telemetry
from coldflex_cloud.storage.telemetry import read_meters
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, day_start, quarters_in

LONGEST_GAP = timedelta(minutes=6)
# No store's rack draws this; a register that says so has been reset, replaced or misread.
_IMPLAUSIBLE_KW = 2000.0


def mean_power_kw(samples: Floats, edges_s: Floats) -> Floats:
    """Between consecutive `edges_s`; NaN where the samples leave any part uncovered.

    `samples` has rows of seconds, kW and the meter's kWh. The meter's total is preferred, since
    it misses nothing between samples.
    """
    samples = samples[~np.isnan(samples[:, 1:]).all(axis=1)]
    samples = samples[np.diff(samples[:, 0], prepend=-np.inf) > 0]
    if len(samples) < 2:
        return np.full(len(edges_s) - 1, np.nan)
    time_s, power_kw, total_kwh = samples.T
    step_s = np.diff(time_s)
    step_kw = np.diff(total_kwh) * 3600 / step_s
    plausible = (step_kw >= 0) & (step_kw < _IMPLAUSIBLE_KW)
    step_kw = np.where(plausible, step_kw, (power_kw[1:] + power_kw[:-1]) / 2)
    known = (step_kw >= 0) & (step_kw < _IMPLAUSIBLE_KW) & (step_s <= LONGEST_GAP.total_seconds())

    def within_edges(per_step: Floats) -> Floats:
        running = np.concatenate([[0.0], np.cumsum(np.where(known, per_step, 0.0))])
        return np.asarray(np.diff(np.interp(edges_s, time_s, running)))

    length_s = np.diff(edges_s)
    covered = within_edges(step_s) >= length_s - 1e-3
    return np.where(covered, within_edges(step_kw * step_s) / length_s, np.nan)


def meter_quarters(
    db: sa.Connection, start: datetime, quarters: int, site: str | None = None
) -> None:
    end = start + quarters * QUARTER
    meters = read_meters(db, start - LONGEST_GAP, end + LONGEST_GAP, site)
    if meters:
        edges_s = start.timestamp() + np.arange(quarters + 1) * QUARTER.total_seconds()
        metered_kw = np.array([mean_power_kw(samples, edges_s) for samples in meters.values()])
        write_site_quarters(db, start, list(meters), metered_kw=metered_kw)


def meter_late_telemetry(db: sa.Connection) -> set[date]:
    """Meter again where telemetry came late. Returns the days concerned."""
    rows = db.execute(sa.select(late_telemetry)).all()
    for site, day in sorted({(row.site, row.day) for row in rows}):
        # A sample near midnight also closes a quarter of the neighbouring day.
        meter_quarters(db, day_start(day) - QUARTER, quarters_in(day) + 2, site)
    if rows:
        done = sa.delete(late_telemetry).where(late_telemetry.c.id == sa.bindparam("done"))
        db.execute(done, [{"done": row.id} for row in rows])
    return {row.day for row in rows}
