"""Going from paper to live or back. The change begins with the first day not yet bought for."""

from datetime import date, datetime

import sqlalchemy as sa

from coldflex_cloud.markets.rules import day_ahead_gate
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.documents import last_standing_bid, withdraw_bids_and_awards
from coldflex_cloud.storage.jobs import DAY_AHEAD_JOB, job_status
from coldflex_cloud.storage.modes import has_mode, is_live, set_mode
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, HOUR, LOCAL, day_start, local_day


def enter_mode(db: sa.Connection, live: bool, now: datetime) -> None:
    if not has_mode(db):
        set_mode(db, date.min, live)
    if is_live(db, date.max, live) == live:
        return
    check_free_to_leave(db, live, now)
    first_day = _first_unbought_day(db, now)
    set_mode(db, first_day, live)
    if live:
        withdraw_bids_and_awards(db, now)
    new, old = ("live", "on paper") if live else ("on paper", "live")
    message = f"trading is {new} from {first_day}; earlier days are settled {old}, with no new bids"
    raise_alert(db, now, "trading-mode", now.isoformat(), message)


def check_free_to_leave(db: sa.Connection, live: bool, now: datetime) -> None:
    """On paper nobody reads the TSO's orders, and an unanswered order is binding."""
    if live or not is_live(db, date.max, live):
        return
    last = last_standing_bid(db)
    if last is not None and now < last + HOUR:
        raise InputError(
            f"trading.live: real bids stand until {(last + HOUR).astimezone(LOCAL):%Y-%m-%d %H:%M}"
            "; keep it true until then, and pause the fleet so that no more are made"
        )


def _first_unbought_day(db: sa.Connection, now: datetime) -> date:
    tomorrow = local_day(now) + DAY
    is_bought = job_status(db, DAY_AHEAD_JOB, day_start(tomorrow)) == "done"
    is_open = now < day_ahead_gate(tomorrow) and not is_bought
    return tomorrow if is_open else tomorrow + DAY
