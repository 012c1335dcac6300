"""The service as a process: its log, its name, its console, and stopping on a signal."""

import asyncio
import fcntl
import logging
import signal
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, contextmanager
from pathlib import Path

import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.installation import database_of, prices_of
from coldflex_cloud.service.changeover import check_free_to_leave
from coldflex_cloud.service.instance import Instance
from coldflex_cloud.service.workers import prepare_interpreter
from coldflex_cloud.storage.database import DatabaseDownError
from coldflex_cloud.web.server import serve_console
from coldflex_shared.clock import Clock
from coldflex_shared.errors import InputError

log = logging.getLogger(__name__)

# One for each worker, and as many for those of an earlier term that have yet to return.
_THREADS = 32
_DATABASE_ATTEMPTS = 60


async def serve(
    config: CloudConfig, clock: Clock, name: str = "main", ingest_only: bool = False
) -> None:
    stopped = _prepare_process()
    engine, prices = await _wait_for_database(config, stopped), prices_of(config)
    async with AsyncExitStack() as stack:
        stack.callback(engine.dispose)
        stack.enter_context(_sole_user_of(config.data_dir, name))
        if not ingest_only:
            with engine.connect() as db:
                check_free_to_leave(db, config.trading.live, clock.now())
        instance = Instance(name, config, engine, clock)
        prices.refresh(clock.now())
        await stack.enter_async_context(
            serve_console(config, engine, clock, prices, instance.gauges)
        )
        if not ingest_only:
            mode = "LIVE trading" if config.trading.live else "Paper trading"
            log.info("%s in %s. %s", mode, config.zone, prices.history().label)
        async with instance.link, asyncio.TaskGroup() as group:
            tasks = [group.create_task(instance.keep_storing())]
            if not ingest_only:
                tasks.append(group.create_task(instance.keep_leading(prices)))
            await stopped.wait()
            for task in tasks:
                task.cancel()


async def _wait_for_database(config: CloudConfig, stopped: asyncio.Event) -> sa.Engine:
    """Not for ever, since the address may be wrong. Once started, we outlast any outage."""
    for attempt in range(_DATABASE_ATTEMPTS):
        try:
            return database_of(config)
        except DatabaseDownError as error:
            if stopped.is_set():
                raise
            if attempt == 0:
                log.warning("%s; trying for another minute", error)
        await asyncio.sleep(1)
    return database_of(config)


def _prepare_process() -> asyncio.Event:
    prepare_interpreter()
    loop, stopped = asyncio.get_running_loop(), asyncio.Event()
    loop.set_default_executor(ThreadPoolExecutor(_THREADS))
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stopped.set)
    return stopped


@contextmanager
def _sole_user_of(folder: Path, name: str) -> Iterator[None]:
    """Two of one name would keep throwing each other off the broker."""
    with (folder / f"{name}.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another service is running on this folder as '{name}'; "
                "a standby or a worker needs its own --instance"
            ) from None
        yield
