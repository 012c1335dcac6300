"""The days before the demo's: the same stores and service, with no sockets between them."""

from collections.abc import Callable, Sequence
from datetime import datetime

from coldflex_cloud.service.service import Service
from coldflex_edge.agent import Gateway
from coldflex_edge.control.store import Commands
from coldflex_shared.clock import ManualClock
from coldflex_sim.closed_loop import SteeredStore
from coldflex_sim.demo.scenario import Scenario
from coldflex_sim.light_gateway import LightGateway, cycle_under
from coldflex_sim.lockstep import Lockstep
from coldflex_sim.memory_link import MemoryLink
from coldflex_sim.plant.store import Plant


async def learn_in_memory(
    scenario: Scenario,
    clock: ManualClock,
    plant: Plant,
    start_service: Callable[[MemoryLink], Service],
    tick: Callable[[datetime], None],
) -> Sequence[SteeredStore]:
    """It ends as stopped gateways do, with the stores' own setpoints back."""
    link = MemoryLink()
    stores = [SteeredStore(store, learn=True) for store in plant.stores]
    gateways = [
        LightGateway(store, link.attach(site), clock)
        for site, store in zip(scenario.sites, stores, strict=True)
    ]
    service = start_service(link)
    lockstep = Lockstep(clock, plant, gateways, service)
    async for now in lockstep.run(scenario.wired_from, lambda: cycle_under(service)):
        tick(now)
    for store in stores:
        store.cycle(Commands(), "paused")
    return stores


def take_over(gateway: Gateway, store: SteeredStore) -> None:
    """Give the gateway what it would find in its state folder after a restart."""
    assert store.learner is not None
    gateway.controller.load(store.controller.save(), downtime_s=0.0)
    gateway.learner.load(store.learner.save())
    gateway.guard.load(store.guard.save())
