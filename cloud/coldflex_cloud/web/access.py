"""Who is asking, and whether they may."""

import hashlib
import hmac
from datetime import datetime
from typing import Annotated

import sqlalchemy as sa
from fastapi import Depends, Form, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from coldflex_cloud.storage.users import User, holder_of
from coldflex_cloud.storage.views.stores import Store, find_store
from coldflex_cloud.web.console import TheConsole

SESSION_COOKIE = "coldflex_session"
_DEMO_USER = User("demo", "operator")
_BEARER = HTTPBearer(auto_error=False, description="From 'coldflex-cloud user token NAME'.")
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]


def _viewer(request: Request, console: TheConsole, bearer: Bearer) -> User:
    user: User | None = _DEMO_USER
    if not console.demo:
        token = bearer.credentials if bearer else request.cookies.get(SESSION_COOKIE, "")
        with console.engine.connect() as db:
            user = holder_of(db, token, "api" if bearer else "session", console.wall.now())
    if user is None:
        raise HTTPException(401, "Log in, or send a valid token.", {"WWW-Authenticate": "Bearer"})
    request.state.user = user
    return user


Viewer = Annotated[User, Depends(_viewer)]


async def _staff(user: Viewer) -> User:
    if user.member is not None:
        raise HTTPException(403, "This is about the whole fleet; a member sees its own stores.")
    return user


Staff = Annotated[User, Depends(_staff)]


async def _operator(user: Staff) -> User:
    if user.role != "operator":
        raise HTTPException(403, "This needs the operator role.")
    return user


def form_token(request: Request) -> str:
    """Derived from the session, which no other site can read, so every instance agrees on it."""
    session = request.cookies.get(SESSION_COOKIE, "")
    return hmac.new(session.encode(), b"form", hashlib.sha256).hexdigest()


async def check_form(request: Request, csrf: Annotated[str, Form()] = "") -> None:
    if not hmac.compare_digest(csrf.encode(), form_token(request).encode()):
        raise HTTPException(403, "This form is out of date. Reload the page and try again.")


Operator = Annotated[User, Depends(_operator)]


async def _api_operator(user: Operator, console: TheConsole, bearer: Bearer) -> User:
    """A browser sends its cookie unasked, so the API takes no change on the strength of one."""
    if bearer is None and not console.demo:
        raise HTTPException(403, "Changes through the API need a token.")
    return user


ApiOperator = Annotated[User, Depends(_api_operator)]


def visible_store(db: sa.Connection, now: datetime, user: User, site: str) -> Store:
    """Another member's store looks like one that does not exist."""
    store = find_store(db, now, user.member, site)
    if store is None:
        raise HTTPException(404, "There is no such store.")
    return store
