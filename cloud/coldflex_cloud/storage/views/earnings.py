"""What the fleet or a member earned, by the month, the day or the quarter."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby
from typing import Literal

import sqlalchemy as sa

from coldflex_cloud.settlement import ledger
from coldflex_cloud.settlement.ledger import MICRO_PER_EUR, POOL
from coldflex_cloud.settlement.parts import (
    COMPONENTS,
    SOURCES,
    Parts,
    added,
    in_whole_cents,
    result_of,
    summing_to,
)
from coldflex_cloud.settlement.shifting import days_left_out
from coldflex_cloud.storage.parts import FLEET, read_quarter_parts, read_total_parts
from coldflex_cloud.storage.schema import ledger as entries
from coldflex_cloud.storage.schema import member_days, settlements
from coldflex_cloud.storage.statements import counted_days, read_statements
from coldflex_shared.timegrid import quarters_of

Step = Literal["month", "day", "quarter"]
NOT_ITEMISED = (
    "Some days were settled by an earlier release, and are not itemised in full. "
    "An operator can itemise them with 'coldflex-cloud settle'."
)
_BESIDE_THE_LEDGER = ("activated_at_spot", "shifting_gain", "energy_kwh")
_POOLS_INCOME = sa.func.sum(
    sa.case((entries.c.payee == POOL, entries.c.micro_eur), else_=-entries.c.micro_eur)
)


@dataclass(frozen=True)
class Earnings:
    """Income is positive. A day's amounts are whole cents, and a month's are their sums."""

    period: str
    """A month, a day, or a quarter's start. Among quarters, a day holds what none of them does."""
    components_eur: dict[str, float]
    sources_eur: dict[str, float]
    """The same money, grouped by what was gained or lost against spot."""
    result_eur: float
    """The sum of either: the pool or, for a member, its share."""
    aggregator_share_eur: float | None
    """Like the payout, unknown until the day is settled."""
    payout_eur: float | None
    energy_kwh: float | None
    shifting_gain_eur: float | None
    """An estimate. It shows in the energy bill, and is no part of the result."""

    @classmethod
    def of(cls, period: str, parts: Parts, is_settled: bool) -> "Earnings":
        result, cut = result_of(parts), parts.get("aggregator_share", 0)
        return cls(
            period,
            {name: parts.get(name, 0) / MICRO_PER_EUR for name in COMPONENTS},
            {name: source.total(parts) / MICRO_PER_EUR for name, source in SOURCES.items()},
            result / MICRO_PER_EUR,
            *(amount / MICRO_PER_EUR if is_settled else None for amount in (cut, result - cut)),
            *(
                parts[name] / MICRO_PER_EUR if name in parts else None
                for name in ("energy_kwh", "shifting_gain")
            ),
        )


@dataclass(frozen=True)
class Account:
    """A period's parts, by each row's period and in all."""

    rows: dict[str, Parts]
    total: Parts
    notes: tuple[str, ...]
    provisional: bool = False


@dataclass(frozen=True)
class SettledDay:
    day: date
    eur: float
    """The pool or, for a member, its payout."""
    on_paper: bool


def quarter_name(quarter: datetime) -> str:
    return f"{quarter:%Y-%m-%dT%H:%M:%SZ}"


def read_account(
    db: sa.Connection, member: str | None, first: date, last: date, step: Step
) -> Account:
    """The settled days. As in a statement, a period with live days leaves out those on paper."""
    counted, notes = counted_days(db, first, last)
    if member is None:
        days = _fleet_days(db, counted)
    else:
        own = read_statements(db, first, last, member)
        days = {line.day: line.parts for statement in own for line in statement.days}
    if any("energy_kwh" not in parts for parts in days.values()):
        notes = (*notes, NOT_ITEMISED)
    notes = (*notes, *days_left_out(days.values()))
    rows: dict[str, Parts] = {}
    if step == "month":
        for month, some in groupby(days, lambda day: f"{day:%Y-%m}"):
            rows[month] = added(days[day] for day in some)
    elif step == "day":
        rows = {str(day): parts for day, parts in days.items()}
    else:
        for day, parts in days.items():
            rows |= _quarters(db, member, day, parts)
    return Account(rows, added(days.values()), notes)


def _fleet_days(db: sa.Connection, days: Iterable[date]) -> dict[date, Parts]:
    booked: dict[date, dict[str, int]] = {day: {} for day in sorted(days)}
    query = sa.select(entries.c.day, entries.c.component, _POOLS_INCOME)
    query = query.where(entries.c.day.in_(list(booked))).group_by(*entries.c["day", "component"])
    for day, component, amount in db.execute(query):
        booked[day] |= _as_part(component, int(amount))
    for (day, _), parts in read_total_parts(db, list(booked), FLEET).items():
        booked[day] |= {name: parts[name] for name in _BESIDE_THE_LEDGER if name in parts}
    return {day: in_whole_cents(parts) for day, parts in booked.items()}


def _as_part(component: str, pools_income: int) -> dict[str, int]:
    """The payouts are no part: they are what the parts come to."""
    if component == "payout":
        return {}
    return {component: -pools_income if component == "aggregator_share" else pools_income}


def _quarters(db: sa.Connection, member: str | None, day: date, whole: Parts) -> dict[str, Parts]:
    """A last row brings the quarters to the day's result and the aggregator's share."""
    rows: dict[datetime, dict[str, int]] = defaultdict(dict)
    for name, amounts in read_quarter_parts(db, day, member or FLEET).items():
        # The fleet's components are the ledger's own, but it bills the members by the day.
        if member is not None or name in (*_BESIDE_THE_LEDGER, "energy"):
            for quarter, amount in zip(quarters_of(day), amounts.tolist(), strict=True):
                rows[quarter][name] = amount
    if member is None:
        query = sa.select(entries.c.quarter, entries.c.component, _POOLS_INCOME)
        query = query.where(entries.c.day == day, entries.c.quarter.is_not(None))
        for quarter, name, amount in db.execute(query.group_by(*entries.c["quarter", "component"])):
            rows[quarter] |= _as_part(name, int(amount))
    listed = Counter(added(rows.values()))
    rest = {name: whole[name] for name in COMPONENTS if name in whole and name not in listed}
    rest["aggregator_share"] = whole.get("aggregator_share", 0) - listed["aggregator_share"]
    named: dict[str, Parts] = {quarter_name(quarter): rows[quarter] for quarter in sorted(rows)}
    return named | {str(day): summing_to(result_of(whole) - result_of(listed), rest)}


def last_settled(db: sa.Connection, member: str | None) -> SettledDay | None:
    paid: sa.ColumnElement[bool]
    if member is None:
        day = db.scalar(sa.select(sa.func.max(settlements.c.day)))
        paid = entries.c.component.in_(("payout", "aggregator_share"))
    else:
        query = sa.select(member_days.c.day).filter_by(member=member)
        day = db.scalar(query.order_by(member_days.c.day.desc()).limit(1))
        paid = entries.c.payee == ledger.member_account(member)
    if day is None:
        return None
    micro = db.scalar(sa.select(sa.func.sum(entries.c.micro_eur)).where(entries.c.day == day, paid))
    live = db.scalar(sa.select(settlements.c.terms["live"]).where(settlements.c.day == day))
    return SettledDay(day, int(micro or 0) / MICRO_PER_EUR, on_paper=not live)
