"""The slow side of the markets: confirmations in, schedules out, and alerts on what is overdue."""

from collections.abc import Mapping
from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.exchange_files import series_csv
from coldflex_cloud.markets.folders import Mailbox
from coldflex_cloud.service.alerts.markets import alert_on_late_prices, alert_on_silence
from coldflex_cloud.service.confirmations import read_confirmation_files
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.outbox import counterparty
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.documents import queue_file
from coldflex_cloud.storage.schedules import read_schedule_kw
from coldflex_shared.timegrid import DAY, MINUTE, QUARTER, day_start, local_day


class Correspondence:
    """Looks once a minute, and on paper, where nobody waits for it, once a quarter."""

    def __init__(
        self, context: Context, engine: sa.Engine, mailboxes: Mapping[str, Mailbox]
    ) -> None:
        self._context, self._engine, self._trading = context, engine, context.config.trading
        self._exchange = mailboxes[counterparty("exchange", self._trading.live)]
        self._looked_at: datetime | None = None
        self._schedules: dict[date, str] = {}

    def step(self, now: datetime) -> None:
        trading, is_first = self._trading, self._looked_at is None
        every = MINUTE if trading.live else QUARTER
        if self._looked_at is not None and abs(now - self._looked_at) < every:
            return
        self._looked_at = now
        # Just after a start, the first fetch and the inbox have not had their turn.
        if not (is_first and self._context.config.prices.fetch):
            alert_on_late_prices(self._engine, self._context.known_prices(now), now)
        if trading.live and trading.exchange_inbox is not None:
            self._read_confirmations(now)
        if trading.live and not is_first:
            with self._engine.begin() as db:
                alert_on_silence(db, trading, now)
        if trading.on_retailer or (trading.live and trading.schedule_outbox is not None):
            self._send_schedules(now)

    def _read_confirmations(self, now: datetime) -> None:
        try:
            read_confirmation_files(self._context, self._engine, self._exchange, now)
        except OSError as error:
            with self._engine.begin() as db:
                message = f"cannot read the trade confirmations: {error}"
                raise_alert(db, now, "confirmation", f"{now:%Y-%m-%dT%H}", message)

    def _send_schedules(self, now: datetime) -> None:
        """Today's and tomorrow's, whenever they have changed."""
        context, sent = self._context, {}
        with self._engine.begin() as db:
            for day in (local_day(now), local_day(now) + DAY):
                series_kw = read_schedule_kw(db, day)
                is_planned = not np.isnan(series_kw["planned_load"]).all()
                if is_planned and context.is_in_mode(db, day_start(day)):
                    sent[day] = series_csv(series_kw, day_start(day), context.config.zone)
            for day, text in sent.items():
                if text != self._schedules.get(day):
                    name = f"schedule-{day}-at-{now:%Y%m%dT%H%M%SZ}.csv"
                    to = counterparty("schedules", self._trading.live)
                    queue_file(db, to, name, text.encode(), now, None)
        self._schedules = sent
