"""Members' statements, read from what was settled."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from zlib import crc32

import sqlalchemy as sa

from coldflex_cloud.settlement.day import MemberFigures
from coldflex_cloud.settlement.statement import (
    Statement,
    StatementDay,
    statement_csv,
    statement_html,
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


def write_statements(statements: Sequence[Statement], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for statement in statements:
        stem = file_stem(statement.member)
        (folder / f"{stem}.html").write_text(statement_html(statement), encoding="utf-8")
        (folder / f"{stem}.csv").write_text(statement_csv(statement), "utf-8-sig", newline="")


def file_stem(member: str) -> str:
    """A name that had to be changed gets a checksum, so that no two members share a file."""
    plain = re.sub(r"[^a-z0-9]+", "-", member.lower()).strip("-")[:60]
    return f"statement-{plain}" + ("" if plain == member else f"_{crc32(member.encode()):08x}")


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
