"""A case is steered only while a written setpoint means what it says."""

from contextlib import asynccontextmanager, closing
from dataclasses import replace

import pytest

from coldflex_edge.config import simulated_config
from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.devices.line import LineSettings
from coldflex_edge.explanations import fallback_cause
from coldflex_edge.holds import Holds
from coldflex_edge.readings import CaseReading, Readings
from coldflex_edge.state.folder import StateFolder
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
        ({"night_setback": True, "night_offset_k": None}, None),  # it was read earlier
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


async def test_a_night_offset_that_was_never_read_holds_the_case(bench):
    bench.start(StatefulBus)
    bench.gateway.bus.state = {"night_setback": True, "night_offset_k": None}
    await bench.cycle()
    assert "night_setback" in bench.latest().cases[FREEZER].alarms


async def test_the_guard_keeps_a_night_offset_through_a_restart(bench):
    bench.start(StatefulBus)
    bus, seen_k = bench.gateway.bus, []
    bus.state = {"night_offset_k": 1.5}
    await bench.cycle()
    bench.gateway.close()
    bus.state = {"night_offset_k": None}
    bench.boot(bench.gateway.config, bus, bench.link)

    def restrict(_elapsed_s, _decision, readings, *_):
        seen_k.append(readings.cases["freezer-1"].night_offset_k)
        return []

    bench.gateway.steering.restrict = restrict
    await bench.cycle()
    assert seen_k == [1.5]


@pytest.mark.parametrize(("shift_k", "proven"), [(None, False), (0.3, False), (0.0, True)])
def test_only_a_cut_in_that_is_seen_to_follow_proves_a_write(tmp_path, shift_k, proven):
    manager = LineSettings(manager="http://127.0.0.1", user="u", password="p")
    config = simulated_config("s", [("freezer-1", "frozen")])
    config = config.model_copy(update={"lines": dict.fromkeys(config.lines, manager)})
    own_c = {"freezer-1": -22.0}
    with closing(StateFolder(tmp_path / "proof", durable=False)) as state:
        holds = Holds(config, state)
        for setpoint_c, shown_k in ((-22.0, 0.0), (-22.3, shift_k)):
            cases = {"freezer-1": CaseReading(setpoint_c=setpoint_c, shift_k=shown_k)}
            free_c = holds.notice(Readings(cases, None, None), own_c, 60)
    assert bool(free_c) == proven


async def test_out_of_time_only_warm_food_is_written_to_and_the_rest_costs_no_budget(bench):
    bench.start(StatefulBus)
    gateway, (freezer, chiller) = bench.gateway, bench.store.names
    readings = await gateway.bus.read()
    gateway.actuator.notice(readings, 0)
    own_c, left = gateway.actuator.steerable(), gateway.guard.writes_left()
    readings.cases[chiller] = replace(readings.cases[chiller], setpoint_c=4.0)
    wishes_c, food_c = {freezer: own_c[freezer] + 0.5, chiller: 4.0}, {freezer: -21, chiller: 9}
    writes = gateway.guard.restrict(60, wishes_c, readings, food_c, own_c)
    assert [write.reason for write in writes] == ["plan", "safety"]
    await gateway.actuator.write(writes, within_s=0)
    assert [case for case, _ in bench.writes] == [1]
    assert gateway.guard.writes_left()[freezer] == left[freezer]
    assert gateway.guard.restrict(60, wishes_c, readings, food_c, own_c)[0] == writes[0]
