"""A member's statement for a period, as HTML and as CSV."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from zlib import crc32

from coldflex_cloud.reports.page import KeyFigure, Table, render_page
from coldflex_cloud.reports.spreadsheet import Cell, csv_text
from coldflex_cloud.settlement.cents import euros

CSV_VERSION = 1
_AMOUNTS = {
    "share_eur": "Share of the pool",
    "aggregator_eur": "Aggregator's cut",
    "correction_eur": "Corrections",
    "payout_eur": "Payout",
    "alone_eur": "Alone",
    "energy_eur": "Energy at spot",
}


@dataclass(frozen=True)
class StatementDay:
    day: date
    share_cents: int
    aggregator_cents: int
    """Positive when the aggregator keeps it."""
    correction_cents: int
    alone_cents: int
    energy_kwh: float
    energy_cents: int
    """Positive when the member is billed."""
    flags: tuple[str, ...] = ()
    interval_cents: tuple[int, int] | None = None

    @property
    def payout_cents(self) -> int:
        return self.share_cents - self.aggregator_cents + self.correction_cents


@dataclass(frozen=True)
class Statement:
    member: str
    first: date
    last: date
    days: tuple[StatementDay, ...]
    notes: tuple[str, ...] = ()


def statement_csv(statement: Statement) -> str:
    """A row a day and no totals, so that a column can be summed."""
    header = ["version", "member", "day", *_AMOUNTS, "energy_kwh"]
    header += ["share_low_eur", "share_high_eur", "flags", "notes"]
    return csv_text([header, *(_csv_row(statement, day) for day in statement.days)])


def _csv_row(statement: Statement, day: StatementDay) -> list[Cell]:
    interval = day.interval_cents
    return [
        CSV_VERSION,
        statement.member,
        day.day.isoformat(),
        *(Decimal(euros(cents)) for cents in _amounts_cents(day).values()),
        Decimal(f"{day.energy_kwh:.3f}"),
        *([Decimal(euros(cents)) for cents in interval] if interval else [None, None]),
        " | ".join(day.flags),
        " | ".join(statement.notes),
    ]


def statement_html(statement: Statement) -> str:
    days = statement.days
    totals = {name: sum(_amounts_cents(day)[name] for day in days) for name in _AMOUNTS}
    energy_kwh = sum(day.energy_kwh for day in days)
    rows = [_html_row(str(day.day), _amounts_cents(day), day.energy_kwh) for day in days]
    tables = [
        Table(
            "Day by day, in EUR",
            ["Day", *_AMOUNTS.values(), "kWh"],
            [*rows, _html_row("Total", totals, energy_kwh)],
            "Payout is the share, less the aggregator's cut, plus corrections. Alone is what the "
            "same delivery would have earned with nobody to net against, if a bid of any size "
            "were allowed.",
        )
    ]
    if remarks := [(str(day.day), remark) for day in days for remark in _remarks(day)]:
        tables.append(Table("Remarks", ["Day", "Remark"], remarks))
    return render_page(
        f"Statement for {statement.member}",
        subtitle=f"{statement.first} to {statement.last}",
        key_figures=_key_figures(totals, energy_kwh),
        notes=[*statement.notes, *_coverage(statement)],
        sections=tables,
    )


def _amounts_cents(day: StatementDay) -> dict[str, int]:
    return {
        "share_eur": day.share_cents,
        "aggregator_eur": day.aggregator_cents,
        "correction_eur": day.correction_cents,
        "payout_eur": day.payout_cents,
        "alone_eur": day.alone_cents,
        "energy_eur": day.energy_cents,
    }


def _html_row(label: str, amounts_cents: dict[str, int], energy_kwh: float) -> list[str]:
    return [label, *map(euros, amounts_cents.values()), f"{energy_kwh:.1f}"]


def _key_figures(totals: dict[str, int], energy_kwh: float) -> list[KeyFigure]:
    payout, alone, energy = totals["payout_eur"], totals["alone_eur"], totals["energy_eur"]
    gain = f"{euros(abs(payout - alone))} {'more' if payout >= alone else 'less'}"
    return [
        KeyFigure("Payout", f"{euros(payout)} EUR", "after the aggregator's cut"),
        KeyFigure("Earned alone", f"{euros(alone)} EUR", f"your payout is {gain}"),
        KeyFigure("Energy at spot", f"{euros(energy)} EUR", f"{energy_kwh:.1f} kWh"),
        KeyFigure(
            "You pay" if energy >= payout else "You receive",
            f"{euros(abs(energy - payout))} EUR",
            "energy and payout together",
        ),
    ]


def _remarks(day: StatementDay) -> list[str]:
    if day.interval_cents is None:
        return list(day.flags)
    low, high = map(euros, day.interval_cents)
    return [*day.flags, f"The share was sampled; its 95 % interval is {low} to {high} EUR."]


def _coverage(statement: Statement) -> list[str]:
    count = (statement.last - statement.first).days + 1
    if len(statement.days) >= count:
        return []
    return [f"Settled days: {len(statement.days)} of {count}. The totals cover only those."]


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
