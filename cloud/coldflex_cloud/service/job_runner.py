"""The service's heavy work: the calendar's jobs, the broadcasts, and expiring old data."""

from typing import Protocol

import sqlalchemy as sa

from coldflex_cloud.service.broadcast import Broadcaster
from coldflex_cloud.service.calendar import day_jobs, quarter_jobs
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.mailboxes import open_mailboxes, paper_tso_archive
from coldflex_cloud.service.schedule import Schedule
from coldflex_cloud.storage.retention import Retention
from coldflex_shared.clock import Clock
from coldflex_shared.link import Outgoing


class Jobs(Protocol):
    """The three may run side by side."""

    def run_daily(self) -> None: ...

    def run_quarterly(self, connection: int | None) -> list[Outgoing]:
        """`connection` numbers the present one to the broker. With none, nothing is broadcast."""

    def expire(self) -> None: ...


class JobRunner:
    def __init__(self, context: Context, engine: sa.Engine, clock: Clock) -> None:
        self._engine, self._clock = engine, clock
        self._broadcaster = Broadcaster(context)
        self._quarter_jobs = Schedule("quarter jobs", engine, quarter_jobs(context), clock)
        self._day_jobs = Schedule("day jobs", engine, day_jobs(context), clock)
        config = context.config
        archives = {box.archive for box in open_mailboxes(config).values()}
        self._retention = Retention(
            engine, config.retention, [*archives, paper_tso_archive(config)]
        )

    def run_daily(self) -> None:
        self._day_jobs.run_due()

    def run_quarterly(self, connection: int | None) -> list[Outgoing]:
        self._quarter_jobs.run_due()
        if connection is None:
            return []
        with self._engine.connect() as db:
            return self._broadcaster.due(db, self._clock.now(), connection)

    def expire(self) -> None:
        self._retention.step(self._clock.now())
