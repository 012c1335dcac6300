"""Blocking work in threads, so that none holds up MQTT or another, and no failure ends it."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sqlalchemy as sa

from coldflex_cloud.storage.database import cause_of
from coldflex_cloud.storage.leadership import LeadershipLostError
from coldflex_shared.errors import InputError
from coldflex_shared.link import Outgoing

log = logging.getLogger(__name__)

Work = Callable[[], Iterable[Outgoing] | None]
Send = Callable[[Iterable[Outgoing]], None]

# Seconds on the wall, whatever the clock's speed.
POLL_S = 0.2
_AFTER_FAILURE_S = 1.0
_FORESEEN = (sa.exc.DBAPIError, sa.exc.TimeoutError, OSError, InputError, LeadershipLostError)


@dataclass(frozen=True)
class Worker:
    name: str
    work: Work
    pause_s: float = POLL_S


class Workers:
    def __init__(self) -> None:
        self.failing: set[str] = set()

    async def repeat(self, worker: Worker, send: Send) -> None:
        try:
            while True:
                await self.attempt(worker.name, worker.work, send)
                await asyncio.sleep(worker.pause_s)
        finally:
            self.failing.discard(worker.name)

    async def attempt(self, name: str, work: Work, send: Send) -> bool:
        """False if it failed. Then nothing was committed or receipted, so it can be tried again."""
        try:
            outgoing = await asyncio.to_thread(work)
            send(outgoing or ())
        except Exception as error:  # noqa: BLE001
            self.note_failure(name, error)
            await asyncio.sleep(_AFTER_FAILURE_S)
            return False
        self.note_success(name)
        return True

    def note_failure(self, name: str, error: Exception) -> None:
        if name not in self.failing:
            trace = None if isinstance(error, _FORESEEN) else error
            log.error("%s failed and will be retried: %s", name, cause_of(error), exc_info=trace)
        self.failing.add(name)

    def note_success(self, name: str) -> None:
        if name in self.failing:
            log.info("%s works again", name)
        self.failing.discard(name)
