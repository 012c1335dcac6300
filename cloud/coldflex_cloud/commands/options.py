"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.prices.zones import parse_zone
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import parse_day

_PRICES = typer.Option("--prices", help="A price file (CSV, xlsx, JSON) or a folder; may repeat.")

PricesOption = Annotated[list[Path], _PRICES]
OptionalPricesOption = Annotated[list[Path] | None, _PRICES]
ZoneOption = Annotated[
    str, typer.Option("--zone", parser=parse_zone, metavar="DK1|DK2", help="The bidding zone.")
]
FromOption = Annotated[str, typer.Option("--from", metavar="DAY", help="First day, YYYY-MM-DD.")]
ToOption = Annotated[str, typer.Option("--to", metavar="DAY", help="Last day, included.")]
PeriodEnd = Annotated[
    str | None, typer.Option("--to", metavar="DAY", help="Last day, included. Default: the first.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
ConfigOption = Annotated[Path, typer.Option("--config", help="The service's YAML file.")]


def parse_period(first: str, last: str) -> tuple[date, date]:
    """The local days given as --from and --to."""
    first_day, last_day = parse_day(first, "--from"), parse_day(last, "--to")
    if last_day < first_day:
        raise InputError(f"--to: {last_day} is before --from {first_day}")
    return first_day, last_day
