"""Who did what, and why. Triggers in the database refuse to change or remove an entry."""

from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.storage.database import one_line
from coldflex_cloud.storage.schema import UtcTime, metadata

audit = sa.Table(
    "audit",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("at", UtcTime, nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("site", sa.Text),
    sa.Column("detail", sa.Text, nullable=False),
)


def record(
    db: sa.Connection, now: datetime, actor: str, action: str, detail: str, site: str | None = None
) -> None:
    entry = {"at": now, "actor": actor, "action": action, "site": site, "detail": one_line(detail)}
    db.execute(sa.insert(audit), entry)
