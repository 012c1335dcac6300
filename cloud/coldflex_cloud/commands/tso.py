"""coldflex-cloud tso: looking into the documents exchanged with the TSO."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
import yaml

from coldflex_cloud.commands.options import JsonOption
from coldflex_shared.program import new_app

app = new_app("Documents exchanged with the TSO.")


@app.command()
def show(
    file: Annotated[Path, typer.Argument(help="A CIM XML document.")], as_json: JsonOption = False
) -> None:
    """Print a bid, order, response, acknowledgement, result or availability report."""
    from coldflex_cloud.markets.cim.description import describe
    from coldflex_cloud.markets.cim.documents import load_document

    content = describe(load_document(file))
    if as_json:
        print(json.dumps(content, indent=2))
    else:
        print(yaml.safe_dump(_without_blanks(content), sort_keys=False, allow_unicode=True), end="")


def _without_blanks(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_blanks(item) for key, item in value.items() if item not in (None, [])}
    return [_without_blanks(item) for item in value] if isinstance(value, list) else value
