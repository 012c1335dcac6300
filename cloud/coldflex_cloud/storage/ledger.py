"""The ledger's entries, which are only ever added to."""

from collections import Counter
from collections.abc import Mapping
from datetime import date

import sqlalchemy as sa

from coldflex_cloud.settlement.ledger import MICRO_PER_EUR, POOL, Line, balance
from coldflex_cloud.storage.schema import ledger


def booked(db: sa.Connection, day: date) -> Counter[Line]:
    """The day's net amounts over all revisions."""
    amounts: Counter[Line] = Counter()
    query = sa.select(*ledger.c[(*Line._fields, "micro_eur")]).filter_by(day=day)
    for *line, micro_eur in db.execute(query.order_by(ledger.c.id)).all():
        amounts[Line(*line)] += micro_eur
    return amounts


def totals_eur(db: sa.Connection, day: date) -> dict[str, float]:
    """By component, as the pool sees it: income is positive."""
    totals: Counter[str] = Counter()
    for line, amount in booked(db, day).items():
        totals[line.component] += balance({line: amount}, POOL)
    return {component: amount / MICRO_PER_EUR for component, amount in totals.items()}


def corrections(db: sa.Connection, day: date, wanted: Mapping[Line, int]) -> dict[Line, int]:
    """The entries that bring what is booked to what is `wanted`."""
    if left := balance(wanted, POOL):
        raise ValueError(f"the settlement of {day} leaves {left} millionths of a euro in the pool")
    missing = Counter(wanted)
    missing.subtract(booked(db, day))
    return {line: amount for line, amount in missing.items() if amount}


def append(db: sa.Connection, day: date, revision: int, entries: Mapping[Line, int]) -> None:
    rows = [
        {"day": day, "revision": revision, "micro_eur": amount, **line._asdict()}
        for line, amount in entries.items()
    ]
    if rows:
        db.execute(sa.insert(ledger), rows)
