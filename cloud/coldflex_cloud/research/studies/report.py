"""What every study is given, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.reports.page import Chart, Table, render_page


@dataclass(frozen=True)
class Setup:
    prices: PriceHistory
    first: date
    last: date
    seed: int = 0
    # A study is given only those of the rest that it names in its OPTIONS.
    samples: int | None = None
    order_book: Path | None = None
    profiles: Path | None = None
    categories: Path | None = None
    config: Path | None = None


@dataclass(frozen=True)
class Finding:
    question: str
    paper: str
    ours: str


@dataclass(frozen=True)
class Study:
    title: str
    paper: str
    findings: Sequence[Finding]
    figures: Mapping[str, Any]
    """For scripts: JSON values, with None for what is undefined."""
    sections: Sequence[Table | Chart]
    notes: Sequence[str] = ()


def study_summary(name: str, study: Study, setup: Setup) -> dict[str, Any]:
    return {
        "version": 1,
        "study": name,
        "paper": study.paper,
        "prices": setup.prices.label,
        "synthetic": setup.prices.synthetic,
        "zone": setup.prices.zone,
        "from": str(setup.first),
        "to": str(setup.last),
        "seed": setup.seed,
        "findings": [asdict(finding) for finding in study.findings],
        "notes": list(study.notes),
        **study.figures,
    }


def study_html(study: Study, setup: Setup) -> str:
    rows = [(finding.question, finding.paper, finding.ours) for finding in study.findings]
    return render_page(
        study.title,
        subtitle=f"{study.paper}. Run on {setup.prices.zone}, {setup.first} to {setup.last}.",
        notes=study.notes,
        sections=[Table("Findings", ("Question", "Paper", "Ours"), rows), *study.sections],
        credit=setup.prices.label,
    )
