"""Many solves at once: local processes, or a Dask cluster by its scheduler's address."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

from coldflex_shared.errors import InputError

CONNECT_TIMEOUT_S = 10


@contextmanager
def open_executor(scheduler: str | None = None, workers: int | None = None) -> Iterator[Executor]:
    """An executor for module-level functions. Leaving the block drops the tasks not yet started.

    `workers` counts local processes and defaults to the cores; one worker is a thread of ours.
    """
    if scheduler is not None:
        with _dask_executor(scheduler) as remote:
            yield remote
        return
    executor = _local_executor(workers or os.cpu_count() or 1)
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def _local_executor(workers: int) -> Executor:
    if workers == 1:
        return ThreadPoolExecutor(1)
    # Forking would copy HiGHS's thread pool without its threads. Ctrl-C is the parent's to handle.
    return ProcessPoolExecutor(
        workers,
        mp_context=multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )


@contextmanager
def _dask_executor(scheduler: str) -> Iterator[Executor]:
    from distributed import Client  # Slow to import, and seldom needed.

    try:
        client = Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler at '{scheduler}': {error}") from None
    with client:
        yield client.get_executor(pure=False)
