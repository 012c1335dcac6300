"""Logging in and out."""

import logging
import math
from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response

from coldflex_cloud.storage import users
from coldflex_cloud.web.access import SESSION_COOKIE, check_form
from coldflex_cloud.web.console import Console, TheConsole
from coldflex_cloud.web.forms import go_to
from coldflex_cloud.web.rendering import plain_page

log = logging.getLogger(__name__)
router = APIRouter(include_in_schema=False)
Field = Annotated[str, Form(max_length=4096)]


@router.get("/login")
def login_page(console: TheConsole, back: str = "/") -> Response:
    return go_to(back) if console.demo else _page(console, back)


@router.post("/login")
def log_in(
    request: Request, console: TheConsole, name: Field = "", password: Field = "", back: Field = "/"
) -> Response:
    name, address = name.strip().lower()[:100], request.client.host if request.client else ""
    if wait_s := console.throttle.admit(address, name):
        problem = f"Too many tries. Wait {math.ceil(wait_s / 60)} min and try again."
        refusal = _page(console, back, 429, problem)
        refusal.headers["Retry-After"] = str(math.ceil(wait_s))
        return refusal
    lasts = timedelta(hours=console.config.console.session_hours)
    with console.engine.begin() as db:
        right = users.password_is_right(db, name, password)
        token = right and users.issue_token(db, name, console.wall.now(), "session", lasts)
    if not token:
        # Without the name: people type their password there by mistake.
        log.warning("a login from %r failed", address)
        return _page(console, back, 401, "The name or the password is wrong.")
    console.throttle.forgive(address, name)
    log.info("%s logged in from %r", name, address)
    reply = go_to(back)
    secure = request.url.scheme == "https"
    reply.set_cookie(SESSION_COOKIE, token, httponly=True, samesite="lax", secure=secure)
    return reply


@router.post("/logout", dependencies=[Depends(check_form)])
def log_out(request: Request, console: TheConsole) -> Response:
    with console.engine.begin() as db:
        users.revoke_token(db, users.token_id(request.cookies.get(SESSION_COOKIE, "")))
    reply = go_to("/login")
    reply.delete_cookie(SESSION_COOKIE)
    return reply


def _page(console: Console, back: str, status: int = 200, problem: str = "") -> Response:
    with console.engine.connect() as db:
        has_users = users.has_users(db)
    return plain_page("login", status, back=back, problem=problem, has_users=has_users)
