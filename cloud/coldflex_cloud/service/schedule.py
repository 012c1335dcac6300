"""Durable jobs. A job's effects and its "done" are one transaction, so it happens exactly once."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa

from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.jobs import enter_jobs, latest_due, pending_jobs, update_job
from coldflex_shared.clock import Clock
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import (
    DAY,
    HOUR,
    LOCAL,
    QUARTER,
    day_start,
    days_between,
    floor_to,
    local_day,
    quarters_from,
)

log = logging.getLogger(__name__)

# No job is due further than this from the period that it is about.
_REACH = {"quarter": timedelta(hours=2), "day": 2 * DAY}


@dataclass(frozen=True)
class JobKind:
    """Work for every quarter or day. The callables take that period's start."""

    name: str
    every: Literal["quarter", "day"]
    run: Callable[[sa.Connection, datetime, datetime], None]
    """Also takes the time now. It should write last, so that it holds no lock while it thinks."""
    due: Callable[[datetime], datetime]
    deadline: Callable[[datetime], datetime] | None = None
    retry_after: timedelta = timedelta(seconds=30)
    useful_until: Callable[[datetime], datetime] | None = None
    """A first start after the job was due still runs it before this. Default: the deadline."""

    def subjects(self, start: datetime, end: datetime) -> Iterator[datetime]:
        """The periods whose job falls due after `start`, up to and including `end`."""
        first, last = start - _REACH[self.every], end + _REACH[self.every]
        if self.every == "day":
            periods = [day_start(day) for day in days_between(local_day(first), local_day(last))]
        else:
            periods = quarters_from(floor_to(first), (last - first) // QUARTER + 1)
        return (period for period in periods if start < self.due(period) <= end)


class Schedule:
    def __init__(
        self, name: str, engine: sa.Engine, kinds: Sequence[JobKind], clock: Clock
    ) -> None:
        self._name = name
        self._engine = engine
        self._kinds = {kind.name: kind for kind in kinds}
        self._clock = clock
        self._entered_at: datetime | None = None
        self._idle_until: datetime | None = None

    def run_due(self) -> None:
        """Run what is due, the earliest gate first."""
        now = self._clock.now()
        if self._entered_at is not None and now < self._entered_at:  # the clock was set back
            self._entered_at = self._idle_until = None
        if self._idle_until is not None and now < self._idle_until:
            return
        with self._engine.begin() as db:
            self._enter_due_jobs(db, now)
            pending = []
            for job in pending_jobs(db, self._kinds):
                if job.deadline is not None and job.deadline <= now:
                    _miss(db, self._kinds[job.kind], job.subject, job.deadline, now)
                else:
                    pending.append(job)
        self._entered_at, unfinished = now, False
        for job in pending:
            kind = self._kinds[job.kind]
            is_rested = job.tried_at is None or abs(now - job.tried_at) >= kind.retry_after
            unfinished |= not (is_rested and self._attempt(kind, job.subject))
        self._idle_until = None if unfinished else self._next_due(now)

    def _next_due(self, now: datetime) -> datetime:
        kinds, horizon = self._kinds.values(), now + HOUR
        coming = (kind.due(subject) for kind in kinds for subject in kind.subjects(now, horizon))
        return min(coming, default=horizon)

    def _enter_due_jobs(self, db: sa.Connection, now: datetime) -> None:
        """Also those of any time when the service was down; on its first start, open gates only."""
        first_start = f"first start of {self._name}"
        latest = self._entered_at or latest_due(db, [*self._kinds, first_start], now)
        if latest is None:
            mark = {"kind": first_start, "subject": now, "due": now, "status": "done"}
            enter_jobs(db, [mark])
        rows = []
        for kind in self._kinds.values():
            useful_until = kind.useful_until or kind.deadline
            for subject in kind.subjects(latest or now - DAY, now):
                if latest is not None or (useful_until and useful_until(subject) > now):
                    deadline = kind.deadline(subject) if kind.deadline else None
                    job = {"kind": kind.name, "subject": subject, "status": "pending"}
                    rows.append(job | {"due": kind.due(subject), "deadline": deadline})
        enter_jobs(db, rows)

    def _attempt(self, kind: JobKind, subject: datetime) -> bool:
        """True if the job is now done."""
        now = self._clock.now()
        try:
            with self._engine.connect() as db:
                kind.run(db, subject, now)
                in_time = kind.deadline is None or self._clock.now() < kind.deadline(subject)
                if in_time and update_job(db, kind.name, subject, status="done", tried_at=now):
                    db.commit()
                    return True
        except Exception as error:  # one job's failure must not close the other gates
            if not isinstance(error, InputError):
                log.exception("%s failed", _describe(kind, subject))
            with self._engine.begin() as db:
                update_job(db, kind.name, subject, tried_at=now)
                message = f"{_describe(kind, subject)} failed and will be retried: {error}"
                raise_alert(db, now, "job-failed", f"{kind.name}:{local_day(subject)}", message)
        return False


def _miss(
    db: sa.Connection, kind: JobKind, subject: datetime, deadline: datetime, now: datetime
) -> None:
    update_job(db, kind.name, subject, status="missed")
    closed = f"{deadline.astimezone(LOCAL):%Y-%m-%d %H:%M}"
    message = f"missed gate: {_describe(kind, subject)} closed at {closed}"
    # One alert an hour keeps a long outage from burying everything else.
    raise_alert(db, now, "missed-gate", f"{kind.name}:{subject:%Y-%m-%dT%H}", message)


def _describe(kind: JobKind, subject: datetime) -> str:
    pattern = "%Y-%m-%d" if kind.every == "day" else "%Y-%m-%d %H:%M"
    return f"{kind.name} for {subject.astimezone(LOCAL):{pattern}}"
