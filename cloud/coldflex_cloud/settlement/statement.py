"""A member's statement for a period, as HTML and as CSV."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path
from zlib import crc32

from coldflex_cloud.reports.page import KeyFigure, Table, render_page
from coldflex_cloud.reports.spreadsheet import Cell, csv_text
from coldflex_cloud.settlement.cents import euros
from coldflex_cloud.settlement.ledger import MICRO_PER_CENT
from coldflex_cloud.settlement.parts import COMPONENTS, Parts, added, explain, result_of
from coldflex_cloud.settlement.shifting import REFERENCE, days_left_out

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
    parts: Parts = field(default_factory=dict)
    """Of the share as last corrected."""
    on_retailer: bool = False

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
    header += ["shifting_gain_eur", *(f"share_{name}_eur" for name in COMPONENTS)]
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
        Decimal(_euros(day.parts["shifting_gain"])) if "shifting_gain" in day.parts else None,
        *(Decimal(_euros(day.parts.get(name, 0))) for name in COMPONENTS),
    ]


def _euros(millionths: int) -> str:
    return euros(millionths // MICRO_PER_CENT)


def statement_html(statement: Statement) -> str:
    days = statement.days
    totals = {name: sum(_amounts_cents(day)[name] for day in days) for name in _AMOUNTS}
    energy_kwh = sum(day.energy_kwh for day in days)
    rows = [_html_row(str(day.day), _amounts_cents(day), day.energy_kwh, day.parts) for day in days]
    parts = added(day.parts for day in days)
    tables = [
        _explanation(parts, totals["payout_eur"]),
        Table(
            "Day by day, in EUR",
            ["Day", *_AMOUNTS.values(), "kWh", "Shifting gain (est.)"],
            [*rows, _html_row("Total", totals, energy_kwh, parts)],
            "Payout is the share, less the aggregator's cut, plus corrections. Alone is what the "
            "same delivery would have earned with nobody to net against, if a bid of any size "
            "were allowed.",
        ),
    ]
    if used := [name for name in COMPONENTS if any(day.parts.get(name) for day in days)]:
        tables.append(_components_by_day(days, used))
    if remarks := [(str(day.day), remark) for day in days for remark in _remarks(day)]:
        tables.append(Table("Remarks", ["Day", "Remark"], remarks))
    notes = [*statement.notes, *_coverage(statement)]
    if "shifting_gain" in parts:
        notes += [REFERENCE, *days_left_out([day.parts for day in days])]
    return render_page(
        f"Statement for {statement.member}",
        subtitle=f"{statement.first} to {statement.last}",
        key_figures=_key_figures(totals, parts, days),
        notes=notes,
        sections=tables,
    )


def _explanation(parts: Parts, payout_cents: int) -> Table:
    rows = [
        (f"\N{EM SPACE}{line.label}", _euros(line.amount), "")
        if line.is_detail
        else (line.label, "", _euros(line.amount))
        for line in explain(parts)
    ]
    rows += [
        ("Your share of the pool", "", _euros(result_of(parts))),
        ("Aggregator's cut", "", _euros(-parts.get("aggregator_share", 0))),
        ("Your payout", "", euros(payout_cents)),
    ]
    note = "Gains are positive, and corrections are included."
    if parts.get("energy"):
        note += (
            " You pay spot for your energy into the pool, which buys it, so the two nearly cancel. "
            "Buying gains or loses where the purchase for your stores missed their meters, and the "
            "gap was traded at another price."
        )
    sums = [index for index, row in enumerate(rows) if row[-1]]
    return Table("Where your payout came from, in EUR", ["", "Part", "Sum"], rows, note, sums)


def _components_by_day(days: Sequence[StatementDay], names: Sequence[str]) -> Table:
    rows = [
        [
            str(day.day),
            *(_euros(day.parts.get(name, 0)) for name in names),
            _euros(result_of(day.parts)),
        ]
        for day in days
    ]
    columns = ["Day", *(COMPONENTS[name] for name in names), "Share"]
    return Table("Your share by component, in EUR", columns, rows)


def _amounts_cents(day: StatementDay) -> dict[str, int]:
    return {
        "share_eur": day.share_cents,
        "aggregator_eur": day.aggregator_cents,
        "correction_eur": day.correction_cents,
        "payout_eur": day.payout_cents,
        "alone_eur": day.alone_cents,
        "energy_eur": day.energy_cents,
    }


def _html_row(
    label: str, amounts_cents: dict[str, int], energy_kwh: float, parts: Parts
) -> list[str]:
    shifted = _euros(parts["shifting_gain"]) if "shifting_gain" in parts else "–"
    return [label, *map(euros, amounts_cents.values()), f"{energy_kwh:.1f}", shifted]


def _key_figures(
    totals: dict[str, int], parts: Parts, days: Sequence[StatementDay]
) -> list[KeyFigure]:
    payout, alone, energy = totals["payout_eur"], totals["alone_eur"], totals["energy_eur"]
    gain = f"{euros(abs(payout - alone))} {'more' if payout >= alone else 'less'}"
    figures = [
        KeyFigure("Payout", f"{euros(payout)} EUR", "after the aggregator's cut"),
        KeyFigure("Earned alone", f"{euros(alone)} EUR", f"your payout is {gain}"),
    ]
    if retailers := [day.energy_kwh for day in days if day.on_retailer]:
        figures.append(KeyFigure("Energy", f"{sum(retailers):.1f} kWh", "billed by your retailer"))
    due = "the payout"
    if billed := [day.energy_kwh for day in days if not day.on_retailer]:
        figures.append(
            KeyFigure("Energy at spot", f"{euros(energy)} EUR", f"{sum(billed):.1f} kWh")
        )
        loss = f"plus {euros(-payout)} lost in the pool"
        due = f"{euros(energy)} for energy, {loss if payout < 0 else 'less the payout'}"
    verb = "You pay" if energy > payout else "You receive"
    figures.append(KeyFigure(verb, f"{euros(abs(energy - payout))} EUR", due))
    if "shifting_gain" in parts:
        shifted = f"{_euros(parts['shifting_gain'])} EUR"
        figures.append(KeyFigure("Gain from shifting", shifted, "estimated; in the energy bill"))
    return figures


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
