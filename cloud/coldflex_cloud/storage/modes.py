"""Every day is wholly on paper or wholly live, whatever the setting says later."""

from datetime import date

import sqlalchemy as sa

from coldflex_cloud.storage.schema import metadata

trading_modes = sa.Table(
    "trading_modes",
    metadata,
    sa.Column("first_day", sa.Date, primary_key=True),
    sa.Column("live", sa.Boolean, nullable=False),
)
_MODE_OF_DAY = (
    sa.select(trading_modes.c.live)
    .where(trading_modes.c.first_day <= sa.bindparam("day"))
    .order_by(trading_modes.c.first_day.desc())
    .limit(1)
)


def is_live(db: sa.Connection, day: date, default: bool) -> bool:
    """`default` holds until the service has run."""
    live: bool | None = db.scalar(_MODE_OF_DAY, {"day": day})
    return default if live is None else live


def set_mode(db: sa.Connection, first_day: date, live: bool) -> None:
    db.execute(sa.delete(trading_modes).where(trading_modes.c.first_day >= first_day))
    db.execute(sa.insert(trading_modes), {"first_day": first_day, "live": live})


def has_mode(db: sa.Connection) -> bool:
    return db.scalar(sa.select(trading_modes.c.first_day).limit(1)) is not None
