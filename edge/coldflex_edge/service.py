"""The gateway as a long-running program: its pace, its signals and systemd's watchdog."""

import asyncio
import contextlib
import logging
import os
import signal
import socket

from coldflex_edge.agent import Gateway
from coldflex_edge.config import GatewayConfig
from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.explanations import Explanations
from coldflex_edge.monitoring import Monitor, serve_monitor
from coldflex_edge.uplink.identity import foreign_certificate
from coldflex_shared.clock import Clock, SystemClock
from coldflex_shared.mqtt import MqttLink

log = logging.getLogger(__name__)

_SHORTEST_PAUSE_S = 2.0


async def serve(config: GatewayConfig, clock: Clock) -> list[str]:
    """Run until told to stop. Returns the cases that did not get their own setpoints back."""
    stopping, wake = asyncio.Event(), asyncio.Event()

    def stop() -> None:
        stopping.set()
        wake.set()

    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    link = MqttLink(config.broker, config.site)
    with contextlib.closing(ModbusBus(config, clock)) as bus:
        # Built before connecting: a second gateway must not push the first off the broker.
        gateway = Gateway(config, bus, link, clock, config.state_dir)
        log.info("started", extra={"mode": config.mode, "cases": len(config.cases)})
        if mismatch := foreign_certificate(config):
            log.error("the cloud will not hear this gateway", extra={"cause": mismatch})
        notify_systemd("READY=1")
        async with link:
            try:
                monitor = Monitor(gateway, link, SystemClock())
                with serve_monitor(monitor, config.monitoring):
                    await _run(gateway, link, monitor, stopping, wake)
            finally:
                notify_systemd("STOPPING=1")
                failed = await gateway.stop()
    log.log(logging.ERROR if failed else logging.INFO, "stopped", extra={"not_restored": failed})
    return failed


async def _run(
    gateway: Gateway, link: MqttLink, monitor: Monitor, stopping: asyncio.Event, wake: asyncio.Event
) -> None:
    explanations = Explanations(gateway, link)
    async with asyncio.TaskGroup() as tasks:
        listener = tasks.create_task(_listen(gateway, link, explanations, wake))
        while not stopping.is_set():
            wake.clear()
            await gateway.run_cycle()
            monitor.note_cycle()
            explanations.note_cycle()
            notify_systemd("WATCHDOG=1")
            await _rest(gateway.clock, gateway.config.cycle_s, wake)
        listener.cancel()


async def _listen(
    gateway: Gateway, link: MqttLink, explanations: Explanations, wake: asyncio.Event
) -> None:
    while True:
        await link.arrived.wait()
        if gateway.exchange():
            wake.set()
        explanations.watch_receipts()


async def _rest(clock: Clock, cycle_s: float, wake: asyncio.Event) -> None:
    """Until the next whole cycle on the clock, where activations start and end, or until woken."""
    await clock.sleep(_SHORTEST_PAUSE_S)
    waits = [
        asyncio.create_task(clock.sleep(cycle_s - clock.now().timestamp() % cycle_s)),
        asyncio.create_task(wake.wait()),
    ]
    try:
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()


def notify_systemd(state: str) -> None:
    """The sd_notify protocol. It does nothing outside systemd."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel, contextlib.suppress(OSError):
        channel.setblocking(False)
        channel.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)
