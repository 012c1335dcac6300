"""What an operator can do from a page."""

import re
from typing import Annotated

from fastapi import APIRouter, Depends, Form
from fastapi.responses import RedirectResponse

from coldflex_cloud.storage.alerts import acknowledge
from coldflex_cloud.storage.pauses import set_pause
from coldflex_cloud.web.access import Operator, check_form, visible_store
from coldflex_cloud.web.console import TheConsole
from coldflex_cloud.web.parameters import AlertKeys, Reason

router = APIRouter(include_in_schema=False, dependencies=[Depends(check_form)])
Paused = Annotated[bool, Form()]
Why = Annotated[Reason, Form()]


@router.post("/fleet/pause")
def pause_fleet(
    console: TheConsole, user: Operator, paused: Paused, reason: Why
) -> RedirectResponse:
    with console.engine.begin() as db:
        set_pause(db, console.clock.now(), user.name, None, paused, reason)
    return go_to("/")


@router.post("/stores/{site}/pause")
def pause_store(
    console: TheConsole, user: Operator, site: str, paused: Paused, reason: Why
) -> RedirectResponse:
    now = console.clock.now()
    with console.engine.begin() as db:
        set_pause(db, now, user.name, visible_store(db, now, user, site).site, paused, reason)
    return go_to(f"/stores/{site}")


@router.post("/alerts/acknowledge")
def acknowledge_alerts(
    console: TheConsole,
    user: Operator,
    key: Annotated[AlertKeys, Form()],
    back: Annotated[str, Form()] = "/alerts",
) -> RedirectResponse:
    with console.engine.begin() as db:
        acknowledge(db, console.clock.now(), user.name, key)
    return go_to(back)


def go_to(address: str) -> RedirectResponse:
    """Only to a page of our own, whatever a form or a link asked for."""
    ours = re.fullmatch(r"/(?!/)[A-Za-z0-9_.~%/?&=+:-]*", address)
    return RedirectResponse(address if ours else "/", 303)
