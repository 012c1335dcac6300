"""A gateway between a real Modbus server and a real broker, and a stand-in for the cloud."""

from collections import defaultdict
from contextlib import AsyncExitStack, asynccontextmanager, closing
from itertools import count

from coldflex_edge.devices.bus import ModbusBus
from coldflex_shared.messages import CommandAck, Receipt, Telemetry
from coldflex_shared.mqtt import MqttLink
from coldflex_shared.topics import topic_of
from coldflex_sim.aksm.commands import Commands
from coldflex_sim.aksm.server import ManagerServer
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import Units
from tests.edge.bench import Bench, prices
from tests.edge.managed import through_manager
from tests.services import until

SITE = "store-1"


class StandInCloud:
    """Keeps telemetry once by (stream, sequence), and sends receipts when asked to."""

    def __init__(self, broker):
        self.link = MqttLink(broker)
        self.samples, self.acks = {}, {}
        self._unreceipted = defaultdict(list)

    def collect(self):
        for arrival in self.link.receive():
            message = arrival.message
            if isinstance(message, Telemetry):
                self.samples[message.stream, message.sequence] = message
                self._unreceipted[message.stream].append((message.sequence, message.sequence))
            elif isinstance(message, CommandAck):
                self.acks[message.command_id] = message
        return self

    def receipts(self, now):
        unreceipted, self._unreceipted = self._unreceipted, defaultdict(list)
        return [Receipt(stream=s, ranges=ranges, sent_at=now) for s, ranges in unreceipted.items()]

    def latest(self):
        """The newest sample of the newest stream."""
        stream, _ = next(reversed(self.samples))
        return self.samples[max(key for key in self.samples if key[0] == stream)]


class Rig(Bench):
    """Each cycle waits for its messages, so the outcome does not depend on the machine's speed."""

    def __init__(self, folder, broker):
        super().__init__(folder)
        self.server = RackServer(Units(self.store))
        self.case_units, self.case_server = self.server.units, self.server
        self.cloud = StandInCloud(broker.settings)
        self.online = True
        self.cycles = 0
        self._markers = count()

    async def cycle(self):
        await super().cycle()
        self.cycles += 1
        if self.online:
            # Messages keep their order, so all of the cycle's have arrived once this one has.
            marker = f"marker-{next(self._markers)}"
            assert self.link.send(CommandAck(command_id=marker, accepted=True))
            await until(lambda: marker in self.cloud.collect().acks)
            for receipt in self.cloud.receipts(self.plant.now):
                await self.send(receipt)

    async def send(self, message):
        path = topic_of(message).path(SITE)
        before = self.link.received[path]
        assert self.cloud.link.send(message, SITE)
        await until(lambda: self.link.received[path] > before)

    async def reconnect(self):
        await until(lambda: self.link.connected and self.cloud.link.connected)
        self.online = True

    def lost_samples(self):
        return sorted(set(range(self.cycles)) - {sequence for _, sequence in self.cloud.samples})

    def assert_food_safe_and_nothing_lost(self):
        assert self.food_minutes_over_limit() == [0, 0]
        assert self.lost_samples() == []

    def alarms(self, case):
        return self.cloud.latest().cases[case].alarms


@asynccontextmanager
async def running_rig(folder, broker, *, gateway_broker=None, modbus_timeout_s=60, manager=False):
    """A rig in control, whose cloud has sent prices."""
    rig = Rig(folder, broker)
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(rig.server)
        await stack.enter_async_context(rig.cloud.link)
        rig.link = await stack.enter_async_context(
            MqttLink(gateway_broker or broker.settings, SITE)
        )
        line = {"host": "127.0.0.1", "port": rig.server.port, "timeout_s": modbus_timeout_s}
        config = rig.config(lines={"main": line})
        if manager:
            rig.server.units.meter_only, rig.case_units = True, Units(rig.store, strict=True)
            rig.case_server = ManagerServer(Commands(rig.store, rig.case_units, rig.clock))
            config = through_manager(config, await stack.enter_async_context(rig.case_server))
        rig.boot(config, stack.enter_context(closing(ModbusBus(config, rig.clock))), rig.link)
        stack.callback(rig.gateway.close)
        await rig.reconnect()
        await rig.send(prices(rig.plant.now))
        yield rig
