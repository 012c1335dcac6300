"""Going from paper to live or back. The change begins with the first day not yet bought for."""

from datetime import date, datetime

import sqlalchemy as sa

from coldflex_cloud.markets.rules import day_ahead_gate
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.modes import is_live, set_mode, trading_modes
from coldflex_cloud.storage.schema import awards, bids, jobs
from coldflex_cloud.trading.desk import DAY_AHEAD_JOB
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, HOUR, LOCAL, day_start, local_day

_STANDING = bids.c.status.in_(("submitted", "acknowledged"))


def enter_mode(db: sa.Connection, live: bool, now: datetime) -> None:
    if db.scalar(sa.select(trading_modes.c.first_day).limit(1)) is None:
        set_mode(db, date.min, live)
    if is_live(db, date.max, live) == live:
        return
    check_free_to_leave(db, live, now)
    first_day = _first_unbought_day(db, now)
    set_mode(db, first_day, live)
    if live:
        db.execute(sa.delete(awards).where(awards.c.start >= now))
        db.execute(sa.update(bids).where(_STANDING, bids.c.start >= now).values(status="withdrawn"))
    new, old = ("live", "on paper") if live else ("on paper", "live")
    message = f"trading is {new} from {first_day}; earlier days are settled {old}, with no new bids"
    raise_alert(db, now, "trading-mode", now.isoformat(), message)


def check_free_to_leave(db: sa.Connection, live: bool, now: datetime) -> None:
    """On paper nobody reads the TSO's orders, and an unanswered order is binding."""
    if live or not is_live(db, date.max, live):
        return
    last = db.scalar(sa.select(sa.func.max(bids.c.start)).where(_STANDING))
    if last is not None and now < last + HOUR:
        raise InputError(
            f"trading.live: real bids stand until {(last + HOUR).astimezone(LOCAL):%Y-%m-%d %H:%M}"
            "; keep it true until then, and pause the fleet so that no more are made"
        )


def _first_unbought_day(db: sa.Connection, now: datetime) -> date:
    tomorrow = local_day(now) + DAY
    job = sa.select(jobs.c.status).filter_by(kind=DAY_AHEAD_JOB, subject=day_start(tomorrow))
    is_open = now < day_ahead_gate(tomorrow) and db.scalar(job) != "done"
    return tomorrow if is_open else tomorrow + DAY
