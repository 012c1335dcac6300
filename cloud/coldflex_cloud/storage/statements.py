"""Members' statements, read from what was settled."""

from collections import defaultdict
from datetime import date

import sqlalchemy as sa

from coldflex_cloud.settlement.day import MemberFigures
from coldflex_cloud.settlement.ledger import MICRO_PER_CENT
from coldflex_cloud.settlement.parts import Parts, in_whole_cents, summing_to
from coldflex_cloud.settlement.statement import Statement, StatementDay
from coldflex_cloud.storage.parts import read_total_parts
from coldflex_cloud.storage.schema import member_days, settlements


def read_statements(
    db: sa.Connection, first: date, last: date, member: str | None = None
) -> list[Statement]:
    """One for each member that has a settled day in the period, or for `member` alone.

    Paper money is never added to real: a period with live days leaves out those on paper.
    """
    days, notes = counted_days(db, first, last)
    query = sa.select(member_days).where(member_days.c.day.in_(days))
    if member is not None:
        query = query.where(member_days.c.member == member)
    revisions: dict[str, dict[date, list[MemberFigures]]] = defaultdict(lambda: defaultdict(list))
    for row in db.execute(query.order_by(member_days.c.day, member_days.c.revision)):
        revisions[row.member][row.day].append(MemberFigures.model_validate(row.figures))
    parts, retailers = read_total_parts(db, days, member), _days_on_retailer(db, days)
    statements = []
    for name, own in sorted(revisions.items()):
        lines = (_line(day, own[day], parts.get((day, name)), day in retailers) for day in own)
        statements.append(Statement(name, first, last, tuple(lines), notes))
    return statements


def _days_on_retailer(db: sa.Connection, days: set[date]) -> set[date]:
    query = sa.select(settlements.c.day, settlements.c.terms["on_retailer"])
    return {row[0] for row in db.execute(query.where(settlements.c.day.in_(days))) if row[1]}


def counted_days(db: sa.Connection, first: date, last: date) -> tuple[set[date], tuple[str, ...]]:
    """The settled days that may be added up, and the notes that go with them."""
    day, terms = settlements.c.day, settlements.c.terms
    query = sa.select(day, terms["live"], terms["notes"]).where(day.between(first, last))
    rows = db.execute(query).all()
    counted = [row for row in rows if row[1]] or rows
    notes = {note for row in counted for note in row[2]}
    if len(counted) < len(rows):
        notes.add("Days traded on paper are left out.")
    return {row[0] for row in counted}, tuple(sorted(notes))


def _line(
    day: date, revisions: list[MemberFigures], alone: Parts | None, on_retailer: bool
) -> StatementDay:
    """The day as first settled, and all that changed since as one correction."""
    original, latest = revisions[0], revisions[-1]
    return StatementDay(
        day=day,
        share_cents=original.share_cents,
        aggregator_cents=original.aggregator_cents,
        correction_cents=latest.payout_cents - original.payout_cents,
        alone_cents=latest.alone_cents,
        energy_kwh=latest.energy_kwh,
        energy_cents=latest.energy_cents,
        flags=latest.flags,
        interval_cents=original.interval_cents,
        parts=_parts(latest, alone),
        on_retailer=on_retailer,
    )


def _parts(figures: MemberFigures, alone: Parts | None) -> Parts:
    """In whole cents that sum to the member's share. Its share less `alone` is netting."""
    cents = {
        "netting": figures.share_cents - figures.alone_cents,
        "aggregator_share": figures.aggregator_cents,
    }
    cents |= {"energy": figures.energy_cents} if alone else {"unitemised": figures.alone_cents}
    booked = {name: amount * MICRO_PER_CENT for name, amount in cents.items()}
    return summing_to(figures.share_cents * MICRO_PER_CENT, in_whole_cents(alone or {}) | booked)
