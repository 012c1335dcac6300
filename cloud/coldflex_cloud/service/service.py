"""The cloud service: its parts share a database, and otherwise never wait for each other."""

from collections.abc import Iterable

import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.markets.folders import Mailbox
from coldflex_cloud.markets.simulated_tso import SimulatedTso
from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.service.alerts.watch import Watcher
from coldflex_cloud.service.alerts.webhook import Webhook
from coldflex_cloud.service.changeover import enter_mode
from coldflex_cloud.service.context import open_context
from coldflex_cloud.service.correspondence import Correspondence
from coldflex_cloud.service.dispatcher import Dispatcher
from coldflex_cloud.service.inbox import TsoInbox
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.service.job_runner import JobRunner, Jobs
from coldflex_cloud.service.mailboxes import open_mailboxes, paper_tso_archive
from coldflex_cloud.service.outbox import counterparty, deliver_documents
from coldflex_cloud.service.pausing import PauseSender
from coldflex_cloud.service.workers import Worker
from coldflex_shared.clock import Clock
from coldflex_shared.link import Link, Outgoing

# Seconds on the wall, whatever the clock's speed: it bounds how long an order lies unseen.
_ORDER_POLL_S = 0.1
_PLAN_POLL_S = 5.0


class Service:
    """Without `jobs`, it runs them in this process."""

    def __init__(
        self,
        config: CloudConfig,
        engine: sa.Engine,
        link: Link,
        clock: Clock,
        prices: PriceFeed,
        jobs: Jobs | None = None,
    ) -> None:
        self._engine, self._link, self._clock, self._prices = engine, link, clock, prices
        with engine.begin() as db:
            enter_mode(db, config.trading.live, clock.now())
        context = open_context(config, prices, clock.now())
        self._mailboxes = open_mailboxes(config)
        tso = self._mailboxes[counterparty("tso", config.trading.live)]
        self._paper_tso = None
        if not config.trading.live:
            other_end = Mailbox(tso.outbox, tso.inbox, paper_tso_archive(config))
            self._paper_tso = SimulatedTso(other_end, prices.history, config.market)
        self.dispatcher = Dispatcher(context.fleet, config.market)
        self._ingest = Ingest(engine, enrol=not config.security.required)
        self._inboxes = [TsoInbox(context, tso, self.dispatcher.can_deliver)]
        capacity = self._mailboxes[counterparty("capacity", config.trading.live)]
        if capacity.inbox != tso.inbox:
            self._inboxes.append(
                TsoInbox(context, capacity, self.dispatcher.can_deliver, "capacity")
            )
        self._correspondence = Correspondence(context, engine, self._mailboxes)
        self._jobs, self._fleet = jobs or JobRunner(context, engine, clock), context.fleet
        self._pauses = PauseSender()
        self._watcher = Watcher(engine, config.console)
        self._webhook = Webhook(engine, config.console)

    def step(self) -> None:
        """Everything that is due, once and in order: for simulations that own the clock."""
        self._send(self._ingest.store(self._link.receive(), self._clock.now()))
        self._run_day_jobs()
        self._send(self._run_quarter_jobs())
        self._send(self._answer_tso())
        self._send(self._send_pauses())
        self._watcher.step(self._clock.now())
        self._correspond()

    def trading_workers(self) -> list[Worker]:
        """The same work but for ingest, and the chores, for a leader to run side by side."""
        return [
            Worker("answering the TSO", self._answer_tso, _ORDER_POLL_S, urgent=True),
            Worker("quarter-hourly jobs", self._run_quarter_jobs),
            Worker("daily jobs", self._run_day_jobs),
            Worker("reading new plans", self._read_plans, _PLAN_POLL_S),
            Worker("sending pauses", self._send_pauses),
            Worker("watching for alerts", lambda: self._watcher.step(self._clock.now()), 1.0),
            Worker("calling the webhook", lambda: self._webhook.step(self._clock.now()), 1.0),
            Worker("corresponding with the markets", self._correspond, 1.0),
            Worker("expiring old data", self._jobs.expire),
        ]

    def _run_day_jobs(self) -> None:
        self._prices.refresh(self._clock.now())
        self._jobs.run_daily()

    def _run_quarter_jobs(self) -> list[Outgoing]:
        return self._jobs.run_quarterly(self._link.connections if self._link.connected else None)

    def _read_plans(self) -> None:
        """As they come, so that an order finds them parsed."""
        with self._engine.connect() as db:
            self._fleet.read(db, self._clock.now())

    def _answer_tso(self) -> Iterable[Outgoing]:
        if self._paper_tso is not None:
            deliver_documents(self._engine, self._mailboxes, self._clock.now())
            self._paper_tso.step(self._clock.now())
        had_post = [inbox.read(self._engine, self._clock.now()) for inbox in self._inboxes]
        if any(had_post) or self._paper_tso is None:
            deliver_documents(self._engine, self._mailboxes, self._clock.now())
        with self._engine.begin() as db:
            return self.dispatcher.step(db, self._clock.now(), self._link.connections)

    def _send_pauses(self) -> list[Outgoing]:
        if not self._link.connected:
            return []
        with self._engine.connect() as db:
            return self._pauses.due(db, self._clock.now(), self._link.connections)

    def _correspond(self) -> None:
        self._correspondence.step(self._clock.now())

    def _send(self, outgoing: Iterable[Outgoing]) -> None:
        for item in outgoing:
            self._link.send(item.message, item.site)
