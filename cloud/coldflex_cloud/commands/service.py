"""`init` and `run`."""

import asyncio
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from coldflex_cloud.commands.options import ConfigOption, OptionalPricesOption, ZoneOption
from coldflex_shared.errors import InputError


def init(
    config: ConfigOption = Path("cloud.yaml"),
    zone: ZoneOption = "DK2",
    prices: OptionalPricesOption = None,
    broker_port: Annotated[int, typer.Option(min=1, max=65535)] = 1883,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="For simulated racks: kW bids, synthetic prices.")
    ] = False,
) -> None:
    """Write a commented config, set to paper trading."""
    if config.exists():
        raise InputError(f"{config} exists already; choose another name with --config")
    source = "synthetic_seed: 1" if simulated else "fetch: true"
    if prices:
        source = f"paths: {json.dumps([str(path.resolve(strict=True)) for path in prices])}"
    template = Template(files(__package__).joinpath("config_template.yaml").read_text("utf-8"))
    text = template.substitute(
        zone=zone, prices=source, broker_port=broker_port, lot_kw=0.1 if simulated else 1000
    )
    config.write_text(text, encoding="utf-8")
    print(f"Wrote {config}. Start the service with: coldflex-cloud run --config {config}")


def run(
    config: ConfigOption = Path("cloud.yaml"),
    clock: Annotated[
        Path | None, typer.Option(help="Follow the clock that 'coldflex-sim rack' saved here.")
    ] = None,
) -> None:
    """Run the trading day unattended, until stopped."""
    from coldflex_cloud.config import CloudConfig
    from coldflex_cloud.process import serve
    from coldflex_shared.clock import open_clock
    from coldflex_shared.config import load_settings

    asyncio.run(serve(load_settings(config, CloudConfig), open_clock(clock)))
