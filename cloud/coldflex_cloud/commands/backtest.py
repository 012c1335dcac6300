"""coldflex-cloud backtest."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from coldflex_cloud.commands.options import (
    FromOption,
    JsonOption,
    PricesOption,
    ToOption,
    ZoneOption,
    parse_period,
)
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.config import load_settings
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import parse_day

if TYPE_CHECKING:
    from coldflex_cloud.backtest.fleet.config import FleetConfig

FREEZER = "reference-freezer"
STRATEGY_HELP = (
    "stacked (the default), load-shift or mfrr-lookback; for the freezer also mfrr-trained, "
    "mfrr-foresight and shift-only; for a fleet also steered and steered-shift. May repeat; the "
    "first leads the report."
)


def backtest(
    prices: PricesOption,
    zone: ZoneOption,
    first: FromOption,
    last: ToOption,
    out: Annotated[Path, typer.Option(help="Folder for the report; a run resumes from it.")],
    asset: Annotated[str | None, typer.Option(help=f"{FREEZER}, in the paper's market.")] = None,
    fleet: Annotated[Path | None, typer.Option(help="A fleet file, under today's rules.")] = None,
    strategy: Annotated[list[str] | None, typer.Option(help=STRATEGY_HELP)] = None,
    day: Annotated[str | None, typer.Option(help="The day to show in detail.")] = None,
    cvar_weight: Annotated[float | None, typer.Option(help="Risk aversion, 0 to 1.")] = None,
    deadline_s: Annotated[float | None, typer.Option(help="Seconds before a safe bid.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Local processes.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Replay strategies on past prices: what they would have earned, and done to the food."""
    from coldflex_cloud.backtest.replay import Backtest
    from coldflex_cloud.backtest.report import render_report
    from coldflex_cloud.backtest.summary import summarise, write_tables
    from coldflex_cloud.prices.files import prices_and_warnings
    from coldflex_cloud.research.freezer.strategies import FREEZER_SETTINGS, FreezerBacktest

    first_day, last_day = parse_period(first, last)
    detail_day = parse_day(day, "--day") if day is not None else None
    if detail_day and not first_day <= detail_day <= last_day:
        raise InputError(f"--day: {detail_day} is not between --from and --to")
    config = _fleet_config(asset, fleet)
    settings = config.bidding if config else FREEZER_SETTINGS
    settings = _overridden(settings, cvar_weight=cvar_weight, deadline_s=deadline_s)
    history, price_warnings = prices_and_warnings(prices, zone)
    names = [name.strip() for given in strategy or ["stacked"] for name in given.split(",")]
    if config:
        replay = Backtest(history, first_day, last_day, settings, config)
    else:
        replay = FreezerBacktest(history, first_day, last_day, settings).fitted_to(names)
    strategies = replay.strategies(names)
    out.mkdir(parents=True, exist_ok=True)
    for warning in price_warnings:  # Only now, so that a refusal is the one message.
        print(f"warning: {warning}", file=sys.stderr)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), disable=as_json) as bar:
        bars = {each.name: bar.add_task(each.name, total=len(replay.days)) for each in strategies}
        results = replay.run(
            strategies,
            out / ".resume",
            scheduler=scheduler,
            workers=workers,
            on_day=lambda name: bar.advance(bars[name]),
        )
    summary = summarise(replay, results)
    write_tables(out, summary, results)
    report = out / "report.html"
    report.write_text(render_report(replay, results, summary, detail_day), encoding="utf-8")
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        _print_result(summary, report)


def _fleet_config(asset: str | None, fleet: Path | None) -> "FleetConfig | None":
    from coldflex_cloud.backtest.fleet.config import FleetConfig

    if asset not in (None, FREEZER):
        raise InputError(f"--asset: '{asset}' is unknown; use {FREEZER}, or --fleet FILE")
    if (asset is None) == (fleet is None):
        raise InputError(f"give either --asset {FREEZER} or --fleet FILE")
    return load_settings(fleet, FleetConfig) if fleet else None


def _overridden(settings: BiddingSettings, **options: float | None) -> BiddingSettings:
    given = {name: value for name, value in options.items() if value is not None}
    try:
        return BiddingSettings.model_validate(settings.model_dump() | given)
    except ValidationError as error:
        problem = error.errors()[0]
        option = str(problem["loc"][0]).replace("_", "-")
        raise InputError(f"--{option}: {problem['msg'].lower()}") from None


def _print_result(summary: Mapping[str, Any], report: Path) -> None:
    from coldflex_cloud.backtest.report import MONEY_ROWS, PHYSICAL_ROWS, comparison, warnings

    figures = comparison("Simulated result", summary, MONEY_ROWS | PHYSICAL_ROWS)
    table = Table(title=figures.title, caption=summary["prices"])
    for index, column in enumerate(figures.columns):
        table.add_column(column, justify="right" if index else "left", overflow="fold")
    for row in figures.rows:
        table.add_row(*map(str, row))
    Console().print(table)
    print(*warnings(summary), f"Report: {report}", sep="\n")
