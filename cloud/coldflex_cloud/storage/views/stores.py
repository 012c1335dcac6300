"""The stores as they are now. Old news is unknown, never fine."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

import sqlalchemy as sa

from coldflex_cloud.models.fleet import CLOCK_TOLERANCE, REFUSAL_LASTS, SILENT_AFTER, TWINS_LAST
from coldflex_cloud.storage.latest import is_current, site_states
from coldflex_cloud.storage.pauses import is_paused
from coldflex_cloud.storage.schema import sites
from coldflex_cloud.storage.views.paging import Page, Window, read_page

Food = Literal["warm", "air-alarm", "unknown", "safe"]
Status = Literal[
    "control", "fallback", "refusing", "observe", "opted-out", "pausing", "paused", "silent", "new"
]
Silence = Literal["no-report", "disconnected", "two-gateways", "clock-ahead"]
Sort = Literal["attention", "name", "margin", "power"]
_state = site_states.c


@dataclass(frozen=True)
class Store:
    """Everything after `reported_at` is null unless the report is current."""

    site: str
    member: str
    name: str | None
    address: str | None
    status: Status
    silence: Silence | None
    """Why the store is not heard, if it is not. It may have reported a moment ago."""
    food: Food
    reported_at: datetime | None
    power_kw: float | None
    cases: int | None
    warm_cases: int | None
    unknown_cases: int | None
    margin_k: float | None
    closest_case: str | None

    @property
    def title(self) -> str:
        return self.name or self.site


@dataclass(frozen=True)
class Census:
    stores: int
    by_food: dict[Food, int]
    by_status: dict[Status, int]
    cases: int
    """In the stores that are reporting, as is `warm_cases`."""
    warm_cases: int
    closest: Store | None
    """The store whose food is nearest to its limit, or furthest over."""


def status_of(now: datetime) -> sa.ColumnElement[str]:
    """For a query on `sites`. Only "control" is counted on for bids and activations."""
    site = sites.c
    return sa.case(
        (is_paused(), sa.case((site.mode == "paused", "paused"), else_="pausing")),
        (site.reported_at.is_(None), "new"),
        (_silence(now).is_not(None), "silent"),
        (site.mode == "paused", "opted-out"),
        (sa.and_(site.mode == "control", site.refused_at >= now - REFUSAL_LASTS), "refusing"),
        else_=site.mode,
    )


def _silence(now: datetime) -> sa.ColumnElement[str]:
    return sa.case(
        (sites.c.reported_at < now - SILENT_AFTER, "no-report"),
        (sites.c.reported_at > now + CLOCK_TOLERANCE, "clock-ahead"),
        (~_is_single(now), "two-gateways"),
        (sites.c.online.is_(False), "disconnected"),
    )


def _is_single(now: datetime) -> sa.ColumnElement[bool]:
    """With two gateways under one id, the latest report may be of another store."""
    return sa.or_(sites.c.twinned_at.is_(None), sites.c.twinned_at < now - TWINS_LAST)


def stores_of(member: str | None) -> list[sa.ColumnElement[bool]]:
    return [sites.c.revoked_at.is_(None), *([] if member is None else [sites.c.member == member])]


def _stores(now: datetime, member: str | None) -> sa.Subquery:
    food = sa.case(
        (_state.warm_cases > 0, "warm"),
        (_state.alarmed_cases > 0, "air-alarm"),
        (sa.and_(_state.unknown_cases == 0, _state.cases > 0, _is_single(now)), "safe"),
        else_="unknown",
    )
    current = sa.and_(_state.site == sites.c.site, is_current(_state.time, now))
    query = sa.select(
        *sites.c["site", "member", "name", "address", "reported_at"],
        status_of(now).label("status"),
        _silence(now).label("silence"),
        food.label("food"),
        *_state["power_kw", "cases", "warm_cases", "unknown_cases", "margin_k", "closest_case"],
    )
    joined = sites.outerjoin(site_states, current)
    return query.select_from(joined).where(*stores_of(member)).subquery()


def find_stores(
    db: sa.Connection,
    now: datetime,
    member: str | None,
    window: Window,
    *,
    search: str = "",
    food: Food | None = None,
    status: Status | None = None,
    sort: Sort = "attention",
) -> Page[Store]:
    stores = _stores(now, member)
    store, query = stores.c, sa.select(stores)
    if text := search.strip():
        # Folded here, since SQLite knows the case of ASCII letters alone, and not of Ø.
        labels = db.execute(sa.select(*sites.c["site", "member", "name", "address"]))
        found = [row.site for row in labels if text.casefold() in _searched(row)]
        query = query.where(store.site.in_(found))
    if food is not None:
        query = query.where(store.food == food)
    if status is not None:
        query = query.where(store.status == status)
    orders: dict[Sort, list[Any]] = {
        "attention": [
            sa.case({name: rank for rank, name in enumerate(get_args(Food))}, value=store.food),
            store.status == "control",
        ],
        "name": [sa.func.coalesce(store.name, store.site)],
        "margin": [store.margin_k.nulls_last()],
        "power": [store.power_kw.desc().nulls_last()],
    }
    return read_page(db, query.order_by(*orders[sort], store.site), window, Store)


def _searched(labels: Iterable[str | None]) -> str:
    return "\n".join(filter(None, labels)).casefold()


def find_store(db: sa.Connection, now: datetime, member: str | None, site: str) -> Store | None:
    row = db.execute(sa.select(_stores(now, member)).filter_by(site=site)).mappings().first()
    return None if row is None else Store(**row)


def take_census(db: sa.Connection, now: datetime, member: str | None) -> Census:
    stores = _stores(now, member)
    rows = db.execute(sa.select(*stores.c["food", "status", "cases", "warm_cases"])).all()
    foods, statuses = Counter(row[0] for row in rows), Counter(row[1] for row in rows)
    known = sa.select(stores).where(stores.c.margin_k.is_not(None))
    closest = db.execute(known.order_by(stores.c.margin_k).limit(1)).mappings().first()
    return Census(
        stores=len(rows),
        by_food={food: foods[food] for food in get_args(Food)},
        by_status={status: statuses[status] for status in get_args(Status)},
        cases=sum(row[2] or 0 for row in rows),
        warm_cases=sum(row[3] or 0 for row in rows),
        closest=None if closest is None else Store(**closest),
    )
