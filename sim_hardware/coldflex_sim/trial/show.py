"""A trial as its user sees it: progress bars, the results, and the files."""

import json
import os
import signal
import sys
from collections import Counter
from collections.abc import Collection
from concurrent.futures import BrokenExecutor, CancelledError
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table

from coldflex_cloud.solving.executors import open_executor
from coldflex_shared.errors import InputError
from coldflex_sim.trial.checkpoints import Checkpoints, open_checkpoints
from coldflex_sim.trial.outcome import Outcome
from coldflex_sim.trial.report import key_figures, notes, render_report
from coldflex_sim.trial.runner import complete
from coldflex_sim.trial.runs import TITLES, outcomes_of, runs_of
from coldflex_sim.trial.setup import Trial
from coldflex_sim.trial.summary import Summary, money_csv, quarters_csv, summarise

_INTERRUPTED = 130


def show_trial(
    trial: Trial,
    comparisons: Collection[str],
    out: Path,
    *,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    with open_checkpoints(out) as checkpoints:
        outcomes = _run(trial, comparisons, checkpoints, workers, scheduler, quiet=as_json)
        summary = summarise(trial, outcomes)
        files = {
            "summary.json": json.dumps(summary, indent=2) + "\n",
            "quarters.csv": quarters_csv(trial, outcomes),
            "money.csv": money_csv(trial, outcomes),
            "report.html": render_report(trial, outcomes, summary),
        }
        for name, text in files.items():
            (out / name).write_text(text, encoding="utf-8")
    for failure in summary["failed_jobs"]:
        print(f"warning: {failure}", file=sys.stderr)
    if as_json:
        print(files["summary.json"], end="")
    else:
        _print_summary(summary, out)


def _run(
    trial: Trial,
    comparisons: Collection[str],
    checkpoints: Checkpoints,
    workers: int | None,
    scheduler: str | None,
    *,
    quiet: bool,
) -> dict[str, Outcome]:
    runs, legs = runs_of(trial, comparisons), Counter[str]()
    for run in runs:
        legs[run.kind] += run.legs
    workers = min(workers or os.cpu_count() or 1, len(runs))
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    # So that the workers are ended too.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with open_executor(scheduler, workers) as executor:
        try:
            with Progress(
                *columns, console=Console(stderr=True), disable=quiet, speed_estimate_period=3600
            ) as progress:
                bars = {kind: progress.add_task(TITLES[kind], total=n) for kind, n in legs.items()}
                results = complete(
                    runs,
                    executor,
                    len(runs) if scheduler else workers,
                    checkpoints,
                    lambda run, count: progress.advance(bars[run.kind], count),
                )
        except KeyboardInterrupt:
            print("Stopping. The same command goes on from the last whole day.", file=sys.stderr)
            sys.exit(_INTERRUPTED)
        except (BrokenExecutor, CancelledError):
            cause = f"the connection to {scheduler} was lost" if scheduler else "a worker died"
            raise InputError(f"{cause}; the same command goes on from the last whole day") from None
        finally:
            signal.signal(signal.SIGTERM, before)
    return outcomes_of(trial, results)


def _print_summary(summary: Summary, out: Path) -> None:
    console = Console(markup=False, highlight=False)
    console.print(f"\nTrial from {summary['from']} to {summary['to']}", style="bold")
    console.print(notes(summary)[0] + "\n")
    table = Table.grid(padding=(0, 3))
    for figure in key_figures(summary):
        table.add_row(figure.label, figure.value, figure.detail)
    console.print(table)
    console.print(f"\nOpen {out / 'report.html'} in a browser.", soft_wrap=True)
