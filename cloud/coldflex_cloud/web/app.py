"""The web application: pages, forms, the API and their static files."""

import gzip
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from anyio import to_thread
from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from plotly.offline import get_plotlyjs

from coldflex_cloud.web import api, downloads, earnings, forms, health, login, pages
from coldflex_cloud.web.console import Console
from coldflex_cloud.web.failures import explain_failures
from coldflex_cloud.web.guard import Guard
from coldflex_cloud.web.rendering import PLOTLY_PATH, compile_templates

# Each may hold a database connection, and the service must always find one free.
_THREADS = 4


def create_app(console: Console) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="Coldflex",
        version="1",
        description=api.__doc__ or "",
        docs_url=None,
        redoc_url=None,
        lifespan=_lifespan,
    )
    app.state.console = console
    for part in (pages, forms, login, api, downloads, earnings, health):
        app.include_router(part.router)
    app.get(PLOTLY_PATH, include_in_schema=False)(_plotly)
    app.mount("/static", StaticFiles(packages=[("coldflex_cloud.web", "static")]))
    app.add_middleware(Guard, loopback_only=console.demo)
    explain_failures(app)
    return app


@asynccontextmanager
async def _lifespan(_: FastAPI) -> AsyncIterator[None]:
    to_thread.current_default_thread_limiter().total_tokens = _THREADS
    compile_templates()
    yield


def _plotly(request: Request) -> Response:
    headers = {"Cache-Control": "max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(get_plotlyjs(), media_type="text/javascript", headers=headers)
    headers["Content-Encoding"] = "gzip"
    return Response(_packed_plotly(), media_type="text/javascript", headers=headers)


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(get_plotlyjs().encode(), 4)
