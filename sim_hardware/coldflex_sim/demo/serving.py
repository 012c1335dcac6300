"""The demo's console: live while the day runs, and afterwards."""

import asyncio
import contextlib
import signal
import sys
from collections.abc import AsyncIterator

from coldflex_cloud.config import ConsoleSettings
from coldflex_cloud.web.server import serve_console
from coldflex_shared.timegrid import MINUTE
from coldflex_sim.demo.wiring import Wired

_WALL_S_PER_MINUTE = 5.0


@contextlib.asynccontextmanager
async def demo_console(wired: Wired, port: int | None) -> AsyncIterator[str | None]:
    """On loopback and without a login; with no `port`, not at all."""
    settings = ConsoleSettings(enabled=port is not None, port=port or 0)
    config, clock = wired.config.model_copy(update={"console": settings}), wired.lockstep.clock
    async with serve_console(config, wired.engine, clock, wired.prices, demo=True) as url:
        if url is not None:
            print(f"Watch the day live at {url}", file=sys.stderr)
        yield url


async def linger(wired: Wired, url: str) -> None:
    """Until interrupted. The stores go on slowly, so that a pause can still be tried."""
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    sys.stdout.flush()
    print(f"The console stays up at {url} until you press Ctrl-C.", file=sys.stderr)
    lockstep = wired.lockstep
    while not stopped.is_set():
        async for _ in lockstep.run(lockstep.clock.now() + MINUTE, lambda: MINUTE):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stopped.wait(), _WALL_S_PER_MINUTE)
