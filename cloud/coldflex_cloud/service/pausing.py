"""Telling gateways whether an operator has paused them.

The message is retained, sent again after each reconnection, and repeated while a store's reports
disagree with it. A gateway takes a pause even when it distrusts its clock.
"""

from datetime import datetime, timedelta

import sqlalchemy as sa

from coldflex_cloud.storage.pauses import FLEET, read_scopes
from coldflex_cloud.storage.sites import read_sites
from coldflex_shared.link import Outgoing
from coldflex_shared.messages import Pause

_CHECK_EVERY = timedelta(seconds=30)
_REPEAT_AFTER = timedelta(minutes=5)


class PauseSender:
    """Sends on every change and connection, and again while a store's reports disagree."""

    def __init__(self) -> None:
        self._connection: int | None = None
        self._checked: tuple[datetime, dict[str, bool]] | None = None
        self._sent: dict[str, Pause] = {}

    def due(self, db: sa.Connection, now: datetime, connection: int) -> list[Outgoing]:
        if connection != self._connection:
            self._connection, self._checked, self._sent = connection, None, {}
        scopes = read_scopes(db)
        if not scopes or self._is_checked(scopes, now):
            return []
        outgoing = []
        for row in read_sites(db):
            site, mode, reported_at = row.site, row.mode, row.reported_at
            wanted = [scopes[scope] for scope in (site, FLEET) if scope in scopes]
            if wanted and self._must_tell(site, any(wanted), mode, reported_at):
                pause = Pause(id=f"pause-{now.isoformat()}", issued_at=now, paused=any(wanted))
                self._sent[site] = pause
                outgoing.append(Outgoing(site, pause))
        self._checked = now, scopes
        return outgoing

    def _is_checked(self, scopes: dict[str, bool], now: datetime) -> bool:
        if self._checked is None:
            return False
        at, checked_scopes = self._checked
        return checked_scopes == scopes and abs(now - at) < _CHECK_EVERY

    def _must_tell(
        self, site: str, paused: bool, mode: str | None, reported_at: datetime | None
    ) -> bool:
        sent = self._sent.get(site)
        if sent is None or sent.paused != paused:
            return True
        had_time = reported_at is not None and reported_at - sent.issued_at >= _REPEAT_AFTER
        return had_time and paused != (mode == "paused")
