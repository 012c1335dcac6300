"""The record of which job is due, done or missed."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coldflex_cloud.storage.database import Row, insert_new
from coldflex_cloud.storage.schema import jobs

DAY_AHEAD_JOB = "day-ahead purchase"
_FIRST_TRADED = sa.select(sa.func.min(jobs.c.subject)).where(jobs.c.kind == DAY_AHEAD_JOB)
# Not filtered by kind in SQL, which tempts SQLite into walking every job of those kinds.
_PENDING = (
    sa.select(jobs)
    .filter_by(status="pending")
    .order_by(jobs.c.deadline.nulls_last(), jobs.c.due, jobs.c.kind)
)
_UPDATE = sa.update(jobs).filter_by(
    kind=sa.bindparam("of_kind"), subject=sa.bindparam("of_subject"), status="pending"
)


def last_job_at(db: sa.Connection) -> datetime | None:
    # Not filtered by status in SQL, which tempts SQLite into sorting every job ever done.
    latest = sa.select(jobs.c.due, jobs.c.status).order_by(jobs.c.due.desc()).limit(20)
    rows = db.execute(latest).all()
    return next((row.due for row in rows if row.status == "done"), rows[-1].due if rows else None)


def is_traded(db: sa.Connection, moment: datetime) -> bool:
    """The service answers for the fleet from the first day whose day-ahead gate it saw."""
    first = db.scalar(_FIRST_TRADED)
    return first is not None and moment >= first


def job_status(db: sa.Connection, kind: str, subject: datetime) -> str | None:
    status: str | None = db.scalar(sa.select(jobs.c.status).filter_by(kind=kind, subject=subject))
    return status


def latest_due(db: sa.Connection, kinds: Collection[str], now: datetime) -> datetime | None:
    entered = sa.select(jobs.c.due).where(jobs.c.kind.in_(kinds), jobs.c.due <= now)
    latest: datetime | None = db.scalar(entered.order_by(jobs.c.due.desc()).limit(1))
    return latest


def enter_jobs(db: sa.Connection, rows: Sequence[Row]) -> None:
    insert_new(db, jobs, rows)


def pending_jobs(db: sa.Connection, kinds: Collection[str]) -> Sequence[sa.Row[Any]]:
    """The earliest gate first."""
    return [job for job in db.execute(_PENDING) if job.kind in kinds]


def update_job(db: sa.Connection, kind: str, subject: datetime, **values: object) -> bool:
    """False if the job was no longer pending."""
    return db.execute(_UPDATE, {"of_kind": kind, "of_subject": subject, **values}).rowcount == 1
