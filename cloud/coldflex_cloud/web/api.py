"""The JSON API. Times are UTC, days are Danish, and what is unknown is null."""

from dataclasses import dataclass
from datetime import date

from fastapi import APIRouter
from pydantic import BaseModel

from coldflex_cloud.storage.alerts import acknowledge
from coldflex_cloud.storage.modes import is_live
from coldflex_cloud.storage.pauses import set_pause
from coldflex_cloud.storage.views import activations, cases, market, power, records
from coldflex_cloud.storage.views.paging import Page
from coldflex_cloud.storage.views.stores import Food, Sort, Status, Store, find_stores
from coldflex_cloud.web.access import ApiOperator, Staff, Viewer, visible_store
from coldflex_cloud.web.console import TheConsole
from coldflex_cloud.web.overview import Overview, read_overview
from coldflex_cloud.web.parameters import (
    AlertKeys,
    Day,
    Paging,
    Reason,
    Text,
    power_span_of,
    span_of,
)
from coldflex_shared.timegrid import QUARTER

router = APIRouter(prefix="/api/v1")


@dataclass(frozen=True)
class StoreDetail:
    store: Store
    cases: list[cases.Case]
    pause: records.PauseInForce | None


@dataclass(frozen=True)
class TradingDay:
    day: date
    paper_trading: bool
    prices: str
    gates: list[market.Gate]
    bids: list[market.Bid]
    positions: list[market.Position]
    activations: list[activations.Activation]


class PauseChange(BaseModel):
    paused: bool
    reason: Reason


class AlertChoice(BaseModel):
    keys: AlertKeys


@dataclass(frozen=True)
class Acknowledged:
    acknowledged: int


@router.get("/overview")
def overview(console: TheConsole, user: Viewer) -> Overview:
    """Whether the food is safe and what was sold can be delivered, earnings, and open alerts."""
    with console.engine.connect() as db:
        return read_overview(console, db, console.clock.now(), user.member)


@router.get("/stores")
def stores(
    console: TheConsole,
    user: Viewer,
    window: Paging,
    q: Text = "",
    food: Food | None = None,
    status: Status | None = None,
    sort: Sort = "name",
) -> Page[Store]:
    """The stores. `q` is part of a store's id, name or address, or of a member's name."""
    now = console.clock.now()
    with console.engine.connect() as db:
        return find_stores(
            db, now, user.member, window, search=q, food=food, status=status, sort=sort
        )


@router.get("/stores/{site}")
def store(console: TheConsole, user: Viewer, site: str) -> StoreDetail:
    """A store, and its cases as last reported."""
    with console.engine.connect() as db:
        found = visible_store(db, console.clock.now(), user, site)
        pause = records.read_pause(db, user.member, site)
        return StoreDetail(found, cases.read_cases(db, found), pause)


@router.get("/stores/{site}/temperatures")
def temperatures(
    console: TheConsole, user: Viewer, site: str, case: Text, day: Day | None = None
) -> list[cases.Point]:
    """One case over a day, or over the last 24 hours."""
    now = console.clock.now()
    start, quarters = span_of(day, now)
    with console.engine.connect() as db:
        visible_store(db, now, user, site)
        return cases.read_history(db, site, case, start, start + quarters * QUARTER)


@router.get("/stores/{site}/power")
def store_power(
    console: TheConsole, user: Viewer, site: str, day: Day | None = None
) -> list[power.StoreQuarter]:
    """Meter, plan and spot price over a day, or over the last 24 hours and the next 6."""
    now = console.clock.now()
    with console.engine.connect() as db:
        visible_store(db, now, user, site)
        return power.read_power(db, site, *power_span_of(day, now), console.known_prices(now), now)


@router.get("/days/{day}")
def trading_day(console: TheConsole, _: Staff, day: Day) -> TradingDay:
    """A day's gates, bids, positions, and activations as ordered against delivered."""
    now, config = console.clock.now(), console.config
    with console.engine.connect() as db:
        quarters = console.fleet_quarters(db, now, *span_of(day, now))
        return TradingDay(
            day,
            not is_live(db, day, config.trading.live),
            console.price_label,
            market.read_gates(db, day, now),
            market.read_bids(db, day),
            market.positions_of(quarters, console.known_prices(now)),
            activations.activations_in(quarters, now, config.market.delivery_tolerance),
        )


@router.get("/alerts")
def alerts(
    console: TheConsole, user: Viewer, window: Paging, state: records.AlertState = "open"
) -> Page[records.Alert]:
    """Alerts, the most pressing first."""
    with console.engine.connect() as db:
        return records.read_alerts(db, user.member, window, state)


@router.get("/audit")
def audit(console: TheConsole, user: Viewer, window: Paging) -> Page[records.AuditEntry]:
    """Who did what and why, newest first."""
    with console.engine.connect() as db:
        return records.read_audit(db, user.member, window)


@router.post("/alerts/acknowledge")
def acknowledge_alerts(console: TheConsole, user: ApiOperator, choice: AlertChoice) -> Acknowledged:
    """Acknowledge alerts by their keys. One about a store stays open until it is over."""
    with console.engine.begin() as db:
        return Acknowledged(acknowledge(db, console.clock.now(), user.name, choice.keys))


@router.post("/fleet/pause")
def pause_fleet(console: TheConsole, user: ApiOperator, change: PauseChange) -> PauseChange:
    """Pause or resume the fleet. Stores that were paused one by one stay paused."""
    with console.engine.begin() as db:
        set_pause(db, console.clock.now(), user.name, None, change.paused, change.reason)
    return change


@router.post("/stores/{site}/pause")
def pause_store(
    console: TheConsole, user: ApiOperator, site: str, change: PauseChange
) -> PauseChange:
    """Pause or resume a store. Its status turns from `pausing` to `paused` when it confirms."""
    now = console.clock.now()
    with console.engine.begin() as db:
        visible_store(db, now, user, site)
        set_pause(db, now, user.name, site, change.paused, change.reason)
    return change
