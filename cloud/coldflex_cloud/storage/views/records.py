"""Alerts, pauses and the audit trail. A member sees only what is about its own stores."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from coldflex_cloud.storage.alerts import TEMPERATURE, webhook_queue
from coldflex_cloud.storage.audit import audit
from coldflex_cloud.storage.pauses import FLEET, pauses
from coldflex_cloud.storage.schema import alerts, sites
from coldflex_cloud.storage.views.paging import Page, Window, read_page

AlertState = Literal["open", "over"]


@dataclass(frozen=True)
class Alert:
    key: str
    kind: str
    site: str | None
    message: str
    raised_at: datetime
    cleared_at: datetime | None
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    store_name: str | None


@dataclass(frozen=True)
class AuditEntry:
    id: int
    at: datetime
    actor: str
    action: str
    site: str | None
    detail: str


@dataclass(frozen=True)
class PauseInForce:
    since: datetime
    actor: str | None
    reason: str | None


def read_alerts(
    db: sa.Connection,
    member: str | None,
    window: Window,
    state: AlertState = "open",
    site: str | None = None,
) -> Page[Alert]:
    """Of those that are open, the unacknowledged come first, and food before all else."""
    alert = alerts.c
    name = sa.select(sites.c.name).where(sites.c.site == alert.site).scalar_subquery()
    query = _about(sa.select(alerts, name.label("store_name")), alert.site, member, site)
    if state == "over":
        query = query.where(alert.cleared_at.is_not(None)).order_by(alert.cleared_at.desc())
    else:
        urgency = alert.acknowledged_at.is_not(None), alert.kind != TEMPERATURE
        query = query.where(alert.cleared_at.is_(None)).order_by(*urgency, alert.raised_at.desc())
    return read_page(db, query.order_by(alert.key), window, Alert)


def count_open_alerts(db: sa.Connection, member: str | None) -> dict[str, int]:
    query = sa.select(alerts.c.kind, sa.func.count()).where(alerts.c.cleared_at.is_(None))
    query = _about(query, alerts.c.site, member, None).group_by(alerts.c.kind)
    return dict(db.execute(query.order_by(alerts.c.kind)).all())


def read_audit(
    db: sa.Connection, member: str | None, window: Window, site: str | None = None
) -> Page[AuditEntry]:
    query = _about(sa.select(audit), audit.c.site, member, site)
    return read_page(db, query.order_by(audit.c.id.desc()), window, AuditEntry)


def read_pause(
    db: sa.Connection, member: str | None, site: str | None = None
) -> PauseInForce | None:
    """Of one store, or of the fleet. Why the fleet is paused may be another member's affair."""
    row = db.execute(sa.select(pauses).filter_by(scope=site or FLEET, paused=True)).first()
    if row is None:
        return None
    if site is None and member is not None:
        return PauseInForce(row.changed_at, None, None)
    return PauseInForce(row.changed_at, row.actor, row.reason)


def read_webhook_backlog(db: sa.Connection) -> tuple[int, str | None]:
    """How many events wait, and why, if a post has failed."""
    query = sa.select(sa.func.count(), sa.func.max(webhook_queue.c.failure))
    waiting, failure = db.execute(query).one()
    return waiting, failure


def _about(query: Any, column: sa.Column[str], member: str | None, site: str | None) -> Any:
    if member is not None:
        query = query.where(column.in_(sa.select(sites.c.site).filter_by(member=member)))
    return query if site is None else query.where(column == site)
