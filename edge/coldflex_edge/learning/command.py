"""`coldflex-edge identify`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from coldflex_shared.errors import InputError


def identify(
    log: Annotated[Path, typer.Argument(help="One case's log with a time column: CSV or xlsx.")],
    air: Annotated[str, typer.Option(help="The column or sensor with the case's air.")],
    power: Annotated[
        str,
        typer.Option(help="That with its cooling: on and off, a share, power or a running total."),
    ],
    room: Annotated[str | None, typer.Option(help="That with the room's air; else 21 °C.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    unit: Annotated[
        str | None, typer.Option(help="C, F or K; else the unit that the log names, or C.")
    ] = None,
) -> None:
    """Fit a case's thermal model to the first 60 % of a log, and test it on the rest."""
    from coldflex_edge.learning.fit import FitError
    from coldflex_edge.learning.identification import identify_case
    from coldflex_edge.learning.log.reader import read_log
    from coldflex_edge.learning.log.temperature import parse_scale
    from coldflex_edge.learning.report import as_document, as_text

    case_log = read_log(log, air, power, room, parse_scale(unit) if unit else None)
    for note in case_log.notes:
        print(f"warning: {note}", file=sys.stderr)
    try:
        document = as_document(identify_case(case_log.series), case_log)
    except FitError as error:
        raise InputError(f"{log}: {error}") from None
    print(json.dumps(document, indent=2, allow_nan=False) if as_json else as_text(document))
