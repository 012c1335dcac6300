"""coldflex-cloud study: a paper's experiment, with its findings beside ours."""

import json
from dataclasses import replace
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coldflex_cloud.commands.options import (
    JsonOption,
    OptionalPricesOption,
    ZoneOption,
    parse_period,
)
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, QUARTER, local_day, parse_day

if TYPE_CHECKING:
    from coldflex_cloud.prices.history import PriceHistory
    from coldflex_cloud.research.studies.report import Setup, Study

# Each module has `run(setup: Setup) -> Study`, and is imported only when asked for.
STUDIES = {
    "synergy": "coldflex_cloud.research.studies.synergy",
    "flexibility-function": "coldflex_cloud.research.studies.flexibility_function",
    "intraday": "coldflex_cloud.research.studies.intraday",
    "chance-constrained": "coldflex_cloud.research.studies.chance_constrained",
}
_SYNTHETIC_START = date(2026, 1, 1)
_SYNTHETIC_LENGTH = 180 * DAY


def study(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(STUDIES)}.")],
    prices: OptionalPricesOption = None,
    zone: ZoneOption = "DK2",
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="First day.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="Last day.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="For all that is random.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="Where the report goes; by default out/study-NAME.")
    ] = None,
    samples: Annotated[
        int | None,
        typer.Option(min=1, help="intraday: weeks. chance-constrained: days of delta prices."),
    ] = None,
    order_book: Annotated[Path | None, typer.Option(help="intraday: your order book.")] = None,
    profiles: Annotated[Path | None, typer.Option(help="chance-constrained: your loads.")] = None,
    categories: Annotated[
        Path | None, typer.Option(help="chance-constrained: in place of the paper's 29.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(help="chance-constrained: your service's file, for its fleet.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a paper's experiment and plot it. Without --prices, the prices are synthetic."""
    from coldflex_cloud.research.studies.report import study_html, study_summary

    if name not in STUDIES:
        raise InputError(f"'{name}' is not a study; choose from {', '.join(STUDIES)}")
    module = import_module(STUDIES[name])
    options: dict[str, Any] = {
        "samples": samples,
        "order_book": order_book,
        "profiles": profiles,
        "categories": categories,
        "config": config,
    }
    for option, value in options.items():
        if value is not None and option not in getattr(module, "OPTIONS", ()):
            raise InputError(f"--{option.replace('_', '-')}: the study '{name}' has no use for it")
    setup = replace(_setup(prices, zone, first, last, seed), **options)
    result = module.run(setup)
    summary = json.dumps(study_summary(name, result, setup), indent=2, allow_nan=False)
    folder = out or Path("out") / f"study-{name}"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "report.html").write_text(study_html(result, setup), encoding="utf-8")
    (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
    if as_json:
        print(summary)
    else:
        _print_findings(result, setup)
        print(f"Plots: {folder / 'report.html'}")


def _setup(
    paths: list[Path] | None, zone: str, first: str | None, last: str | None, seed: int
) -> "Setup":
    from coldflex_cloud.prices.files import load_prices
    from coldflex_cloud.prices.synthetic import synthetic_prices
    from coldflex_cloud.research.studies.report import Setup

    if paths:
        history = load_prices(paths, zone)
        earliest, latest = _days_with_spot(history)
        return Setup(history, *parse_period(first or str(earliest), last or str(latest)), seed)
    if first:
        start = parse_day(first, "--from")
    else:
        start = parse_day(last, "--to") - _SYNTHETIC_LENGTH if last else _SYNTHETIC_START
    period = parse_period(str(start), last or str(start + _SYNTHETIC_LENGTH))
    return Setup(synthetic_prices(zone, *period, seed), *period, seed)


def _days_with_spot(history: "PriceHistory") -> tuple[date, date]:
    import numpy as np

    from coldflex_cloud.prices.history import Series

    known = np.flatnonzero(np.isfinite(history.values.get(Series.SPOT, np.empty(0))))
    if not len(known):
        raise InputError(f"--prices: there are no spot prices for {history.zone}")
    earliest, latest = (history.start + int(known[end]) * QUARTER for end in (0, -1))
    return local_day(earliest), local_day(latest)


def _print_findings(result: "Study", setup: "Setup") -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table("Question", "Paper", "Ours", title=result.title, show_lines=True)
    for finding in result.findings:
        table.add_row(finding.question, finding.paper, finding.ours)
    Console(markup=False).print(table)
    print(f"{result.paper}. Run on {setup.prices.zone}, {setup.first} to {setup.last}.")
    print(*result.notes, setup.prices.label, sep="\n")
