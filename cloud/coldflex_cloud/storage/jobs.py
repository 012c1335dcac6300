"""The record of which job is due, done or missed."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coldflex_cloud.storage.database import Row, insert_new
from coldflex_cloud.storage.schema import jobs

DAY_AHEAD_JOB = "day-ahead purchase"


def last_job_at(db: sa.Connection) -> datetime | None:
    # Not filtered by status in SQL, which tempts SQLite into sorting every job ever done.
    latest = sa.select(jobs.c.due, jobs.c.status).order_by(jobs.c.due.desc()).limit(20)
    rows = db.execute(latest).all()
    return next((row.due for row in rows if row.status == "done"), rows[-1].due if rows else None)


def is_traded(db: sa.Connection, moment: datetime) -> bool:
    """The service answers for the fleet from the first day whose day-ahead gate it saw."""
    first = db.scalar(sa.select(sa.func.min(jobs.c.subject)).where(jobs.c.kind == DAY_AHEAD_JOB))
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
    query = sa.select(jobs).where(jobs.c.status == "pending", jobs.c.kind.in_(kinds))
    return db.execute(query.order_by(jobs.c.deadline.nulls_last(), jobs.c.due, jobs.c.kind)).all()


def update_job(db: sa.Connection, kind: str, subject: datetime, **values: object) -> bool:
    """False if the job was no longer pending."""
    job = sa.update(jobs).filter_by(kind=kind, subject=subject, status="pending")
    return db.execute(job.values(**values)).rowcount == 1
