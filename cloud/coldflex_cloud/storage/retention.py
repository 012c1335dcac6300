"""Rolling up and expiring old data. The ledger, and all that it was worked out from, stays.

Samples are rolled up in the transaction that deletes them, so the temperature log reads the same
before and after, and late samples join it. Samples from a gateway that did not trust its clock are
deleted without a roll-up.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.config import RetentionSettings
from coldflex_cloud.storage import rollup
from coldflex_cloud.storage.database import upsert
from coldflex_cloud.storage.schema import case_quarters, documents, jobs, meter_archive, telemetry
from coldflex_cloud.storage.telemetry import pack_readings, sample_of, unpack_readings
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, floor_to

_SITES_AT_ONCE = 50


class Retention:
    def __init__(
        self, engine: sa.Engine, settings: RetentionSettings, archives: Sequence[Path] = ()
    ) -> None:
        self._engine, self._settings, self._archives = engine, settings, archives
        self._pruned_at: datetime | None = None

    def step(self, now: datetime) -> bool:
        """One short transaction of work. False once nothing is left to do."""
        settings = self._settings
        with self._engine.begin() as db:
            if _roll_up_oldest(db, floor_to(now - settings.raw_days * DAY)):
                return True
            if _expire_oldest_temperatures(db, floor_to(now - settings.temperature_days * DAY)):
                return True
        if self._pruned_at is None or abs(now - self._pruned_at) >= 6 * HOUR:
            with self._engine.begin() as db:
                _prune_records(db, now - settings.document_days * DAY)
            _prune_files(self._archives, now - settings.document_days * DAY)
            self._pruned_at = now
        return False


def _roll_up_oldest(db: sa.Connection, before: datetime) -> bool:
    oldest = db.scalar(sa.select(sa.func.min(telemetry.c.time)))
    if oldest is None or oldest >= before:
        return False
    quarter = floor_to(oldest)
    within = telemetry.c.time >= quarter, telemetry.c.time < quarter + QUARTER
    some = set(db.scalars(sa.select(telemetry.c.site).where(*within).limit(_SITES_AT_ONCE)))
    # What is summarised is what was deleted, so a sample that arrives meanwhile is not lost.
    taken = sa.delete(telemetry).where(*within, telemetry.c.site.in_(some)).returning(telemetry)
    by_site: dict[str, list[sa.RowMapping]] = defaultdict(list)
    for row in db.execute(taken).mappings().all():
        if row["clock_trusted"]:
            by_site[row["site"]].append(row)
    _archive(db, quarter, by_site)
    return True


def _archive(db: sa.Connection, quarter: datetime, by_site: dict[str, list[sa.RowMapping]]) -> None:
    def held(column: sa.Column[bytes]) -> dict[str, bytes]:
        key = column.table.c
        query = sa.select(key.site, column).where(key.quarter == quarter, key.site.in_(by_site))
        return {row[0]: row[1] for row in db.execute(query)}

    held_readings, held_cases = held(meter_archive.c.readings), held(case_quarters.c.cases)
    meter_rows, case_rows = [], []
    for site, rows in by_site.items():
        readings = unpack_readings(held_readings[site]).tolist() if site in held_readings else []
        # A gateway that missed its receipt may send again what has been archived.
        known_s = {reading[0] for reading in readings}
        new = [sample_of(row) for row in rows if row["time"].timestamp() not in known_s]
        new.sort(key=lambda sample: sample.time)
        readings += [(one.time.timestamp(), one.power_kw, one.energy_kwh) for one in new]
        cases = rollup.unpack(held_cases[site]) if site in held_cases else []
        cases = rollup.combine(cases + rollup.summarise(quarter, new))
        key = {"site": site, "quarter": quarter}
        meter_rows.append(key | {"readings": pack_readings(np.array(readings, dtype=float))})
        case_rows.append(key | {"cases": rollup.pack(cases)})
    upsert(db, meter_archive, meter_rows)
    upsert(db, case_quarters, case_rows)


def _expire_oldest_temperatures(db: sa.Connection, before: datetime) -> bool:
    oldest = db.scalar(sa.select(sa.func.min(case_quarters.c.quarter)))
    if oldest is None or oldest >= before:
        return False
    db.execute(sa.delete(case_quarters).where(case_quarters.c.quarter < min(oldest + HOUR, before)))
    return True


def _prune_records(db: sa.Connection, before: datetime) -> None:
    finished = documents.c.status.not_in(("queued", "staged"))
    db.execute(sa.delete(documents).where(finished, documents.c.created_at < before))
    # Each kind's first job says since when we trade, and its last where the schedule goes on.
    ends = sa.select(jobs.c.kind, sa.func.min(jobs.c.subject), sa.func.max(jobs.c.subject))
    for kind, first, last in db.execute(ends.group_by(jobs.c.kind)).all():
        inner = jobs.c.kind == kind, jobs.c.subject > first, jobs.c.subject < last
        db.execute(sa.delete(jobs).where(*inner, jobs.c.status != "pending", jobs.c.due < before))


def _prune_files(archives: Sequence[Path], before: datetime) -> None:
    for archive in archives:
        for name in ("sent", "processed", "rejected"):
            for path in (archive / name).glob("*"):
                if path.is_file() and path.stat().st_mtime < before.timestamp():
                    path.unlink(missing_ok=True)
