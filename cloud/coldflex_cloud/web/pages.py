"""The console's pages."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import HTMLResponse

from coldflex_cloud.storage.sites import read_members
from coldflex_cloud.storage.views import activations, cases, market, power, records
from coldflex_cloud.storage.views.earnings import last_settled
from coldflex_cloud.storage.views.paging import Window
from coldflex_cloud.storage.views.quarters import read_fleet_quarters
from coldflex_cloud.storage.views.stores import Food, Sort, Status, find_stores, take_census
from coldflex_cloud.web import charts
from coldflex_cloud.web.access import Staff, Viewer, visible_store
from coldflex_cloud.web.earnings import money_of_day
from coldflex_cloud.web.overview import read_overview, recent_quarters
from coldflex_cloud.web.parameters import (
    BLANK_IS_NONE,
    OptionalDay,
    Paging,
    Text,
    power_span_of,
    span_of,
)
from coldflex_cloud.web.rendering import visiting
from coldflex_shared.messages import QuarterStart
from coldflex_shared.timegrid import QUARTER, local_day

router = APIRouter(include_in_schema=False)
_FIRST_FEW = Window(limit=5)
_QUARTERS_BEFORE, _QUARTERS_SHOWN = 4, 13


@router.get("/")
def overview(request: Request, user: Viewer) -> HTMLResponse:
    with visiting(request, user) as visit:
        console, db, now = visit.console, visit.db, visit.now
        recent = None if user.member else recent_quarters(console, db, now)
        return visit.page(
            "overview",
            overview=read_overview(console, db, now, user.member),
            alerts=records.read_alerts(db, user.member, Window(limit=3)),
            stores=find_stores(db, now, user.member, _FIRST_FEW),
            power=recent and charts.power_chart(recent, now),
        )


@router.get("/fleet")
def fleet(
    request: Request,
    user: Viewer,
    window: Paging,
    q: Text = "",
    food: Annotated[Food | None, BLANK_IS_NONE] = None,
    status: Annotated[Status | None, BLANK_IS_NONE] = None,
    sort: Sort = "attention",
) -> HTMLResponse:
    with visiting(request, user) as visit:
        db, now, member = visit.db, visit.now, user.member
        return visit.page(
            "fleet",
            stores=find_stores(
                db, now, member, window, search=q, food=food, status=status, sort=sort
            ),
            census=take_census(db, now, member),
            chosen={"q": q, "food": food, "status": status, "sort": sort},
        )


@router.get("/stores/{site}")
def store(
    request: Request, user: Viewer, site: str, case: Text = "", day: OptionalDay = None
) -> HTMLResponse:
    with visiting(request, user) as visit:
        db, now = visit.db, visit.now
        found = visible_store(db, now, user, site)
        all_cases = cases.read_cases(db, found)
        shown = case or cases.most_pressing(all_cases)
        start, quarters = span_of(day, now)
        end = start + quarters * QUARTER
        points = cases.read_history(db, site, shown, start, end) if shown else []
        prices = visit.console.known_prices(now)
        drawn = power.read_power(db, site, *power_span_of(day, now), prices, now)
        return visit.page(
            "store",
            store=found,
            cases=all_cases,
            shown=shown,
            day=day,
            power=charts.store_power_chart(drawn, now),
            temperatures=charts.temperature_chart(points, start, end) if points else None,
            pause=records.read_pause(db, user.member, site),
            alerts=records.read_alerts(db, user.member, _FIRST_FEW, site=site),
            entries=records.read_audit(db, user.member, _FIRST_FEW, site),
        )


@router.get("/market")
def trading_day(request: Request, user: Staff, day: OptionalDay = None) -> HTMLResponse:
    with visiting(request, user) as visit:
        console, db, now = visit.console, visit.db, visit.now
        day = day or local_day(now)
        quarters = console.fleet_quarters(db, now, *span_of(day, now))
        positions = market.positions_of(quarters, console.known_prices(now))
        return visit.page(
            "market",
            day=day,
            gates=market.read_gates(db, day, now),
            bids=market.read_bids(db, day),
            positions=positions,
            money=money_of_day(visit, day),
            power=charts.power_chart(quarters, now),
            reserve=charts.reserve_chart(quarters, now),
            spot=charts.price_chart(positions, now),
        )


@router.get("/activations")
def day_of_activations(request: Request, user: Staff, day: OptionalDay = None) -> HTMLResponse:
    with visiting(request, user) as visit:
        console, db, now = visit.console, visit.db, visit.now
        day = day or activations.last_day_with_orders(db) or local_day(now)
        quarters = console.fleet_quarters(db, now, *span_of(day, now))
        tolerance = console.config.market.delivery_tolerance
        return visit.page(
            "activations",
            day=day,
            activations=activations.activations_in(quarters, now, tolerance),
            money=money_of_day(visit, day),
            delivery=charts.delivery_chart(quarters, now),
        )


@router.get("/activations/{quarter}")
def activation(
    request: Request, user: Staff, quarter: QuarterStart, window: Paging
) -> HTMLResponse:
    with visiting(request, user) as visit:
        db, now = visit.db, visit.now
        around = read_fleet_quarters(db, quarter - _QUARTERS_BEFORE * QUARTER, _QUARTERS_SHOWN)
        tolerance = visit.console.config.market.delivery_tolerance
        nearby = activations.activations_in(around, now, tolerance)
        found = next((one for one in nearby if one.quarter == quarter), None)
        if found is None:
            raise HTTPException(404, "Nothing was ordered for that quarter.")
        return visit.page(
            "activation",
            activation=found,
            day=local_day(quarter),
            money=money_of_day(visit, local_day(quarter)),
            shares=activations.read_shares(db, found, window),
            delivery=charts.delivery_chart(around, now),
        )


@router.get("/alerts")
def alerts(
    request: Request, user: Viewer, window: Paging, state: records.AlertState = "open"
) -> HTMLResponse:
    with visiting(request, user) as visit:
        return visit.page(
            "alerts",
            state=state,
            alerts=records.read_alerts(visit.db, user.member, window, state),
            backlog=records.read_webhook_backlog(visit.db),
        )


@router.get("/audit")
def audit(request: Request, user: Viewer, window: Paging) -> HTMLResponse:
    with visiting(request, user) as visit:
        return visit.page("audit", entries=records.read_audit(visit.db, user.member, window))


@router.get("/downloads")
def downloads(request: Request, user: Viewer) -> HTMLResponse:
    with visiting(request, user) as visit:
        return visit.page(
            "downloads",
            member_of=read_members(visit.db, user.member),
            settled=last_settled(visit.db, user.member),
        )
