"""The demo as its user sees it: a progress bar, the results, and the files."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager
from datetime import datetime
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from coldflex_cloud.markets.rules import capacity_gate, day_ahead_gate
from coldflex_cloud.settlement.statement import write_statements
from coldflex_shared.timegrid import DAY, LOCAL, day_start
from coldflex_sim.demo.broker import embedded_broker
from coldflex_sim.demo.day import DayRecord, run_day
from coldflex_sim.demo.report import render_report
from coldflex_sim.demo.scenario import Scenario
from coldflex_sim.demo.serving import demo_console, linger
from coldflex_sim.demo.summary import Summary, key_figures, summarise
from coldflex_sim.demo.wiring import wire


async def show_demo(scenario: Scenario, out: Path, as_json: bool, port: int | None = None) -> None:
    """With a `port`, the console is served there."""
    out.mkdir(parents=True, exist_ok=True)
    logging.basicConfig(level=logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="coldflex-demo-") as folder:
        async with embedded_broker() as broker, AsyncExitStack() as stack:
            with _progress(scenario) as tick:
                wired = await stack.enter_async_context(wire(scenario, broker, Path(folder), tick))
                url = await stack.enter_async_context(demo_console(wired, port))
                record = await run_day(scenario, wired, tick)
            summary = write_results(record, out)
            if as_json:
                print(summary.model_dump_json(indent=2))
            else:
                _print_summary(summary, out)
            if url is not None:
                await linger(wired, url)


@contextmanager
def _progress(scenario: Scenario) -> Iterator[Callable[[datetime], None]]:
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn()
    with Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True)) as progress:
        task = progress.add_task("Starting", total=(scenario.end - scenario.start).total_seconds())

        def tick(now: datetime) -> None:
            text = f"{now.astimezone(LOCAL):%d %b %H:%M} {_stage(scenario, now):<20}"
            progress.update(
                task, description=text, completed=(now - scenario.start).total_seconds()
            )

        yield tick
        tick(scenario.end)


def write_results(record: DayRecord, out: Path) -> Summary:
    summary = summarise(record)
    (out / "summary.json").write_text(summary.model_dump_json(indent=2) + "\n", encoding="utf-8")
    (out / "report.html").write_text(render_report(record, summary), encoding="utf-8")
    write_statements(record.statements, out / "statements")
    return summary


def _stage(scenario: Scenario, now: datetime) -> str:
    stages = {
        capacity_gate(scenario.day): "learning the stores",
        day_ahead_gate(scenario.day): "capacity is bid",
        day_start(scenario.day): "energy is bought",
        day_start(scenario.day + DAY): "delivering",
        scenario.end: "settling",
    }
    return next((name for until, name in stages.items() if now < until), "done")


def _print_summary(summary: Summary, out: Path) -> None:
    console = Console(markup=False, highlight=False)
    console.print(f"\nTrading day {summary.day} in {summary.zone}", style="bold")
    console.print(" ".join(summary.notes) + "\n")
    table = Table.grid(padding=(0, 3))
    for figure in key_figures(summary):
        table.add_row(figure.label, figure.value, figure.detail)
    table.add_row("Paid to members", f"{summary.pool_eur:.2f} EUR", "after the aggregator's share")
    for site, payout_eur in summary.payouts_eur.items():
        table.add_row(f"  payout to {site}", f"{payout_eur:.2f} EUR")
    console.print(table)
    console.print(f"\nOpen {out / 'report.html'} in a browser.", soft_wrap=True)
