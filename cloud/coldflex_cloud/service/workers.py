"""Blocking work in threads, so that none holds up MQTT or another, and no failure ends it."""

import asyncio
import gc
import logging
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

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
_SENT_AT_ONCE = 100
FORESEEN = (sa.exc.DBAPIError, sa.exc.TimeoutError, OSError, InputError, LeadershipLostError)
_SWITCH_INTERVAL_S = 1e-4
_OBJECTS_PER_COLLECTION = 50_000


class WorkFailed(Exception):
    """In another process. `trace` is empty for a failure that was foreseen."""

    def __init__(self, cause: str, trace: str = "") -> None:
        super().__init__(cause)
        self.trace = trace


def prepare_interpreter() -> None:
    """For a process whose threads do the service's work."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    for package in ("coldflex_cloud", "coldflex_shared"):
        logging.getLogger(package).setLevel(logging.INFO)
    # A thread gives up the interpreter at every socket call. While another is computing, getting
    # it back would take the default 5 ms each time.
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()  # so that collections do not walk all that was imported
    # At the default of 700, collecting is a quarter of the time that a large dispatch takes.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)


@dataclass(frozen=True)
class Worker:
    name: str
    work: Work
    pause_s: float = POLL_S
    urgent: bool = False


class Workers:
    def __init__(self) -> None:
        self.failing: set[str] = set()
        self._urgent: asyncio.Task[bool] | None = None

    async def give_way(self, timeout_s: float) -> None:
        """Wait for the urgent worker's present turn, but no longer than `timeout_s`."""
        if self._urgent is not None and not self._urgent.done():
            await asyncio.wait([self._urgent], timeout=timeout_s)

    async def repeat(self, worker: Worker, send: Send) -> None:
        try:
            while True:
                turn = asyncio.create_task(self.attempt(worker.name, worker.work, send))
                if worker.urgent:
                    self._urgent = turn
                await turn
                await asyncio.sleep(worker.pause_s)
        finally:
            self.failing.discard(worker.name)

    async def attempt(self, name: str, work: Work, send: Send) -> bool:
        """False if it failed. Work that fails commits and receipts nothing, and is tried again."""
        try:
            result = await asyncio.to_thread(work)
            outgoing = iter(result or ())
            while some := list(islice(outgoing, _SENT_AT_ONCE)):
                send(some)
                await asyncio.sleep(0)  # so that these leave while the next are made
        except Exception as error:  # noqa: BLE001
            self.note_failure(name, error)
            await asyncio.sleep(_AFTER_FAILURE_S)
            return False
        self.note_success(name)
        return True

    def note_failure(self, name: str, error: Exception) -> None:
        if name not in self.failing:
            cause, trace = cause_of(error), None if isinstance(error, FORESEEN) else error
            if isinstance(error, WorkFailed):
                cause, trace = f"{cause}\n{error.trace}".strip(), None
            log.error("%s failed and will be retried: %s", name, cause, exc_info=trace)
        self.failing.add(name)

    def note_success(self, name: str) -> None:
        if name in self.failing:
            log.info("%s works again", name)
        self.failing.discard(name)
