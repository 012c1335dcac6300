"""Waiting for MQTT messages, so that a test's outcome does not depend on the machine's speed."""

import asyncio
from collections.abc import Callable

from coldflex_shared.mqtt import BrokerSettings
from coldflex_sim.hil.links import CloudLink, TappedLink
from coldflex_sim.hil.options import SITE
from coldflex_sim.lockstep import BrokerWatch

_PATIENCE_S = 120.0


class Traffic:
    """The gateway's link and the cloud's. Its coroutines run in the rig's thread."""

    def __init__(self, broker: BrokerSettings) -> None:
        self.gateway, self.cloud = TappedLink(broker, SITE), CloudLink(broker)
        self.flowing = True
        """The broker passes messages on."""
        self._open: list[TappedLink] = []
        self._watch = BrokerWatch([self.gateway, self.cloud])

    async def open(self, link: TappedLink) -> None:
        self._open.append(await link.__aenter__())
        await self.recount()

    async def close(self, link: TappedLink) -> None:
        """What its owner had not yet taken is lost."""
        self._open.remove(link)
        await link.__aexit__(None, None, None)
        link.receive()

    async def delivered(self) -> None:
        """Wait until all that was sent has arrived, as far as it can."""
        if self.flowing and len(self._open) == 2:
            await self._watch.delivered()
        elif self.flowing:
            for link in self._open:
                await link.flush(_PATIENCE_S)
        self.cloud.collect()

    async def disconnected(self) -> None:
        await _until(lambda: not any(link.connected for link in self._open))

    async def recount(self) -> None:
        """Count from zero again, after messages were lost, retained or sent by someone else."""
        if not self.flowing:
            return
        await BrokerWatch(self._open).connected()
        if len(self._open) == 2:
            # Messages keep their order, so all before a marker have arrived once it has. The
            # second round follows the retained messages that either link has asked for.
            for _ in range(2):
                await _pass_marker(self.gateway, self.cloud)
                await _pass_marker(self.cloud, self.gateway)
            for link in self._open:
                link.sent.clear()
                link.received.clear()


async def _pass_marker(sender: TappedLink, listener: TappedLink) -> None:
    before = listener.collect().markers
    sender.send_marker(SITE)
    await _until(lambda: listener.collect().markers > before)


async def _until(condition: Callable[[], bool]) -> None:
    async with asyncio.timeout(_PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.002)
