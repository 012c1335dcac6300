"""`coldflex-edge identify`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from coldflex_shared.errors import InputError


def identify(
    log: Annotated[Path, typer.Argument(help="One case's log with a time column: CSV or xlsx.")],
    air: Annotated[str, typer.Option(help="The column with the case's air, in °C.")],
    power: Annotated[
        str, typer.Option(help="The column with its cooling: a share, percent or power.")
    ],
    room: Annotated[
        str | None, typer.Option(help="The column with the room's air, in °C; else 21 °C.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Fit a case's thermal model to the first 60 % of a log, and test it on the rest."""
    from coldflex_edge.learning.fit import FitError
    from coldflex_edge.learning.identification import identify_case
    from coldflex_edge.learning.log_file import read_log
    from coldflex_edge.learning.report import as_document, as_text

    case_log = read_log(log, air, power, room)
    try:
        document = as_document(identify_case(case_log.series), case_log)
    except FitError as error:
        raise InputError(f"{log}: {error}") from None
    print(json.dumps(document, indent=2, allow_nan=False) if as_json else as_text(document))
