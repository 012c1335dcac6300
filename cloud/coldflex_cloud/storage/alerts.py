"""Things that an operator must look at."""

import logging
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.storage.database import insert_new
from coldflex_cloud.storage.schema import alerts

log = logging.getLogger(__name__)


def raise_alert(db: sa.Connection, now: datetime, kind: str, about: str, message: str) -> None:
    """Record and log an alert, once for each `kind` and `about`."""
    key = f"{kind}:{about}"
    if db.scalar(sa.select(alerts.c.key).where(alerts.c.key == key)) is None:
        log.warning("alert: %s", message)
        insert_new(db, alerts, [{"key": key, "kind": kind, "raised_at": now, "message": message}])
