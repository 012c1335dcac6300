"""`evidence`: what prequalification under the P90 rule asks for."""

import json
from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.commands.options import (
    ConfigOption,
    FromOption,
    JsonOption,
    ToOption,
    parse_period,
)


def evidence(
    first: FromOption,
    last: ToOption,
    config: ConfigOption = Path("cloud.yaml"),
    out: Annotated[Path, typer.Option(help="For evidence.html and evidence.csv.")] = Path("out"),
    as_json: JsonOption = False,
) -> None:
    """Compare forecast with actual headroom, and count the quarters that held."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import database_of
    from coldflex_cloud.service.evidence import evidence_csv, evidence_html, read_evidence

    period = parse_period(first, last)
    settings = load_config(config)
    with database_of(settings).connect() as db:
        found = read_evidence(db, *period, settings.market)
    out.mkdir(parents=True, exist_ok=True)
    (out / "evidence.html").write_text(evidence_html(found), encoding="utf-8")
    (out / "evidence.csv").write_text(evidence_csv(found), encoding="utf-8")
    if as_json:
        print(json.dumps({name: held._asdict() for name, held in found.held().items()}, indent=2))
    else:
        for name, held in found.held().items():
            print(f"{name}: {held}")
        print(f"Wrote {out / 'evidence.html'} and evidence.csv")
