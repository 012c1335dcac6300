"""Faults during a shed at the packs, judged on the true relays, compressors and food."""

import signal
from contextlib import AsyncExitStack
from datetime import UTC, datetime

import pytest

from coldflex_shared.timegrid import DAY, HOUR
from coldflex_sim.modbus.units import RELAY_UNIT
from coldflex_sim.pack_wiring import pack_settings
from coldflex_sim.plant.relays import CHILLED
from tests.edge.bench import dispatch
from tests.hil.test_gateway_process import SITE, Installation, exit_status
from tests.services import until

ONLY_READ = {"cycle_s": 60, "write_setpoints": False}
pytestmark = pytest.mark.hil(
    packs=True, seed=1, cases=4, start=datetime(2026, 2, 10, 11, tzinfo=UTC), gateway=ONLY_READ
)


@pytest.fixture
def relays(rack):
    return rack.store.relays


def shed(hil, hours=2):
    hil.run(minutes=5)
    hil.cloud.dispatch(0.0, lasting=hours * HOUR)
    hil.run_until(lambda: any(hil.rack.store.relays.closed()), within_hours=0.5)


def alarms(hil):
    return hil.cloud.latest.cases[0].alarms


def assert_safe(hil):
    assert sum(hil.rack.food_minutes_over_limit) == 0 and hil.rack.writes == []
    assert max(seconds for _, seconds in hil.rack.store.relays.pulses) == 75


@pytest.mark.hil(manager=True)
def test_a_store_whose_manager_is_only_read_sheds_down_to_one_stage(hil, rack):
    shed(hil)
    hil.run(minutes=10)
    assert rack.store.plant.racks.running[0] == 1
    assert all(rack.store.sensors().valve_open[:2])
    assert_safe(hil)


@pytest.mark.hil(modbus_timeout_s=0.1)
def test_a_module_that_falls_silent_opens_by_itself_and_is_used_again_when_back(hil, relays):
    shed(hil)
    relays.silent = True
    hil.run(minutes=2)
    assert not any(relays.closed()) and "relay_silent" in alarms(hil)
    relays.silent = False
    hil.run_until(lambda: any(relays.closed()), within_hours=0.5)
    assert "relay_silent" not in alarms(hil)
    assert_safe(hil)


def test_a_stuck_relay_raises_an_alarm_and_the_pack_ends_the_shed(hil, rack, cloud, relays):
    relays.stuck |= {0, 1}
    shed(hil, hours=0.1)
    hil.run_until(lambda: "relay_stuck" in alarms(hil), within_hours=0.25)
    sent = len(relays.pulses)
    cloud.dispatch(0.0, lasting=2 * HOUR)
    hil.run(minutes=3)
    assert len(relays.pulses) == sent
    hil.gateway.crash()
    hil.run_until(lambda: rack.store.plant.racks.running[0] > 2, within_hours=1.1)
    assert any(relays.closed())
    assert_safe(hil)


def test_a_relay_on_the_wrong_pack_is_found_from_the_meter_and_given_up(hil, relays):
    relays.wiring = {0: (CHILLED, 0), 1: (CHILLED, 1)}
    shed(hil, hours=4)
    hil.run_until(lambda: "shed_ineffective" in alarms(hil), within_hours=1.5)
    sent = len(relays.pulses)
    hil.run(minutes=3)
    assert len(relays.pulses) == sent
    assert_safe(hil)


def test_a_case_that_warms_too_fast_ends_the_shed_of_its_pack(hil, rack, relays):
    shed(hil)
    rack.open_door(0)
    hil.run_until(lambda: not any(relays.closed()), within_hours=0.3)
    assert rack.truth().air_c[0] < -14.5
    hil.run(minutes=5)
    assert not any(relays.closed()) and rack.store.plant.racks.running[0] > 1
    assert_safe(hil)


class WiredInstallation(Installation):
    def config(self, **settings):
        packs = pack_settings(self.store, RELAY_UNIT)
        return super().config(packs=packs, write_setpoints=False, **settings)


async def test_kill_9_during_a_shed_leaves_nothing_behind(tmp_path, mosquitto):
    site = WiredInstallation(tmp_path, mosquitto)
    site.server.units.has_relays, relays = True, site.store.relays
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(site.server)
        await stack.enter_async_context(site.cloud)
        stack.callback(site.kill_all)
        gateway, close = site.launch(), relays.pulse

        def close_and_kill(relay, seconds):
            close(relay, seconds)
            gateway.kill()

        relays.pulse = close_and_kill
        await until(lambda: site.cloud.connected and len(site.cloud.collect().samples) >= 3)
        site.cloud.send(dispatch(site.clock.now(), lasting=DAY), SITE)
        assert await exit_status(gateway) == -signal.SIGKILL
    assert any(relays.closed())
    site.plant.advance(315)
    assert not any(relays.closed())
    site.plant.advance(86_400)
    assert site.setpoints_c() == site.own_c and site.food_minutes_over_limit() == [0, 0]
