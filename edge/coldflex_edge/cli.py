"""The `coldflex-edge` command line. Commands import what they need, so that help is instant."""

import asyncio
import json
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from coldflex_edge.commissioning.scan_command import scan
from coldflex_edge.learning.command import identify
from coldflex_shared.errors import InputError
from coldflex_shared.program import new_program, run_app

app = new_program("The Coldflex gateway: steers a store's refrigeration within its food limits.")

ConfigFile = Annotated[Path, typer.Option("--config", help="The site's config file.")]
ClockFile = Annotated[
    Path | None, typer.Option(help="Follow the accelerated clock of a simulated rack.")
]
_DEFAULT_CONFIG = Path("gateway.yaml")


@app.command()
def init(
    config: ConfigFile = _DEFAULT_CONFIG,
    site: Annotated[str, typer.Option(help="The store's id in the cloud.")] = "store-1",
    state_dir: Annotated[Path, typer.Option(help="Where the gateway keeps its state.")] = Path(
        "state"
    ),
    control: Annotated[
        bool,
        typer.Option(
            "--control", help="For the simulated rack: skip observe-only mode, trust the sensors."
        ),
    ] = False,
) -> None:
    """Write a commented config, which fits `coldflex-sim rack` as it is."""
    from coldflex_edge.commissioning.template import first_config, write_first_config

    text = first_config(site, state_dir, control=control)
    if config.is_file() and config.read_text("utf-8", "replace") == text:
        print(f"{config} is there already, with these settings.")
        return
    write_first_config(config, site, state_dir, control=control)
    print(f"Wrote {config}. Edit it, or let `scan --write` put the store's devices in.")
    print(f"Then run: coldflex-edge check --config {config}")


app.command()(scan)


@app.command()
def check(
    config: ConfigFile = _DEFAULT_CONFIG,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    cloud: Annotated[bool, typer.Option(help="Also ask the cloud for a receipt.")] = True,
    test_packs: Annotated[
        bool,
        typer.Option(
            "--test-packs",
            help="Also close each pack's shed inputs in turn, with the gateway stopped. It takes "
            "22 minutes an input.",
        ),
    ] = False,
    clock: ClockFile = None,
) -> None:
    """Read every device, write nothing, and try the cloud. Exits with 1 if there are problems."""
    from coldflex_edge.commissioning.check import check_store
    from coldflex_edge.commissioning.cloud_check import check_cloud
    from coldflex_edge.commissioning.pack_wiring import try_wiring
    from coldflex_edge.commissioning.table import print_report
    from coldflex_edge.config import load_config
    from coldflex_edge.logs import silence_logging
    from coldflex_shared.clock import open_clock

    def announce(pack: str, shed_input: int) -> None:
        print(f"Testing input {shed_input} of pack {pack}.", file=sys.stderr)

    settings = load_config(config)
    if test_packs and not settings.packs:
        raise InputError(f"--test-packs: {config} has no packs section")
    silence_logging()
    report = asyncio.run(check_store(settings))
    if test_packs and not report.pack_problems:
        wiring = asyncio.run(try_wiring(settings, open_clock(clock), announce))
        report = replace(report, wiring=wiring)
    if cloud:
        report = replace(report, cloud=asyncio.run(check_cloud(settings)))
    if as_json:
        print(json.dumps({"version": 1, "ok": not report.problems, **asdict(report)}, indent=2))
    else:
        print_report(report)
    raise typer.Exit(1 if report.problems else 0)


@app.command()
def run(
    config: ConfigFile = _DEFAULT_CONFIG,
    clock: ClockFile = None,
) -> None:
    """Run the gateway. Stopping it restores the store's own setpoints."""
    from coldflex_edge.config import load_config
    from coldflex_edge.logs import start_logging
    from coldflex_edge.service import serve
    from coldflex_shared.clock import open_clock

    settings = load_config(config)
    start_logging(settings.site, as_json=not sys.stderr.isatty())
    not_restored = asyncio.run(serve(settings, open_clock(clock)))
    raise typer.Exit(1 if not_restored else 0)


@app.command()
def pause(config: ConfigFile = _DEFAULT_CONFIG) -> None:
    """Opt the store out: the gateway restores its own setpoints and goes on reporting."""
    _set_paused(config, True)
    print("Paused. A running gateway restores the store's own setpoints in its next cycle.")


@app.command()
def resume(config: ConfigFile = _DEFAULT_CONFIG) -> None:
    """Opt the store in again."""
    _set_paused(config, False)
    print("Resumed.")


app.command()(identify)


def _set_paused(config: Path, paused: bool) -> None:
    from coldflex_edge.config import load_config
    from coldflex_edge.state.folder import set_paused

    set_paused(load_config(config).state_dir, paused)


def main() -> None:
    run_app(app)
