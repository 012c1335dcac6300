"""A deadline kept from outside the solver, which cannot be trusted to watch its own clock.

The call runs in a child process that is killed when time is up. Children are reused, so only the
first call pays for imports. They are plain subprocesses because Dask's workers, being daemons,
may not use `multiprocessing`.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable
from multiprocessing import Pipe
from queue import Empty, SimpleQueue
from typing import Any, TypeVar, cast

T = TypeVar("T")
STARTUP_S = 120.0


class SolveFailed(Exception):
    """A solve gave no answer. The caller falls back to its safe bid."""


class DeadlineMissed(SolveFailed):
    """A solve was ended because its time was up."""


class _Child:
    def __init__(self) -> None:
        self.line, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "coldflex_cloud.solving.child", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,
            )

    def receive(self, seconds: float) -> Any:
        if not self.line.poll(seconds):
            raise DeadlineMissed(f"no answer within {seconds:g} s")
        return self.line.recv()

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self.line.close()


_idle: SimpleQueue[_Child] = SimpleQueue()


def call_within(seconds: float | None, function: Callable[..., T], *args: object) -> T:
    """`function(*args)`, or DeadlineMissed. With no deadline the call stays in this process.

    The function, its arguments and its result must pickle. Its exceptions are raised here.
    """
    if seconds is None:
        return function(*args)
    child = _take_child()
    try:
        child.line.send((seconds, function, args))
        child.receive(STARTUP_S)
        succeeded, outcome, took_s = child.receive(seconds)
    except (EOFError, ConnectionError):
        child.end()
        raise SolveFailed("the solver's process died") from None
    except BaseException:
        child.end()
        raise
    _idle.put(child)
    if took_s > seconds:
        raise DeadlineMissed(f"no answer within {seconds:g} s")
    if not succeeded:
        raise outcome
    return cast(T, outcome)


def _take_child() -> _Child:
    while True:
        try:
            child = _idle.get_nowait()
        except Empty:
            return _Child()
        if child.process.poll() is None:
            return child
        child.end()


@atexit.register
def _end_idle_children() -> None:
    while not _idle.empty():
        _idle.get().end()
