"""Raises an alert when a condition begins, and clears it when the condition is over."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from coldflex_cloud.config import ConsoleSettings
from coldflex_cloud.models.fleet import SILENT_AFTER
from coldflex_cloud.service.alerts.conditions import Condition, find_conditions
from coldflex_cloud.storage.alerts import (
    PACK,
    SENSOR,
    SILENT,
    TEMPERATURE,
    WRONG_KIND,
    clear_alerts,
    open_alerts,
    read_uncleared,
)
from coldflex_cloud.storage.database import Row

_EVERY = timedelta(seconds=10)
_AT_ONCE = timedelta(0)
_CONDITIONS = dict.fromkeys((SILENT, TEMPERATURE, SENSOR, WRONG_KIND, PACK), _AT_ONCE)
_RAISE_AFTER = _CONDITIONS | {SENSOR: timedelta(minutes=30), PACK: timedelta(minutes=10)}
# Food that hovers at its limit gives one alert, not one a minute.
_CLEAR_AFTER = _CONDITIONS | {TEMPERATURE: timedelta(minutes=10)}


class Watcher:
    def __init__(self, engine: sa.Engine, settings: ConsoleSettings) -> None:
        self._engine = engine
        self._silent_after = timedelta(minutes=settings.silent_alert_minutes)
        self._started_at: datetime | None = None
        self._looked_at: datetime | None = None
        self._present_since: dict[Condition, datetime] = {}
        self._over_since: dict[Condition, datetime] = {}

    def step(self, now: datetime) -> None:
        if self._looked_at is not None and abs(now - self._looked_at) < _EVERY:
            return
        self._started_at = min(self._started_at or now, now)
        with self._engine.begin() as db:
            found, raised = find_conditions(db, now, self._silent_after), _open_conditions(db)
            self._present_since = {c: self._present_since.get(c, now) for c in found.present}
            self._over_since = {c: self._over_since.get(c, now) for c in raised if found.is_over(c)}
            # After the service's own outage the stores get time to be heard again.
            listened = now - self._started_at > SILENT_AFTER
            new = [
                _alert(condition, found.present[condition], now)
                for condition in _lasted(self._present_since, _RAISE_AFTER, now)
                if condition not in raised and (listened or condition.kind != SILENT)
            ]
            open_alerts(db, now, new)
            clear_alerts(db, now, [raised[c] for c in _lasted(self._over_since, _CLEAR_AFTER, now)])
        self._looked_at = now


def _lasted(
    since: dict[Condition, datetime], needed: dict[str, timedelta], now: datetime
) -> list[Condition]:
    return [condition for condition, at in since.items() if now - at >= needed[condition.kind]]


def _alert(condition: Condition, message: str, now: datetime) -> Row:
    kind, site, case = condition
    key = f"{kind}:{site}:{now:%Y%m%dT%H%M%S}:{case}"
    return {"key": key, "kind": kind, "site": site, "message": message}


def _open_conditions(db: sa.Connection) -> dict[Condition, Row]:
    return {
        Condition(row["kind"], row["site"], row["key"].split(":", 3)[3]): row
        for row in read_uncleared(db, _RAISE_AFTER)
    }
