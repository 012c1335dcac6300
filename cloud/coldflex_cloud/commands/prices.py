"""coldflex-cloud prices: look at price files, and fetch new ones."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.commands.options import FromOption, ToOption, ZoneOption, parse_period
from coldflex_cloud.prices.energinet import BASE_URL
from coldflex_shared.program import new_app

app = new_app("Look at price files, and fetch prices from Energi Data Service.")


@app.command()
def show(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    zone: ZoneOption,
    csv: Annotated[bool, typer.Option("--csv", help="Print every price as CSV.")] = False,
) -> None:
    """Show what price files hold, and their gaps."""
    from coldflex_cloud.prices.files import read_prices
    from coldflex_cloud.prices.listing import csv_lines, gap_lines, summary_lines

    loaded = read_prices(paths, zone)
    for warning in loaded.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    gaps = list(gap_lines(loaded))
    if csv:
        sys.stdout.writelines(csv_lines(loaded))
        print(*(f"warning: {gap}" for gap in gaps), loaded.credit, sep="\n", file=sys.stderr)
    elif loaded.series:
        print(f"Prices for {zone} in EUR/MWh; capacity in EUR/MW per hour\n")
        print(*summary_lines(loaded), "", *(gaps or ["No gaps."]), "", loaded.credit, sep="\n")
    else:
        print(f"No prices for {zone}.")


@app.command()
def fetch(
    zone: ZoneOption,
    first: FromOption,
    last: ToOption,
    cache: Annotated[Path, typer.Option(help="The folder to fill; --prices reads it.")] = Path(
        "coldflex-data/prices"
    ),
    base_url: Annotated[str, typer.Option(help="The service's address.")] = BASE_URL,
    again: Annotated[bool, typer.Option("--again", help="Also fetch days already held.")] = False,
    timeout: Annotated[int, typer.Option(min=1, help="Seconds allowed for one reply.")] = 120,
) -> None:
    """Fetch day-ahead, capacity, balancing and imbalance prices into a local cache."""
    import asyncio

    from coldflex_cloud.prices.fetch import Patience, fetch_prices
    from coldflex_cloud.prices.history import CREDIT
    from coldflex_shared.clock import SystemClock

    period = parse_period(first, last)
    cache.mkdir(parents=True, exist_ok=True)
    patience = Patience(timeout_s=timeout)
    results = asyncio.run(
        fetch_prices(cache, zone, *period, SystemClock(), base_url, patience, again)
    )
    layout = "{:<28}{:>8}{:>8}{:>9}{:>9}{:>19}"
    print(layout.format("dataset", "rows", "new", "revised", "missing", "not yet published"))
    for row in results:
        print(
            layout.format(row.dataset, row.held, row.new, row.revised, row.missing, row.unpublished)
        )
    print(f"\nUse them with --prices {cache}\n{CREDIT}")
    failures = [f"error: {result.dataset}: {result.error}" for result in results if result.error]
    if failures:
        print(*failures, "What arrived is kept; run again for the rest.", sep="\n", file=sys.stderr)
        raise typer.Exit(1)
