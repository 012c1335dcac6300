"""The jobs in a process of their own, so that an order never waits for the interpreter.

The leader's workers call it, each on its own line, and it answers each line in a thread. It lasts
no longer than the leader's process, and can commit nothing once the leader's term is over.
"""

import os
import subprocess
import sys
import threading
import traceback
from dataclasses import dataclass
from datetime import datetime
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Literal, NoReturn

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.service.context import open_context
from coldflex_cloud.service.job_runner import JobRunner
from coldflex_cloud.service.workers import FORESEEN, WorkFailed, prepare_interpreter
from coldflex_cloud.storage.database import cause_of
from coldflex_cloud.storage.leadership import engine_of_term
from coldflex_shared.clock import Clock
from coldflex_shared.link import Outgoing

Line = Literal["daily", "quarterly", "expiry"]
_LINES: tuple[Line, ...] = ("daily", "quarterly", "expiry")
# Where cores are short, the leader gets nine times the time of its jobs.
_NICENESS = 10


@dataclass(frozen=True)
class _Setup:
    config: CloudConfig
    clock: Clock
    term: int


class JobProcess:
    """Stands in for a `JobRunner`. If the process dies, the next call starts another."""

    def __init__(self, config: CloudConfig, term: int, clock: Clock, prices: PriceFeed) -> None:
        self._setup, self._prices = _Setup(config, clock, term), prices
        self._child: _Child | None = None
        self._lock, self._closed = threading.Lock(), False

    def run_daily(self) -> None:
        self._call("daily", None)

    def run_quarterly(self, connection: int | None) -> list[Outgoing]:
        return self._call("quarterly", connection)

    def expire(self) -> None:
        self._call("expiry", None)

    def close(self) -> None:
        """A job under way is cut short, which rolls it back."""
        with self._lock:
            self._closed = True
            if self._child is not None:
                self._child.end()

    def _call(self, line: Line, connection: int | None) -> list[Outgoing]:
        with self._lock:
            if self._closed:
                return []
            if self._child is None or self._child.has_ended:
                self._child = _Child(self._setup)
            child = self._child
        return child.call(line, self._prices.history(), connection)


class _Child:
    def __init__(self, setup: _Setup) -> None:
        ours, theirs = zip(*(Pipe() for _ in _LINES), strict=True)
        numbers = [end.fileno() for end in theirs]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as jobs; jobs.serve({numbers})"],
            pass_fds=numbers,
            stdin=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            process_group=0,  # Ctrl-C is the leader's to handle
        )
        for end in theirs:
            end.close()
        self._lines = dict(zip(_LINES, ours, strict=True))
        self._prices_sent: dict[Line, PriceHistory] = {}
        ours[0].send(setup)

    @property
    def has_ended(self) -> bool:
        """Once a call has failed of it, so that no death goes unlogged."""
        return self._process.returncode is not None

    def call(self, line: Line, prices: PriceHistory, connection: int | None) -> list[Outgoing]:
        news = None if prices is self._prices_sent.get(line) else prices
        self._prices_sent[line] = prices
        try:
            self._lines[line].send((news, connection))
            reply: list[Outgoing] | WorkFailed = self._lines[line].recv()
        except (EOFError, OSError):
            self.end()
            status = self._process.returncode
            raise WorkFailed(f"the jobs' process ended with status {status}") from None
        if isinstance(reply, WorkFailed):
            raise reply
        return reply

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        if self._process.stdin is not None:
            self._process.stdin.close()


class _HandedPrices(PriceFeed):
    """The leader alone reads the files, so both processes go by the same prices."""

    def take(self, history: PriceHistory) -> None:
        self._history = history

    def refresh(self, now: datetime) -> None:
        pass


def serve(descriptors: list[int]) -> NoReturn:
    lines: dict[Line, Connection] = dict(zip(_LINES, map(Connection, descriptors), strict=True))
    prepare_interpreter()
    os.nice(_NICENESS)
    setup: _Setup = lines[_LINES[0]].recv()
    config, prices = setup.config, _HandedPrices(setup.config.zone, (), None)
    context = open_context(config, prices, setup.clock.now())
    runner = JobRunner(context, engine_of_term(config.database_url, setup.term), setup.clock)
    for line in lines.items():
        threading.Thread(target=_answer, args=(*line, runner, prices)).start()
    sys.stdin.read()  # until the leader's process is gone, however it went
    os._exit(0)


def _answer(name: Line, line: Connection, runner: JobRunner, prices: _HandedPrices) -> NoReturn:
    try:
        while True:
            news, connection = line.recv()
            if news is not None:
                prices.take(news)
            line.send(_run(name, runner, connection))
    finally:  # a call that will never be answered must fail, not wait
        os._exit(1)


def _run(name: Line, runner: JobRunner, connection: int | None) -> list[Outgoing] | WorkFailed:
    try:
        if name == "quarterly":
            return runner.run_quarterly(connection)
        if name == "daily":
            runner.run_daily()
        else:
            runner.expire()
    except FORESEEN as error:
        return WorkFailed(cause_of(error))
    except Exception as error:  # noqa: BLE001 - logged by the leader, once
        return WorkFailed(cause_of(error), traceback.format_exc())
    return []
