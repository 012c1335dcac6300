"""`init` and `run`."""

import asyncio
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from coldflex_cloud.commands.options import ConfigOption, OptionalPricesOption, ZoneOption
from coldflex_cloud.commands.site import credentials
from coldflex_shared.errors import InputError


def init(
    config: ConfigOption = Path("cloud.yaml"),
    zone: ZoneOption = "DK2",
    prices: OptionalPricesOption = None,
    broker_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Default: 8883; 1883 with --simulated.")
    ] = None,
    simulated: Annotated[
        bool,
        typer.Option(
            "--simulated",
            help="For simulated racks: kW bids, synthetic prices, an open broker on loopback.",
        ),
    ] = False,
) -> None:
    """Write a commented config, set to paper trading, and the broker's config and credentials."""
    source = "synthetic_seed: 1" if simulated else "fetch: true"
    if prices:
        source = f"paths: {json.dumps([str(path.resolve(strict=True)) for path in prices])}"
    template = Template(files(__package__).joinpath("config_template.yaml").read_text("utf-8"))
    broker_port = broker_port or (1883 if simulated else 8883)
    text = template.substitute(
        zone=zone,
        prices=source,
        broker_port=broker_port,
        required=json.dumps(not simulated),
        tls_port=8883 if simulated else broker_port,
        lot_kw=0.1 if simulated else 1000,
        energy_contract="own" if simulated else "retailer",
    )
    if not config.exists():
        config.parent.mkdir(parents=True, exist_ok=True)
        config.touch(mode=0o600)  # it may come to hold the database's password
        config.write_text(text, encoding="utf-8")
        print(f"Wrote {config}.")
    elif config.is_file() and config.read_text("utf-8", "replace") == text:
        print(f"{config} is there already, with these settings.")
    else:
        raise InputError(f"{config} exists already and differs; choose another name with --config")
    if not simulated:
        credentials(config=config)
    print(f"Start the service with: coldflex-cloud run --config {config}")


def run(
    config: ConfigOption = Path("cloud.yaml"),
    clock: Annotated[
        Path | None, typer.Option(help="Follow the clock that 'coldflex-sim rack' saved here.")
    ] = None,
    instance: Annotated[
        str, typer.Option(help="A name for each copy. One leads, and the others stand by.")
    ] = "main",
    ingest_only: Annotated[
        bool, typer.Option("--ingest-only", help="Store a share of the telemetry, and never lead.")
    ] = False,
    console_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Instead of console.port; 0 is any.")
    ] = None,
) -> None:
    """Run the trading day unattended, until stopped."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import check_instance
    from coldflex_cloud.service.process import serve
    from coldflex_shared.clock import open_clock

    settings = load_config(config)
    if console_port is not None:
        console = settings.console.model_copy(update={"port": console_port})
        settings = settings.model_copy(update={"console": console})
    asyncio.run(serve(settings, open_clock(clock), check_instance(instance), ingest_only))
