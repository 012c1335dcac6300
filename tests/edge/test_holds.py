"""A case is steered only while a written setpoint means what it says."""

from contextlib import asynccontextmanager, closing
from dataclasses import replace

import pytest

from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.explanations import fallback_cause
from coldflex_shared.messages import Plan
from coldflex_shared.timegrid import HOUR, MINUTE
from coldflex_sim.aksm.commands import Commands
from coldflex_sim.aksm.server import ManagerServer
from coldflex_sim.direct_bus import DirectBus
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import Units
from tests.edge.bench import FREEZER, dispatch, prices
from tests.edge.doubles import LoopLink
from tests.edge.managed import through_manager


class StatefulBus(DirectBus):
    state = None

    async def read(self):
        readings = self.read_now()
        cases = {name: replace(case, **self.state or {}) for name, case in readings.cases.items()}
        return replace(readings, cases=cases)


def headroom_kw(bench):
    return max(max(room.up_kw) for room in bench.link.of(Plan)[-1].headroom)


@pytest.mark.parametrize(
    ("state", "alarm"),
    [
        ({"second_band": True}, "second_band"),
        ({"standby": True}, "standby"),
        ({"night_setback": True, "night_offset_k": None}, "night_setback"),
        ({"night_setback": True, "night_offset_k": 0.5, "shift_k": 2.0}, "setpoint_shifted"),
        ({"night_setback": True, "night_offset_k": 0.5, "shift_k": 0.5}, None),
    ],
)
async def test_a_held_case_gets_its_own_setpoint_back_and_is_not_offered(bench, state, alarm):
    bench.start(StatefulBus)
    await bench.run(HOUR)
    bench.link.deliver(dispatch(bench.plant.now, lasting=8 * HOUR))
    await bench.run_until(lambda: bench.setpoints_c()[FREEZER] > bench.own_c[FREEZER])
    bench.gateway.bus.state = state
    await bench.run(10 * MINUTE)
    if alarm is None:
        assert bench.setpoints_c()[FREEZER] > bench.own_c[FREEZER]
        return
    assert bench.setpoints_c()[FREEZER] <= bench.own_c[FREEZER]
    assert alarm in bench.latest().cases[FREEZER].alarms
    assert headroom_kw(bench) == 0
    bench.gateway.bus.state = None
    await bench.run_until(lambda: bench.setpoints_c()[FREEZER] > bench.own_c[FREEZER])
    assert alarm not in bench.latest().cases[FREEZER].alarms


@asynccontextmanager
async def managed(bench, writes="passed on", **settings):
    commands = Commands(bench.store, Units(bench.store), bench.clock)
    commands.writes = writes
    async with RackServer(Units(bench.store)) as rack, ManagerServer(commands) as manager:
        config = through_manager(bench.config(port=rack.port, **settings), manager)
        with closing(ModbusBus(config, bench.clock)) as bus:
            bench.link = LoopLink()
            bench.boot(config, bus, bench.link)
            bench.link.deliver(prices(bench.plant.now))
            yield config


async def test_a_small_write_is_read_back_once_before_steering_through_a_manager(bench):
    async with managed(bench) as config:
        await bench.run_until(lambda: bench.writes)
        assert bench.writes_to(FREEZER) == [pytest.approx(bench.own_c[FREEZER] - 0.3)]
        assert headroom_kw(bench) == 0
        await bench.run_until(lambda: headroom_kw(bench) > 0, within=3 * HOUR)
        await bench.gateway.stop()
        assert bench.setpoints_c() == bench.own_c
        bench.boot(config, bench.gateway.bus, bench.link)
        assert bench.gateway.holds.free({"freezer-1": -22}) == {"freezer-1": -22}


@pytest.mark.parametrize("writes", ["forbidden", "only remembered"])
async def test_a_manager_that_does_not_pass_writes_on_steers_and_sells_nothing(bench, writes):
    async with managed(bench, writes):
        await bench.run(2 * HOUR)
    assert {room.up_kw[4] for plan in bench.link.of(Plan) for room in plan.headroom} == {0}
    assert "write_unproven" in bench.latest().cases[FREEZER].alarms
    assert "write_unproven" in fallback_cause(bench.gateway)
    assert bench.gateway.guard.writes_left()["freezer-1"] >= 20


async def test_no_write_is_tried_while_observing(bench):
    async with managed(bench, mode="observe"):
        await bench.run(HOUR)
    assert (bench.writes, bench.latest().cases[FREEZER].alarms) == ([], ())
