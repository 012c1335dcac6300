"""The service's heavy work: the calendar's jobs, and what they give the stores to hear."""

from typing import Protocol

import sqlalchemy as sa

from coldflex_cloud.service.broadcast import Broadcaster
from coldflex_cloud.service.calendar import day_jobs, quarter_jobs
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.schedule import Schedule
from coldflex_shared.clock import Clock
from coldflex_shared.link import Outgoing


class Jobs(Protocol):
    """The two may run side by side."""

    def run_daily(self) -> None: ...

    def run_quarterly(self, connection: int | None) -> list[Outgoing]:
        """`connection` numbers the present one to the broker. With none, nothing is broadcast."""


class JobRunner:
    def __init__(self, context: Context, engine: sa.Engine, clock: Clock) -> None:
        self._engine, self._clock = engine, clock
        self._broadcaster = Broadcaster(context)
        self._quarter_jobs = Schedule("quarter jobs", engine, quarter_jobs(context), clock)
        self._day_jobs = Schedule("day jobs", engine, day_jobs(context), clock)

    def run_daily(self) -> None:
        self._day_jobs.run_due()

    def run_quarterly(self, connection: int | None) -> list[Outgoing]:
        self._quarter_jobs.run_due()
        if connection is None:
            return []
        with self._engine.connect() as db:
            return self._broadcaster.due(db, self._clock.now(), connection)
