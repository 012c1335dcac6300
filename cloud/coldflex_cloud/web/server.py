"""Serving the console from a thread of its own, so that no page can hold up trading."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import sqlalchemy as sa
import uvicorn

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.web.app import create_app
from coldflex_cloud.web.console import Console, Probe
from coldflex_shared.clock import Clock
from coldflex_shared.errors import InputError
from coldflex_shared.monitoring import is_loopback, listen

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 200
_PRICE_REFRESH_S = 30.0


@asynccontextmanager
async def serve_console(
    config: CloudConfig,
    engine: sa.Engine,
    clock: Clock,
    prices: PriceFeed,
    probe: Probe = dict,
    *,
    demo: bool = False,
) -> AsyncIterator[str | None]:
    """Yields the console's address, or None if the config turns it off."""
    settings = config.console
    if not settings.enabled:
        yield None
        return
    scheme = "https" if settings.tls_cert_file else "http"
    if not is_loopback(settings.host):
        if demo:
            raise InputError(f"console.host: {settings.host} is not loopback, so it needs a login")
        if scheme == "http" and not settings.trusted_proxies:
            log.warning("the console has no TLS: passwords and tokens cross the network as text")
    prices.refresh(clock.now())
    server = _new_server(Console(config, engine, clock, prices, probe, demo))
    with listen(settings.host, settings.port, "--port" if demo else "console") as listener:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"{scheme}://{host}:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        refreshing = asyncio.create_task(_keep_fresh(prices, clock))
        log.info("the console is at %s", url)
        try:
            yield url
        finally:
            refreshing.cancel()
            server.should_exit = True
            await asyncio.to_thread(thread.join)


def _new_server(console: Console) -> uvicorn.Server:
    settings = console.config.console
    config = uvicorn.Config(
        create_app(console),
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        limit_concurrency=MAX_CONNECTIONS,
        timeout_graceful_shutdown=2,
        proxy_headers=bool(settings.trusted_proxies),
        forwarded_allow_ips=[str(network) for network in settings.trusted_proxies],
        ssl_certfile=settings.tls_cert_file,
        ssl_keyfile=settings.tls_key_file,
    )
    try:
        config.load()
    except OSError as error:
        files = f"{settings.tls_cert_file} and {settings.tls_key_file}"
        raise InputError(f"console: cannot use {files} for TLS: {error}") from None
    return uvicorn.Server(config)


async def _keep_fresh(prices: PriceFeed, clock: Clock) -> None:
    """On a standby nothing else does, and a page should not wait for it."""
    while True:
        await asyncio.sleep(_PRICE_REFRESH_S)
        try:
            await asyncio.to_thread(prices.refresh, clock.now())
        except OSError as error:
            log.error("prices were not reloaded: %s", error)
