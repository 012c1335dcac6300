"""Operators' pauses. A store is paused while it or the whole fleet is."""

from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.storage.audit import record
from coldflex_cloud.storage.database import one_line, upsert
from coldflex_cloud.storage.schema import UtcTime, metadata, sites

FLEET = "*"

# A resumed row stays, so that a gateway that was away is still told.
pauses = sa.Table(
    "pauses",
    metadata,
    sa.Column("scope", sa.Text, primary_key=True),
    sa.Column("paused", sa.Boolean, nullable=False),
    sa.Column("changed_at", UtcTime, nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
)
_PAUSES = sa.select(pauses)


def is_paused() -> sa.Label[bool]:
    """A column for a query on `sites`."""
    in_force = sa.select(pauses.c.scope).where(pauses.c.paused)
    fleet = in_force.where(pauses.c.scope == FLEET).exists()
    return sa.or_(fleet, sites.c.site.in_(in_force)).label("paused")


def set_pause(
    db: sa.Connection, now: datetime, actor: str, site: str | None, paused: bool, reason: str
) -> None:
    """For one store or, with no `site`, the fleet."""
    state = {"paused": paused, "changed_at": now, "actor": actor, "reason": one_line(reason)}
    upsert(db, pauses, [{"scope": site or FLEET, **state}])
    action = f"{'paused' if paused else 'resumed'} the {'store' if site else 'fleet'}"
    record(db, now, actor, action, reason, site)


def read_scopes(db: sa.Connection) -> dict[str, bool]:
    """Whether each store or `FLEET` that was ever paused still is."""
    return {row.scope: row.paused for row in db.execute(_PAUSES)}
