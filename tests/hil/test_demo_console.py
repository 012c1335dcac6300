"""The demo's console, and a pause all the way from it through MQTT and Modbus."""

import asyncio
from datetime import date

import httpx

from coldflex_shared.timegrid import MINUTE
from coldflex_sim.demo import serving
from coldflex_sim.demo.broker import embedded_broker
from coldflex_sim.demo.scenario import Scenario
from coldflex_sim.demo.wiring import wire
from tests.services import until


async def test_a_pause_from_the_console_gives_the_store_its_setpoints_back(tmp_path, monkeypatch):
    monkeypatch.setattr(serving, "_WALL_S_PER_MINUTE", 0.05)
    scenario = Scenario(date(2026, 2, 10), "DK2", (), stores=1, seed=1, cases=2, lead_in_days=2)
    async with (
        embedded_broker() as broker,
        wire(scenario, broker, tmp_path) as wired,
        serving.demo_console(wired, 0) as url,
        httpx.AsyncClient(base_url=f"{url}/api/v1", trust_env=False, timeout=120) as api,
    ):
        (store,), (gateway,) = wired.lockstep.plant.stores, wired.lockstep.gateways
        own_c = store.sensors().setpoint_c
        async for _ in wired.lockstep.run(scenario.end, lambda: 5 * MINUTE):
            if store.sensors().setpoint_c != own_c:
                break
        assert (await api.get("/overview")).json()["census"]["by_status"]["control"] == 1

        await api.post("/fleet/pause", json={"paused": True, "reason": "a test"})
        lingering = asyncio.create_task(serving.linger(wired, url))
        await until(lambda: gateway.last_sample.mode == "paused")
        confirmed_by = wired.lockstep.clock.now() + 2 * MINUTE
        await until(lambda: wired.lockstep.clock.now() > confirmed_by)
        assert store.sensors().setpoint_c == own_c
        assert (await api.get("/stores/store-1")).json()["store"]["status"] == "paused"
        lingering.cancel()
        await asyncio.wait([lingering])
