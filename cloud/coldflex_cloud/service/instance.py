"""One running copy of the service: it stores its share of telemetry, and leads when it may."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import closing
from functools import partial

import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.installation import price_cache
from coldflex_cloud.prices.energinet import BASE_URL
from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.prices.fetch import refresh_prices
from coldflex_cloud.service.allowance import Allowance
from coldflex_cloud.service.credentials.enrolment import broker_of
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.service.job_process import JobProcess
from coldflex_cloud.service.service import Service
from coldflex_cloud.service.workers import POLL_S, Workers
from coldflex_cloud.storage.leadership import Election, Term, read_share_group
from coldflex_shared.clock import Clock
from coldflex_shared.link import Outgoing, Received
from coldflex_shared.mqtt import MqttLink, Share

log = logging.getLogger(__name__)

FETCH_EVERY_S = 600
_HEARTBEAT_S = 1.0


class Instance:
    def __init__(self, name: str, config: CloudConfig, engine: sa.Engine, clock: Clock) -> None:
        self._name, self._config, self._clock = name, config, clock
        with engine.connect() as db:
            group = read_share_group(db)
        share = Share(name, group, Allowance(clock).admit)
        self.link = MqttLink(broker_of(config, name), share=share)
        self._ingest = Ingest(engine, enrol=not config.security.required)
        self._workers = Workers()
        self._term: Term | None = None

    def gauges(self) -> dict[str, float]:
        return {
            "leader": self._term is not None and self._term.is_sure,
            "broker_connected": self.link.connected,
            "lanes_failing": len(self._workers.failing),
            "inbox_bytes": self.link.waiting_bytes,
            "messages_stored_total": self._ingest.stored,
            "messages_ignored_total": self._ingest.ignored,
            "messages_rejected_total": self.link.rejected,
            "messages_dropped_total": self.link.dropped,
        }

    async def keep_storing(self) -> None:
        """A batch is held until the database takes it, while the link queues what follows."""
        batch: list[Received] = []
        try:
            while True:
                # An order and its commands go first, for Python runs one thread at a time.
                await self._workers.give_way(timeout_s=2.0)
                await self.link.flush(timeout_s=1.0)
                batch = batch or self.link.receive()
                store = partial(self._ingest.store, batch, self._clock.now())
                if await self._workers.attempt("storing telemetry", store, self._send):
                    batch = []
                    await asyncio.sleep(0 if self.link.backlogged else POLL_S)
        finally:
            self._send(self._ingest.receipts.all(self._clock.now()))

    async def keep_leading(self, prices: PriceFeed) -> None:
        """Stand by until the lock is free; lead until it is lost; and so on."""
        election = Election(self._config.database_url, self._name)
        try:
            while True:
                try:
                    self._term = await asyncio.to_thread(election.stand)
                    if self._term is None:
                        self._workers.note_success("leading")
                    else:
                        jobs = JobProcess(self._config, self._term.number, self._clock, prices)
                        with closing(jobs):
                            await self._lead(self._term, prices, jobs)
                except* Exception as group:  # noqa: BLE001
                    self._workers.note_failure("leading", group.exceptions[0])
                finally:
                    if self._term is not None:
                        self._term.end()
                        self._term = None
                        log.info("%s no longer leads", self._name)
                await asyncio.sleep(_HEARTBEAT_S)
        finally:
            election.close()

    async def _lead(self, term: Term, prices: PriceFeed, jobs: JobProcess) -> None:
        def send(outgoing: Iterable[Outgoing]) -> None:
            if term.is_sure:
                self._send(outgoing)

        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(_keep_confirming(term))
            # Built anew, since another leader may have been at work meanwhile.
            parts = self._config, term.engine, self.link, self._clock, prices, jobs
            service = await asyncio.to_thread(Service, *parts)
            self._workers.note_success("leading")
            log.info("%s leads, in term %d", self._name, term.number)
            for worker in service.trading_workers():
                tasks.create_task(self._workers.repeat(worker, send))
            if self._config.prices.fetch:
                tasks.create_task(self._keep_fetching())

    async def _keep_fetching(self) -> None:
        config = self._config
        url = config.prices.fetch_url or BASE_URL
        while True:
            try:
                await refresh_prices(price_cache(config), config.zone, self._clock.now(), url)
                self._workers.note_success("fetching prices")
            except Exception as error:  # noqa: BLE001
                self._workers.note_failure("fetching prices", error)
            # The service's rate limit runs on the wall clock, however fast ours is.
            await asyncio.sleep(FETCH_EVERY_S)

    def _send(self, outgoing: Iterable[Outgoing]) -> None:
        for item in outgoing:
            self.link.send(item.message, item.site)


async def _keep_confirming(term: Term) -> None:
    while True:
        await asyncio.sleep(_HEARTBEAT_S)
        await asyncio.to_thread(term.confirm)
