"""Members' statements, read from what was settled."""

from collections import defaultdict
from datetime import date

import sqlalchemy as sa

from coldflex_cloud.settlement.day import MemberFigures
from coldflex_cloud.settlement.statement import (
    Statement,
    StatementDay,
)
from coldflex_cloud.storage.schema import member_days, settlements


def read_statements(
    db: sa.Connection, first: date, last: date, member: str | None = None
) -> list[Statement]:
    """One for each member that has a settled day in the period, or for `member` alone.

    Paper money is never added to real: a period with live days leaves out those on paper.
    """
    days, notes = _counted_days(db, first, last)
    query = sa.select(member_days).where(member_days.c.day.in_(days))
    if member is not None:
        query = query.where(member_days.c.member == member)
    revisions: dict[str, dict[date, list[MemberFigures]]] = defaultdict(lambda: defaultdict(list))
    for row in db.execute(query.order_by(member_days.c.day, member_days.c.revision)):
        revisions[row.member][row.day].append(MemberFigures.model_validate(row.figures))
    return [
        Statement(name, first, last, tuple(_line(*day) for day in own.items()), notes)
        for name, own in sorted(revisions.items())
    ]


def _counted_days(db: sa.Connection, first: date, last: date) -> tuple[set[date], tuple[str, ...]]:
    day, terms = settlements.c.day, settlements.c.terms
    query = sa.select(day, terms["live"], terms["notes"]).where(day.between(first, last))
    rows = db.execute(query).all()
    counted = [row for row in rows if row[1]] or rows
    notes = {note for row in counted for note in row[2]}
    if len(counted) < len(rows):
        notes.add("Days traded on paper are left out.")
    return {row[0] for row in counted}, tuple(sorted(notes))


def _line(day: date, revisions: list[MemberFigures]) -> StatementDay:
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
    )
