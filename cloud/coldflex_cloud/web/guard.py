"""Checks that every request passes before any route sees it, and headers on every reply."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coldflex_shared.monitoring import is_loopback

MAX_BODY_BYTES = 64 * 1024
MAX_ADDRESS_BYTES = 4096
_HEADERS = {
    # Plotly styles its charts inline; scripts come from our own files alone.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
Refusal = tuple[int, str]


class Guard:
    def __init__(self, app: ASGIApp, loopback_only: bool) -> None:
        self._app = app
        self._loopback_only = loopback_only

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope, Headers(scope=scope))
        app = self._app if refusal is None else PlainTextResponse(refusal[1], refusal[0])
        await app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope, headers: Headers) -> Refusal | None:
        # With no login, a foreign site that points its own name at loopback must not get in.
        if self._loopback_only and not _names_loopback(headers.get("host", "")):
            return 403, "This console answers only to localhost."
        if len(scope["path"]) + len(scope["query_string"]) > MAX_ADDRESS_BYTES:
            return 414, f"The address is over {MAX_ADDRESS_BYTES} bytes."
        if "\0" in scope["path"] or b"%00" in scope["query_string"]:
            return 400, "The address holds a NUL."
        if "transfer-encoding" in headers:
            return 411, "A request with a body must give its Content-Length."
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return 413, f"The request is over {MAX_BODY_BYTES} bytes."
        if scope["method"] not in ("GET", "HEAD") and _is_cross_site(headers):
            return 403, "Refused: this request came from another site."
        return None


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _is_cross_site(headers: Headers) -> bool:
    """Browsers send at least one of these with every post; programs send neither."""
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] not in ("same-origin", "none")
    return "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")
