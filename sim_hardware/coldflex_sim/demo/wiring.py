"""Connecting the parts as they are in production: Modbus TCP, MQTT, a database and TSO folders."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.installation import database_of, prices_of
from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.service.service import Service
from coldflex_edge.agent import Gateway
from coldflex_edge.config import simulated_config
from coldflex_edge.devices.bus import ModbusBus
from coldflex_shared.clock import ManualClock
from coldflex_shared.mqtt import BrokerSettings, MqttLink
from coldflex_sim.demo.learning import learn_in_memory, take_over
from coldflex_sim.demo.scenario import Scenario
from coldflex_sim.lockstep import BrokerWatch, Lockstep
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import Units
from coldflex_sim.plant.store import Plant
from coldflex_sim.throwaway import throwaway


@dataclass(frozen=True)
class Wired:
    lockstep: Lockstep
    service: Service
    config: CloudConfig
    engine: sa.Engine
    prices: PriceFeed


@asynccontextmanager
async def wire(
    scenario: Scenario,
    broker: BrokerSettings,
    folder: Path,
    tick: Callable[[datetime], None] = lambda now: None,
) -> AsyncIterator[Wired]:
    """The fleet at `scenario.wired_from`. `tick` hears of the time until then."""
    clock, plant = ManualClock(scenario.start), Plant(scenario.designs, scenario.start)
    config = scenario.cloud_config(folder / "cloud")
    engine, prices = throwaway(database_of(config)), prices_of(config)
    # So patient that a busy machine is never taken for a dead broker.
    broker = broker.model_copy(update={"timeout_s": 120.0})
    async with AsyncExitStack() as stack:
        stack.callback(engine.dispose)
        start_service = partial(Service, config, engine, clock=clock, prices=prices)
        learnt = await learn_in_memory(scenario, clock, plant, start_service, tick)
        links = [await stack.enter_async_context(MqttLink(broker))]
        watch = BrokerWatch(links)
        await watch.connected()
        gateways = []
        for site, store, steered in zip(scenario.sites, plant.stores, learnt, strict=True):
            server = await stack.enter_async_context(RackServer(Units(store), port=0))
            cases = list(zip(store.names, store.design.kinds, strict=True))
            settings = simulated_config(site, cases, port=server.port, tariff=config.tariff)
            bus = ModbusBus(settings, clock)
            stack.callback(bus.close)
            links.append(await stack.enter_async_context(MqttLink(broker, site)))
            gateways.append(Gateway(settings, bus, links[-1], clock, folder / site, lockstep=True))
            stack.callback(gateways[-1].close)
            take_over(gateways[-1], steered)
        await watch.connected()
        service = start_service(links[0])
        lockstep = Lockstep(clock, plant, gateways, service, watch.delivered)
        yield Wired(lockstep, service, config, engine, prices)
