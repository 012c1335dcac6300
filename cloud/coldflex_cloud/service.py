"""The cloud service: four lanes of work that share a database and never wait for each other."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from functools import partial

import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.dispatch.dispatcher import Dispatcher
from coldflex_cloud.fleet.ingest import Ingest
from coldflex_cloud.markets.folders import Mailbox
from coldflex_cloud.markets.simulated_tso import SimulatedTso
from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.trading.broadcast import Broadcaster
from coldflex_cloud.trading.calendar import day_jobs, quarter_jobs
from coldflex_cloud.trading.courier import counterparty, deliver_documents
from coldflex_cloud.trading.desk import open_desk
from coldflex_cloud.trading.inbox import TsoInbox
from coldflex_cloud.trading.schedule import Schedule
from coldflex_shared.clock import Clock
from coldflex_shared.link import Link, Outgoing

log = logging.getLogger(__name__)

# Seconds on the wall, whatever the clock's speed: it bounds how long an order lies unseen.
_POLL_S = 0.2


class Service:
    def __init__(
        self, config: CloudConfig, engine: sa.Engine, link: Link, clock: Clock, prices: PriceFeed
    ) -> None:
        self._engine, self._link, self._clock, self._prices = engine, link, clock, prices
        desk = open_desk(config, prices, clock.now())
        self._mailboxes = _mailboxes(config)
        tso = self._mailboxes[counterparty("tso", config.trading.live)]
        self._paper_tso = None
        if not config.trading.live:
            other_end = Mailbox(tso.outbox, tso.inbox, config.data_dir / "paper" / "tso-archive")
            self._paper_tso = SimulatedTso(other_end, prices.history, config.market)
        self.dispatcher = Dispatcher(desk.fleet, config.market)
        self._ingest = Ingest(engine)
        self._inbox = TsoInbox(desk, tso, self.dispatcher.can_deliver)
        self._broadcaster = Broadcaster(desk)
        self._quarter_jobs = Schedule("quarter jobs", engine, quarter_jobs(desk), clock)
        self._day_jobs = Schedule("day jobs", engine, day_jobs(desk), clock)

    def step(self) -> None:
        """Everything that is due, once and in order: for simulations that own the clock."""
        self._send(self._ingest.store(self._link.receive(), self._clock.now()))
        self._run_day_jobs()
        self._send(self._run_quarter_jobs())
        self._send(self._answer_tso())

    async def run(self) -> None:
        """Until cancelled. Each lane works in a thread, so none can hold up MQTT or another."""

        def ingest() -> Callable[[], list[Outgoing]]:
            return partial(self._ingest.store, self._link.receive(), self._clock.now())

        async with asyncio.TaskGroup() as lanes:
            lanes.create_task(self._lane("storing telemetry", ingest))
            lanes.create_task(self._lane("answering the TSO", lambda: self._answer_tso))
            lanes.create_task(self._lane("quarter-hourly jobs", lambda: self._run_quarter_jobs))
            lanes.create_task(self._lane("daily jobs", lambda: self._run_day_jobs))

    async def _lane(self, name: str, next_work: Callable[[], Callable[[], list[Outgoing]]]) -> None:
        failing = False
        while True:
            try:
                self._send(await asyncio.to_thread(next_work()))
                failing = False
            except (sa.exc.DBAPIError, OSError) as error:
                # Nothing was committed or receipted, so the work comes round again.
                if not failing:
                    log.error(
                        "%s failed and will be retried: %s", name, getattr(error, "orig", error)
                    )
                failing = True
            await asyncio.sleep(_POLL_S)

    def _run_day_jobs(self) -> list[Outgoing]:
        self._prices.refresh(self._clock.now())
        self._day_jobs.run_due()
        return []

    def _run_quarter_jobs(self) -> list[Outgoing]:
        self._quarter_jobs.run_due()
        if not self._link.connected:
            return []
        with self._engine.connect() as db:
            return self._broadcaster.due(db, self._clock.now(), self._link.connections)

    def _answer_tso(self) -> list[Outgoing]:
        if self._paper_tso is not None:
            deliver_documents(self._engine, self._mailboxes, self._clock.now())
            self._paper_tso.step(self._clock.now())
        self._inbox.read(self._engine, self._clock.now())
        deliver_documents(self._engine, self._mailboxes, self._clock.now())
        with self._engine.begin() as db:
            return self.dispatcher.step(db, self._clock.now())

    def _send(self, outgoing: Iterable[Outgoing]) -> None:
        for item in outgoing:
            self._link.send(item.message, item.site)


def _mailboxes(config: CloudConfig) -> dict[str, Mailbox]:
    trading = config.trading
    home = config.data_dir / ("live" if trading.live else "paper")
    inbox, outbox, orders = (
        folder if trading.live and folder is not None else home / name
        for name, folder in (
            ("inbox", trading.tso_inbox),
            ("outbox", trading.tso_outbox),
            ("exchange", trading.exchange_outbox),
        )
    )
    return {
        counterparty("tso", trading.live): Mailbox(inbox, outbox, home / "archive"),
        counterparty("exchange", trading.live): Mailbox(inbox, orders, home / "archive"),
    }
