"""Booking a day: its settlement, as a new revision of what was booked before."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settlement.day import MemberFigures, Terms, settle_members
from coldflex_cloud.storage import ledger
from coldflex_cloud.storage.positions import read_awards
from coldflex_cloud.storage.schema import member_days, settlements
from coldflex_cloud.storage.sites import read_members
from coldflex_cloud.storage.volumes import read_member_volumes
from coldflex_shared.timegrid import day_start, quarters_in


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
    by_member = read_member_volumes(db, day, terms.member_of)
    if not by_member.members:
        return Settled(revision, 0, {})
    awards = read_awards(db, day_start(day), quarters_in(day))
    lines, figures = settle_members(by_member, awards, prices, terms, now)
    entries = ledger.corrections(db, day, lines)
    if entries or figures != read_figures(db, day, revision):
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
    today = read_members(db, None)
    terms = terms.model_copy(update={"member_of": today | terms.member_of})
    return latest.revision if latest else 0, terms


def settled_days(db: sa.Connection, since: date, others: Collection[date]) -> list[date]:
    """Those from `since` on, and any of the `others`, in order."""
    day = settlements.c.day
    return sorted(db.scalars(sa.select(day).distinct().where((day >= since) | day.in_(others))))
