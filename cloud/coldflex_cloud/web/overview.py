"""The first screen: food, delivery, earnings and what needs attention."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa

from coldflex_cloud.storage.jobs import is_traded, last_job_at
from coldflex_cloud.storage.modes import is_live
from coldflex_cloud.storage.purchases import is_on_retailer
from coldflex_cloud.storage.views.cover import Cover, read_cover
from coldflex_cloud.storage.views.earnings import SettledDay, last_settled
from coldflex_cloud.storage.views.provisional import Provisional, estimate_day
from coldflex_cloud.storage.views.quarters import FleetQuarters
from coldflex_cloud.storage.views.records import PauseInForce, count_open_alerts, read_pause
from coldflex_cloud.storage.views.stores import Census, Food, take_census
from coldflex_cloud.web.console import Console
from coldflex_shared.timegrid import QUARTER, day_start, floor_to, local_day

# Some job falls due at least every 10 minutes.
_STALLED_AFTER = timedelta(minutes=20)
_PAST_QUARTERS, _COMING_QUARTERS = 100, 12
Trading = Literal["running", "stalled", "not-started"]


@dataclass(frozen=True)
class Overview:
    """For a member, `cover` and `today` are null: they are the whole fleet's."""

    time: datetime
    paper_trading: bool
    prices: str
    trading: Trading
    food: Food
    census: Census
    cover: Cover | None
    traded_today: bool
    """Trading begins with the first day whose day-ahead gate the service saw."""
    today: Provisional | None
    last_settled: SettledDay | None
    open_alerts: dict[str, int]
    fleet_pause: PauseInForce | None


def read_overview(
    console: Console, db: sa.Connection, now: datetime, member: str | None
) -> Overview:
    rules, census = console.config.market, take_census(db, now, member)
    cover = today = None
    traded_today = is_traded(db, day_start(local_day(now)))
    if member is None:
        cover = read_cover(db, now, census, rules.delivery_tolerance)
    if member is None and traded_today:
        recent = recent_quarters(console, db, now)
        is_retailers = is_on_retailer(db, local_day(now), console.config.trading.on_retailer)
        today = estimate_day(recent, console.known_prices(now), rules, local_day(now), is_retailers)
    return Overview(
        time=now,
        paper_trading=not is_live(db, local_day(now), console.config.trading.live),
        prices=console.price_label,
        trading=trading_state(db, now),
        food=next((food for food, stores in census.by_food.items() if stores), "unknown"),
        census=census,
        cover=cover,
        traded_today=traded_today,
        today=today,
        last_settled=last_settled(db, member),
        open_alerts=count_open_alerts(db, member),
        fleet_pause=read_pause(db, member),
    )


def recent_quarters(console: Console, db: sa.Connection, now: datetime) -> FleetQuarters:
    start = floor_to(now) - _PAST_QUARTERS * QUARTER
    return console.fleet_quarters(db, now, start, _PAST_QUARTERS + _COMING_QUARTERS)


def trading_state(db: sa.Connection, now: datetime) -> Trading:
    last = last_job_at(db)
    if last is None:
        return "not-started"
    return "stalled" if now - last > _STALLED_AFTER else "running"
