"""Posts queued alerts to the operator's webhook: in order, and at least once each."""

import html
import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

import httpx
import sqlalchemy as sa

from coldflex_cloud.config import ConsoleSettings
from coldflex_cloud.storage.alerts import note_posted, read_webhook_events
from coldflex_cloud.storage.database import Row

log = logging.getLogger(__name__)

BATCH = 100
_TIMEOUT_S = 10.0
_FIRST_RETRY = timedelta(seconds=5)
_LONGEST_RETRY = timedelta(minutes=5)
_LINES_OF_TEXT = 10


class Webhook:
    def __init__(self, engine: sa.Engine, settings: ConsoleSettings) -> None:
        self._engine = engine
        self._url = settings.webhook_url
        self._failed_at: datetime | None = None
        self._wait = timedelta(0)
        # httpx logs each request's address, and this one is a secret.
        logging.getLogger("httpx").setLevel(logging.WARNING)

    def step(self, now: datetime) -> None:
        """Post one batch. With no webhook it is dropped, so that adding one replays no history."""
        if self._failed_at is not None and abs(now - self._failed_at) < self._wait:
            return
        with self._engine.connect() as db:
            events = read_webhook_events(db, BATCH)
        if not events:
            return
        failure = _post(self._url.get_secret_value(), [*events.values()]) if self._url else None
        with self._engine.begin() as db:
            note_posted(db, events, failure)
        if failure is None:
            self._failed_at, self._wait = None, timedelta(0)
            return
        if self._failed_at is None:
            log.warning("the webhook failed and will be retried: %s", failure)
        self._failed_at = now
        self._wait = min(max(2 * self._wait, _FIRST_RETRY), _LONGEST_RETRY)


def _post(url: str, events: Sequence[Row]) -> str | None:
    """What went wrong, if anything, in words that do not contain the address."""
    body = {"version": 1, "text": _summary(events), "events": events}
    try:
        with httpx.stream("POST", url, json=body, timeout=_TIMEOUT_S) as reply:
            return None if reply.is_success else f"HTTP {reply.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return type(error).__name__


def _summary(events: Sequence[Row]) -> str:
    """For chat services, which take <...> for a link or a mention."""
    lines = [
        f"{'Alert' if event['event'] == 'raised' else 'Over'}: {event['message']}"
        for event in events[:_LINES_OF_TEXT]
    ]
    if len(events) > _LINES_OF_TEXT:
        lines.append(f"and {len(events) - _LINES_OF_TEXT} more")
    return html.escape("\n".join(lines), quote=False)
