"""Booking a day: its settlement, as a new revision of what was booked before."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settlement.day import BookedDay, MemberFigures, Terms, settle_members
from coldflex_cloud.settlement.ledger import MICRO_PER_CENT
from coldflex_cloud.settlement.price_gaps import fill_price_gaps
from coldflex_cloud.storage import ledger
from coldflex_cloud.storage.parts import is_itemised, itemise_day, write_parts
from coldflex_cloud.storage.positions import read_awards
from coldflex_cloud.storage.schema import ledger as ledger_table
from coldflex_cloud.storage.schema import member_days, settlements
from coldflex_cloud.storage.sites import read_members, read_revoked
from coldflex_cloud.storage.volumes import read_member_volumes
from coldflex_shared.timegrid import DAY, day_start, quarters_in


@dataclass(frozen=True)
class Settled:
    revision: int
    new_entries: int
    members: dict[str, MemberFigures]


def settle_day(
    db: sa.Connection, day: date, prices: PriceHistory, terms: Terms, now: datetime
) -> Settled:
    """Book the day, or correct what was booked. With nothing new to say, it writes nothing."""
    revision, terms = _latest_terms(db, day, terms)
    by_member = read_member_volumes(
        db, day, terms.member_of, terms.revoked_at, checks_claims=terms.checks_claims
    )
    if not by_member.members:
        return Settled(revision, 0, {})
    awards = read_awards(db, day_start(day), quarters_in(day))
    lines, figures = settle_members(by_member, awards, prices, terms, now, _month(db, day, terms))
    entries = ledger.corrections(db, day, lines)
    is_revised = bool(entries) or figures != read_figures(db, day, revision)
    if is_revised or not is_itemised(db, day):
        filled, _ = fill_price_gaps(awards, day, by_member.fleet(), prices, now)
        write_parts(db, day, itemise_day(db, day, by_member, filled, terms))
    if is_revised:
        revision += 1
        key: dict[str, Any] = {"day": day, "revision": revision}
        stored_terms = terms.model_dump(mode="json")
        db.execute(sa.insert(settlements), key | {"settled_at": now, "terms": stored_terms})
        rows = [
            key | {"member": name, "figures": own.model_dump()} for name, own in figures.items()
        ]
        db.execute(sa.insert(member_days), rows)
        ledger.append(db, day, revision, entries)
    return Settled(revision, len(entries), figures)


def read_figures(db: sa.Connection, day: date, revision: int) -> dict[str, MemberFigures]:
    query = sa.select(member_days).filter_by(day=day, revision=revision)
    return {row.member: MemberFigures.model_validate(row.figures) for row in db.execute(query)}


def _latest_terms(db: sa.Connection, day: date, terms: Terms) -> tuple[int, Terms]:
    query = sa.select(settlements).filter_by(day=day).order_by(settlements.c.revision.desc())
    latest = db.execute(query.limit(1)).first()
    if latest is not None:
        terms = Terms.model_validate(latest.terms)
    else:
        terms = terms.model_copy(update={"revoked_at": read_revoked(db)})
    today = read_members(db, None)
    terms = terms.model_copy(update={"member_of": today | terms.member_of})
    return latest.revision if latest else 0, terms


def _month(db: sa.Connection, day: date, terms: Terms) -> list[BookedDay]:
    """The month's other netted days, before or after this one. Paper is never netted with live."""
    first = day.replace(day=1)
    last = (first + 31 * DAY).replace(day=1) - DAY
    theirs, entry = settlements.c.terms, ledger_table.c
    netted = sa.select(settlements.c.day, theirs["aggregator_share"].as_float()).where(
        settlements.c.day.between(first, last),
        settlements.c.day != day,
        theirs["nets_month"].as_boolean() == sa.true(),
        theirs["live"].as_boolean() == terms.live,
    )
    shares = {row[0]: row[1] for row in db.execute(netted)}
    sums = sa.select(entry.day, entry.component, sa.func.sum(entry.micro_eur)).where(
        entry.day.in_(list(shares)), entry.component.in_(("payout", "aggregator_share"))
    )
    rows = db.execute(sums.group_by(entry.day, entry.component))
    cents = {(row[0], row[1]): int(row[2]) // MICRO_PER_CENT for row in rows}
    return [
        BookedDay(share, cents.get((other, "payout"), 0) + cut_cents, cut_cents)
        for other, share in shares.items()
        for cut_cents in [cents.get((other, "aggregator_share"), 0)]
    ]


def settled_days(db: sa.Connection, since: date, others: Collection[date]) -> list[date]:
    """Those from `since` on, and any of the `others`, in order."""
    day = settlements.c.day
    return sorted(db.scalars(sa.select(day).distinct().where((day >= since) | day.in_(others))))
