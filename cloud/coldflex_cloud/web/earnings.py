"""Earnings: the page, the API and the files. A member sees only its own."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Literal

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from coldflex_cloud.reports.spreadsheet import XLSX_TYPE, Cell, csv_text, xlsx_bytes
from coldflex_cloud.settlement.parts import COMPONENTS, SOURCES, added, explain, in_whole_cents
from coldflex_cloud.settlement.shifting import REFERENCE
from coldflex_cloud.storage.jobs import is_traded
from coldflex_cloud.storage.modes import is_live
from coldflex_cloud.storage.purchases import is_on_retailer
from coldflex_cloud.storage.sites import read_members
from coldflex_cloud.storage.users import User
from coldflex_cloud.storage.views.earnings import (
    Account,
    Earnings,
    Step,
    last_settled,
    quarter_name,
    read_account,
)
from coldflex_cloud.storage.views.market import Prices, prices_of
from coldflex_cloud.storage.views.provisional import estimate_quarters
from coldflex_cloud.storage.views.temperature_log import BOM
from coldflex_cloud.web import charts
from coldflex_cloud.web.access import Viewer
from coldflex_cloud.web.console import Console, TheConsole
from coldflex_cloud.web.downloads import attachment
from coldflex_cloud.web.parameters import OptionalDay, Period, Text, span_of
from coldflex_cloud.web.rendering import Visit, visiting
from coldflex_shared.timegrid import DAY, LOCAL, day_start, local_day, quarters_of

router = APIRouter()
By = Annotated[Step, Query(description="What one row covers.")]
Member = Annotated[Text, Query(description="Default: the fleet, or a member's own.")]
_MOST_DAYS_BY_QUARTER = 31
_PROVISIONAL = "Provisional: the quarters that are metered and priced so far."
_TOTALS = ("result_eur", "aggregator_share_eur", "payout_eur", "energy_kwh", "shifting_gain_eur")


@dataclass(frozen=True)
class EarningsReport:
    member: str | None
    provisional: bool
    notes: tuple[str, ...]
    shifting_reference: str
    rows: list[Earnings]
    total: Earnings | None


@dataclass(frozen=True)
class DayMoney:
    """For the pages about trading. A quarter that is not metered and priced has no earnings."""

    traded: bool
    provisional: bool
    total: Earnings | None
    earnings: dict[datetime, Earnings | None]
    prices: dict[datetime, Prices]


@router.get("/api/v1/earnings")
def earnings(
    console: TheConsole, user: Viewer, period: Period, by: By = "day", member: Member = ""
) -> EarningsReport:
    """Settled money by component. The fleet's single day is provisional until it is settled."""
    whose = _whose(user, member)
    with console.engine.connect() as db:
        account = _account(console, db, console.clock.now(), whose, period, by)
    return _report(whose, account)


@router.get("/downloads/earnings", response_class=Response)
def earnings_file(
    console: TheConsole,
    user: Viewer,
    period: Period,
    by: By = "day",
    member: Member = "",
    format: Literal["csv", "xlsx"] = "csv",
) -> Response:
    """The same rows as a table, without totals, so that a column can be summed."""
    report, (first, last) = earnings(console, user, period, by, member), period
    if not report.rows:
        raise HTTPException(404, f"Nothing was settled from {first} to {last}.")
    header = ["period", "member", *(f"{name}_eur" for name in COMPONENTS), *_TOTALS]
    header += [*(f"source_{name}_eur" for name in SOURCES), "notes", "time_local"]
    table: list[list[Cell]] = [[*header], *(_cells(report, row) for row in report.rows)]
    headers = attachment(f"earnings-by-{by}-{first}-{last}.{format}")
    if format == "xlsx":
        return Response(xlsx_bytes("Earnings", table), media_type=XLSX_TYPE, headers=headers)
    return Response(BOM + csv_text(table), media_type="text/csv", headers=headers)


@router.get("/earnings", include_in_schema=False)
def earnings_page(
    request: Request, user: Viewer, by: By = "day", day: OptionalDay = None, member: Member = ""
) -> HTMLResponse:
    """The year, the month or the day that holds `day`."""
    whose = _whose(user, member)
    with visiting(request, user) as visit:
        console, db, now = visit.console, visit.db, visit.now
        settled = last_settled(db, whose)
        day = day or (settled.day if settled else local_day(now))
        period = _period_around(day, by)
        account = _account(console, db, now, whose, period, by)
        report = _report(whose, account)
        prices = prices_of(console.known_prices(now), quarters_of(day) if by == "quarter" else [])
        return visit.page(
            "earnings",
            by=by,
            day=day,
            period=period,
            report=report,
            explained=explain(account.total),
            traded=is_traded(db, day_start(period[1])),
            members=[] if user.member else sorted(set(read_members(db, None).values())),
            quarters={quarter_name(one.quarter): one for one in prices},
            money=charts.earnings_chart(report.rows, by, period) if report.rows else None,
            prices=charts.price_chart(prices, now) if prices else None,
        )


def money_of_day(visit: Visit, day: date) -> DayMoney:
    console, db, now = visit.console, visit.db, visit.now
    report = _report(None, _account(console, db, now, None, (day, day), "quarter"))
    rows = {row.period: row for row in report.rows}
    return DayMoney(
        is_traded(db, day_start(day)),
        report.provisional,
        report.total,
        {quarter: rows.get(quarter_name(quarter)) for quarter in quarters_of(day)},
        {one.quarter: one for one in prices_of(console.known_prices(now), quarters_of(day))},
    )


def _account(
    console: Console,
    db: sa.Connection,
    now: datetime,
    member: str | None,
    period: tuple[date, date],
    by: Step,
) -> Account:
    first, last = period
    if by == "quarter" and (last - first).days >= _MOST_DAYS_BY_QUARTER:
        raise HTTPException(422, f"Ask for at most {_MOST_DAYS_BY_QUARTER} days by the quarter.")
    account = read_account(db, member, first, last, by)
    if account.rows or member is not None or first != last or by == "month":
        return account
    if not is_traded(db, day_start(first)):
        return account
    config, prices = console.config, console.known_prices(now)
    fleet = console.fleet_quarters(db, now, *span_of(first, now))
    is_retailers = is_on_retailer(db, first, config.trading.on_retailer)
    quarters = estimate_quarters(fleet, prices, config.market, first, is_retailers)
    if not quarters:
        return account
    total = in_whole_cents(added(quarters.values()))
    rows = {quarter_name(quarter): parts for quarter, parts in quarters.items()}
    paper = () if is_live(db, first, config.trading.live) else ("Paper trading: no money moves.",)
    notes = (_PROVISIONAL, prices.label, *paper)
    return Account(rows if by == "quarter" else {str(first): total}, total, notes, True)


def _whose(user: User, member: str) -> str | None:
    if user.member is not None and member not in ("", user.member):
        raise HTTPException(403, "A member sees only its own earnings.")
    return user.member or member or None


def _report(member: str | None, account: Account) -> EarningsReport:
    is_settled = not account.provisional
    rows = [Earnings.of(period, parts, is_settled) for period, parts in account.rows.items()]
    total = Earnings.of("total", account.total, is_settled) if rows else None
    return EarningsReport(member, account.provisional, account.notes, REFERENCE, rows, total)


def _cells(report: EarningsReport, row: Earnings) -> list[Cell]:
    amounts = [*row.components_eur.values(), *(getattr(row, name) for name in _TOTALS)]
    amounts += row.sources_eur.values()
    # As decimals, since a float of a few millionths would be written as 5e-06.
    plain = [
        None if amount is None else Decimal(f"{amount:.6f}").normalize() + 0 for amount in amounts
    ]
    return [row.period, report.member, *plain, " | ".join(report.notes), _local_time(row.period)]


def _local_time(period: str) -> str | None:
    """Of a quarter, which is named in UTC. A day or a month is Danish already."""
    if "T" not in period:
        return None
    return f"{datetime.fromisoformat(period).astimezone(LOCAL):%Y-%m-%d %H:%M}"


def _period_around(day: date, by: Step) -> tuple[date, date]:
    if by == "month":
        return date(day.year, 1, 1), date(day.year, 12, 31)
    if by == "day":
        return day.replace(day=1), (day.replace(day=1) + 31 * DAY).replace(day=1) - DAY
    return day, day
