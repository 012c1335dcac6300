"""`coldflex-sim demo`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.commands.options import JsonOption, OptionalPricesOption, ZoneOption
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import parse_day

_CONSOLE_PORT = 8080


def demo(
    prices: OptionalPricesOption = None,
    zone: ZoneOption = "DK2",
    day: Annotated[
        str | None,
        typer.Option(help="YYYY-MM-DD. Default: the last in --prices, or a typical one."),
    ] = None,
    stores: Annotated[int, typer.Option(min=1, max=100, help="How many stores.")] = 4,
    seed: Annotated[
        int, typer.Option(min=0, max=1_000_000, help="Decides the stores and synthetic prices.")
    ] = 1,
    out: Annotated[Path, typer.Option(help="For report.html and summary.json.")] = Path("out"),
    serve: Annotated[
        bool, typer.Option("--serve", help="Show the console, live and until interrupted.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help=f"For --serve. Default: {_CONSOLE_PORT}; 0 takes any."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a trading day from the stores to their payouts. Without --prices, on synthetic ones."""
    from coldflex_sim.demo.scenario import Scenario, choose_day
    from coldflex_sim.demo.show import show_demo

    if port is not None and not serve:
        raise InputError("--port: it is the console's, so give --serve too")
    if serve and port is None:
        port = _CONSOLE_PORT
    paths = tuple(prices or ())
    chosen = choose_day(paths, zone, parse_day(day, "--day") if day else None, seed)
    asyncio.run(show_demo(Scenario(chosen, zone, paths, stores, seed), out, as_json, port))
