"""The service as a process: one to a data folder, fetching prices, and stopping on a signal."""

import asyncio
import fcntl
import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.installation import database_of, price_cache, prices_of
from coldflex_cloud.prices.energinet import BASE_URL
from coldflex_cloud.prices.fetch import refresh_prices
from coldflex_cloud.service import Service
from coldflex_shared.clock import Clock
from coldflex_shared.errors import InputError
from coldflex_shared.mqtt import MqttLink

log = logging.getLogger(__name__)

FETCH_EVERY_S = 600


async def serve(config: CloudConfig, clock: Clock) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    for package in ("coldflex_cloud", "coldflex_shared"):
        logging.getLogger(package).setLevel(logging.INFO)
    engine, prices = database_of(config), prices_of(config)
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    with _sole_user_of(config.data_dir):
        link = MqttLink(config.broker)
        service = Service(config, engine, link, clock, prices)
        mode = "LIVE trading" if config.trading.live else "Paper trading"
        log.info("%s in %s. %s", mode, config.zone, prices.history().label)
        async with link, asyncio.TaskGroup() as group:
            tasks = [group.create_task(service.run())]
            if config.prices.fetch:
                tasks.append(group.create_task(_keep_fetching(config, clock)))
            await stopped.wait()
            for task in tasks:
                task.cancel()


async def _keep_fetching(config: CloudConfig, clock: Clock) -> None:
    url = config.prices.fetch_url or BASE_URL
    while True:
        await refresh_prices(price_cache(config), config.zone, clock.now(), url)
        # The service's rate limit runs on the wall clock, however fast ours is.
        await asyncio.sleep(FETCH_EVERY_S)


@contextmanager
def _sole_user_of(folder: Path) -> Iterator[None]:
    with (folder / "service.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another service is running on this folder") from None
        yield
