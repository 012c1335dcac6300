"""Things that an operator must look at.

An alert about a store is a condition, which clears when it is over. One about the fleet is an
event, such as a missed gate, and stays open until it is acknowledged.
"""

import logging
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from coldflex_cloud.storage.audit import record
from coldflex_cloud.storage.database import Row, insert_new, one_line
from coldflex_cloud.storage.schema import UtcTime, alerts, metadata

log = logging.getLogger(__name__)

# Written in the alert's own transaction, so that no crash can lose a post.
webhook_queue = sa.Table(
    "webhook_queue",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("queued_at", UtcTime, nullable=False),
    sa.Column("event", sa.JSON, nullable=False),
    sa.Column("failure", sa.Text),
)
SILENT, TEMPERATURE, SENSOR, WRONG_KIND = "silent", "temperature", "sensor", "wrong-kind"
PACK = "pack"
_UNCLEARED = (
    sa.select(alerts)
    .where(alerts.c.cleared_at.is_(None), alerts.c.kind.in_(sa.bindparam("kinds")))
    .order_by(alerts.c.key)
)


def raise_alert(db: sa.Connection, now: datetime, kind: str, about: str, message: str) -> None:
    """Record and log an event, once for each `kind` and `about`."""
    key = one_line(f"{kind}:{about}")
    if db.scalar(sa.select(alerts.c.key).where(alerts.c.key == key)) is None:
        open_alerts(db, now, [{"key": key, "kind": kind, "site": None, "message": message}])


def open_alerts(db: sa.Connection, now: datetime, new: Sequence[Row]) -> None:
    """Each has a key, kind, site and message."""
    rows = [{**alert, "message": one_line(alert["message"]), "raised_at": now} for alert in new]
    for row in rows:
        log.warning("alert: %s", row["message"])
    insert_new(db, alerts, rows)
    _queue(db, now, "raised", rows)


def clear_alerts(db: sa.Connection, now: datetime, over: Sequence[Row]) -> None:
    if over:
        update = sa.update(alerts).where(alerts.c.key == sa.bindparam("over"))
        db.execute(update.values(cleared_at=now), [{"over": alert["key"]} for alert in over])
        _queue(db, now, "cleared", over)


def acknowledge(db: sa.Connection, now: datetime, actor: str, keys: Sequence[str]) -> int:
    """Returns how many were still waiting for it."""
    waiting = sa.update(alerts).where(alerts.c.key.in_(keys), alerts.c.acknowledged_at.is_(None))
    ends = sa.case((alerts.c.site.is_(None), sa.literal(now, UtcTime)), else_=alerts.c.cleared_at)
    update = waiting.values(acknowledged_at=now, acknowledged_by=actor, cleared_at=ends)
    rows = db.execute(update.returning(alerts.c.site, alerts.c.message)).all()
    for site, message in rows:
        record(db, now, actor, "acknowledged an alert", message, site)
    return len(rows)


def read_uncleared(db: sa.Connection, kinds: Collection[str]) -> list[Row]:
    return [row._asdict() for row in db.execute(_UNCLEARED, {"kinds": list(kinds)})]


def read_webhook_events(db: sa.Connection, most: int) -> dict[int, Row]:
    """The oldest that wait, by id."""
    query = sa.select(webhook_queue).order_by(webhook_queue.c.id).limit(most)
    return {row.id: row.event for row in db.execute(query)}


def note_posted(db: sa.Connection, ids: Collection[int], failure: str | None) -> None:
    """They leave the queue, unless the post failed."""
    batch = webhook_queue.c.id.in_(ids)
    if failure is None:
        db.execute(sa.delete(webhook_queue).where(batch))
    else:
        db.execute(sa.update(webhook_queue).where(batch).values(failure=failure))


def _queue(
    db: sa.Connection, now: datetime, change: Literal["raised", "cleared"], rows: Sequence[Row]
) -> None:
    events = [
        {"id": f"{change}:{row['key']}", "event": change, "at": now.isoformat()}
        | {name: row[name] for name in ("key", "kind", "site", "message")}
        for row in rows
    ]
    if events:
        db.execute(sa.insert(webhook_queue), [{"queued_at": now, "event": one} for one in events])
