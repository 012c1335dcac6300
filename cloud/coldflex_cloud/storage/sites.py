"""The stores that are enrolled, and their members."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coldflex_cloud.storage.database import insert_new, upsert
from coldflex_cloud.storage.schema import plans, sites
from coldflex_shared.messages import Plan
from coldflex_shared.timegrid import floor_to


def read_members(db: sa.Connection, member: str | None) -> dict[str, str]:
    """Each site's member. Revoked stores are included, since their records remain."""
    query = sa.select(sites.c.site, sites.c.member).order_by(sites.c.site)
    rows = db.execute(query if member is None else query.filter_by(member=member))
    return {row.site: row.member for row in rows}


def read_revoked(db: sa.Connection) -> dict[str, datetime]:
    query = sa.select(sites.c.site, sites.c.revoked_at).where(sites.c.revoked_at.is_not(None))
    return {row.site: row.revoked_at for row in db.execute(query)}


def read_sites(db: sa.Connection) -> Sequence[sa.Row[Any]]:
    return db.execute(sa.select(sites).order_by(sites.c.site)).all()


def last_report_at(db: sa.Connection) -> datetime | None:
    latest: datetime | None = db.scalar(sa.select(sa.func.max(sites.c.reported_at)))
    return latest


def enrol_site(
    db: sa.Connection, site: str, member: str | None, expires_at: datetime | None
) -> None:
    """With no `member`, a store keeps the one it has, and a new store is its own."""
    insert_new(db, sites, [{"site": site, "member": member or site}])
    values = {"revoked_at": None, "certificate_expires_at": expires_at}
    named = {"member": member} if member else {}
    db.execute(sa.update(sites).filter_by(site=site).values(values | named))


def describe_site(db: sa.Connection, site: str, labels: Mapping[str, str | None]) -> bool:
    """Sets any of `name` and `address`. False if there is no such store."""
    return bool(db.execute(sa.update(sites).filter_by(site=site).values(**labels)).rowcount)


def mark_revoked(db: sa.Connection, site: str, now: datetime) -> bool:
    """False if there is no such store. Its plan is emptied, so that nothing is bought for it."""
    gone = {"revoked_at": now, "online": False, "certificate_expires_at": None}
    if not db.execute(sa.update(sites).filter_by(site=site).values(gone)).rowcount:
        return False
    nothing = Plan(made_at=now, start=floor_to(now), power_kw=(), headroom=())
    upsert(db, plans, [{"site": site, "made_at": now, "message": nothing.model_dump_json()}])
    return True


def database_answers(engine: sa.Engine) -> bool:
    try:
        with engine.connect() as db:
            db.execute(sa.select(sites.c.site).limit(1)).all()
    except sa.exc.SQLAlchemyError:
        return False
    return True
