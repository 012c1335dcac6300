"""Statements and temperature logs, as files."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import StreamingResponse

from coldflex_cloud.settlement.statement import file_stem, statement_csv, statement_html
from coldflex_cloud.storage.sites import read_members
from coldflex_cloud.storage.statements import read_statements
from coldflex_cloud.storage.views.temperature_log import BOM, temperature_log
from coldflex_cloud.web.access import Viewer
from coldflex_cloud.web.console import TheConsole
from coldflex_cloud.web.parameters import Period, Text

router = APIRouter(prefix="/downloads")


@router.get("/statement", response_class=Response)
def statement(
    console: TheConsole,
    user: Viewer,
    member: Text,
    period: Period,
    format: Literal["html", "csv"] = "html",
) -> Response:
    """A member's statement for the settled days of a period."""
    first, last = period
    with console.engine.connect() as db:
        found = read_statements(db, first, last, member) if user.member in (None, member) else []
    if not found:
        raise HTTPException(404, f"Nothing was settled for that member from {first} to {last}.")
    content = statement_html(found[0]) if format == "html" else BOM + statement_csv(found[0])
    headers = attachment(f"{file_stem(member)}-{first}-{last}.{format}")
    return Response(content, media_type=f"text/{format}", headers=headers)


@router.get("/temperature-log", response_class=Response)
def temperatures(console: TheConsole, user: Viewer, site: Text, period: Period) -> Response:
    """CSV for food inspection: each case's air and estimated food, by the quarter-hour."""
    first, last = period
    with console.engine.connect() as db:
        if site not in read_members(db, user.member):
            raise HTTPException(404, "There is no such store.")
    return StreamingResponse(
        temperature_log(console.engine, site, first, last, console.clock.now()),
        media_type="text/csv",
        headers=attachment(f"temperatures-{site}-{first}-{last}.csv"),
    )


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}
