"""Failures, as JSON for programs and as a page for people."""

import logging
from collections.abc import Mapping
from urllib.parse import urlencode

import sqlalchemy as sa
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from coldflex_cloud.web.rendering import plain_page

log = logging.getLogger(__name__)


def explain_failures(app: FastAPI) -> None:
    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        if error.status_code == 401 and not _is_program(request):
            back = f"{request.url.path}?{request.url.query}".removesuffix("?")
            query = urlencode({"back": back if request.method == "GET" else "/"})
            return RedirectResponse(f"/login?{query}", 303)
        return _failure(request, error.status_code, error.detail, error.headers)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        # The value itself is left out: it could be a password.
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"][1:] or first["loc"]))
        return _failure(request, 422, f"{where}: {first['msg']}")

    @app.exception_handler(sa.exc.DBAPIError)
    @app.exception_handler(sa.exc.TimeoutError)
    async def no_database(request: Request, error: Exception) -> Response:
        log.error("the console cannot use the database: %s", getattr(error, "orig", error))
        return _failure(request, 503, "The database does not answer. Try again in a moment.")


def _is_program(request: Request) -> bool:
    path = request.url.path
    return path.startswith("/api/") or path == "/metrics" or "authorization" in request.headers


def _failure(
    request: Request, status: int, problem: str, headers: Mapping[str, str] | None = None
) -> Response:
    if _is_program(request):
        return JSONResponse({"detail": problem}, status, headers)
    return plain_page("failure", status, problem=problem)
