"""`coldflex-edge run` as its own process, on an accelerated clock, stopped gently and roughly."""

import asyncio
import json
import os
import signal
import socket
import subprocess
from contextlib import AsyncExitStack

import pytest
import yaml

from coldflex_shared.clock import ScaledClock
from coldflex_shared.timegrid import DAY
from coldflex_sim.hil.links import CloudLink
from coldflex_sim.hil.options import SITE
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import Units
from tests.edge.bench import FREEZER, START, Bench, dispatch
from tests.services import our_program, until

LEGAL_MAX_C = [-15.0, 5.0]


class Installation(Bench):
    def __init__(self, folder, broker):
        super().__init__(folder)
        self.clock = ScaledClock(start=START, speed=120)
        self.clock.save(folder / "clock.json")
        self.server = RackServer(Units(self.store, self.clock))
        self.cloud = CloudLink(broker.settings)
        self.broker = broker
        self.processes = []

    def launch(self, cycle_s=30, **environment):
        config = self.config(port=self.server.port, cycle_s=cycle_s, broker=self.broker.settings)
        (self.folder / "gateway.yaml").write_text(yaml.safe_dump(config.model_dump(mode="json")))
        with (self.folder / f"log-{len(self.processes)}").open("w") as log:
            command = [our_program("coldflex-edge"), "run", "--clock", "clock.json"]
            environment = os.environ | environment
            process = subprocess.Popen(command, cwd=self.folder, stderr=log, env=environment)
        self.processes.append(process)
        return process

    def log_of(self, process):
        return (self.folder / f"log-{self.processes.index(process)}").read_text()

    async def activate(self):
        await until(lambda: len(self.cloud.collect().samples) >= 10)
        self.cloud.send(dispatch(self.clock.now(), lasting=DAY), SITE)
        await until(lambda: self.setpoints_c()[FREEZER] > self.own_c[FREEZER])

    def kill_all(self):
        for process in self.processes:
            process.kill()
            process.wait()


async def exit_status(process):
    await until(lambda: process.poll() is not None)
    return process.returncode


@pytest.fixture
async def site(tmp_path, mosquitto):
    site = Installation(tmp_path, mosquitto)
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(site.server)
        await stack.enter_async_context(site.cloud)
        stack.callback(site.kill_all)
        await until(lambda: site.cloud.connected)
        yield site


async def test_kill_9_mid_activation_with_a_restart(site):
    first = site.launch()
    await site.activate()
    first.kill()
    await exit_status(first)
    # The cloud forgets it all, as it sent no receipt: only the outbox can bring these back.
    before_the_kill = set(site.cloud.collect().samples)
    site.cloud.samples.clear()
    site.writes.clear()

    second = site.launch()
    await until(lambda: len(site.writes_to(FREEZER)) >= 2)
    restored_c, resumed_c = site.writes_to(FREEZER)[:2]
    assert restored_c == site.own_c[FREEZER] < resumed_c
    await until(lambda: before_the_kill <= site.cloud.collect().samples.keys())

    second.send_signal(signal.SIGTERM)
    assert await exit_status(second) == 0
    assert site.setpoints_c() == site.own_c
    assert site.food_minutes_over_limit() == [0, 0]
    events = [json.loads(line) for line in site.log_of(second).splitlines()]
    assert events[-1]["event"] == "stopped"
    assert {"site": SITE, "event": "wrote setpoint", "reason": "restore"}.items() <= next(
        event for event in events if "setpoint_c" in event
    ).items()


async def test_kill_9_mid_activation_without_a_restart(site):
    gateway = site.launch()
    await site.activate()
    gateway.kill()
    await exit_status(gateway)
    site.plant.advance(14 * 86_400)  # ten times the slowest food's time constant
    assert site.setpoints_c()[FREEZER] > site.own_c[FREEZER]
    assert (site.store.truth().warmest_food_c <= LEGAL_MAX_C).all()
    sequences = sorted(sequence for _, sequence in site.cloud.collect().samples)
    assert sequences == list(range(sequences[0], sequences[-1] + 1))


async def test_a_dispatch_starts_a_cycle_at_once_and_systemd_hears_of_each(site):
    # At real speed, the next timed cycle is 300 s away: longer than any time-out here.
    site.clock = ScaledClock(start=START, speed=1)
    site.clock.save(site.folder / "clock.json")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0coldflex-test-{os.getpid()}")
        systemd.setblocking(False)

        async def notice():
            return await asyncio.wait_for(asyncio.get_running_loop().sock_recv(systemd, 99), 60)

        gateway = site.launch(cycle_s=300, NOTIFY_SOCKET=f"@coldflex-test-{os.getpid()}")
        assert [await notice(), await notice()] == [b"READY=1", b"WATCHDOG=1"]
        await until(lambda: "connected to broker" in site.log_of(gateway))
        site.cloud.send(order := dispatch(site.clock.now()), SITE)
        assert await notice() == b"WATCHDOG=1"
        await until(lambda: order.id in site.cloud.collect().acks)

        intruder = site.launch()
        assert await exit_status(intruder) == 2
        assert "another gateway is running" in site.log_of(intruder)
        gateway.send_signal(signal.SIGINT)
        assert (await notice(), await exit_status(gateway)) == (b"STOPPING=1", 0)
