"""Restart loops, controllers that round or lag, and setpoints that another gateway left behind."""

from contextlib import nullcontext

import pytest

from coldflex_edge.config import GatewayConfig
from coldflex_edge.state.folder import set_paused
from coldflex_shared.timegrid import HOUR, MINUTE
from coldflex_sim.direct_bus import DirectBus
from tests.edge.bench import FREEZER
from tests.edge.doubles import full_disk


def give_freezer(bench, **settings):
    """From the next start on."""
    config = type(bench).config(bench).model_dump()
    config["cases"][FREEZER].update(settings)
    bench.config = lambda **more: GatewayConfig.model_validate(config | more)


def alarms(bench):
    return set(bench.gateway.last_sample.cases[FREEZER].alarms)


async def pass_time(bench, seconds):
    bench.plant.advance(seconds)
    bench.clock.advance(seconds)


@pytest.fixture
def plant_runs_during_a_stop(bench):
    bench.clock.sleep = lambda seconds: pass_time(bench, seconds)


@pytest.mark.parametrize("ending", ["crash", "stop", "crash on a full disk"])
async def test_a_restart_loop_with_warm_food_stays_within_the_bound_and_cools(bench, ending):
    bench.store.set_by_hand(FREEZER, "setpoint", -18.0)
    bench.store.warm_up(FREEZER, -15.0)
    give_freezer(bench, own_setpoint_c=-18.0, limits={"writes_per_day": 2})
    bench.start()
    await bench.run(HOUR)
    with full_disk() if "full disk" in ending else nullcontext():
        for _ in range(20):
            if ending == "stop":
                await bench.gateway.stop()
            bench.start()
            await bench.run(25 * MINUTE)
    assert len(bench.writes_to(FREEZER)) <= 2 + 6
    assert bench.setpoints_c()[FREEZER] <= -21


async def test_quick_restarts_do_not_age_the_budget(steered):
    [oldest_s, *_] = steered.gateway.guard.save()["ages_s"]["freezer-1"]
    for _ in range(3):
        steered.start()
        await steered.gateway.run_cycle()
        await steered.gateway.stop()
    assert steered.gateway.guard.save()["ages_s"]["freezer-1"][0] == oldest_s


@pytest.mark.parametrize("legal_max_c", [-15, -18])
async def test_a_gateway_that_dies_while_shifting_leaves_food_within_legal_max(bench, legal_max_c):
    give_freezer(bench, limits={"legal_max_c": legal_max_c})
    bench.start()
    await bench.run(12 * HOUR)
    bench.gateway.close()
    bench.store.set_by_hand(FREEZER, "setpoint", max(bench.writes_to(FREEZER)))
    bench.plant.advance(48 * 3600)
    assert legal_max_c - 3 < bench.store.truth().warmest_food_c[FREEZER] <= legal_max_c


def round_writes(bench, rounding):
    accept = bench.store.write
    bench.store.write = lambda case, parameter, value: accept(case, parameter, rounding(value))


@pytest.mark.parametrize("rounding", [round, int, lambda value: round(2 * value) / 2])
async def test_a_rounded_write_is_not_taken_for_a_technicians(bench, rounding):
    bench.store.set_by_hand(FREEZER, "setpoint", -21.0)
    round_writes(bench, rounding)
    bench.start()
    raised = set()
    for _ in range(72):
        await bench.cycle()
        raised |= alarms(bench)
    assert len(set(bench.writes_to(FREEZER))) > 1
    assert not raised & {"changed_by_hand", "write_failed"}
    assert bench.gateway.guard.cases["freezer-1"].setpoint_step_k >= 0.5
    assert await bench.gateway.stop() == []
    assert bench.setpoints_c()[FREEZER] == -21


async def test_a_write_that_reads_back_exactly_and_is_rounded_later_is_no_technicians(bench):
    class RoundsLater(DirectBus):
        async def write_setpoint(self, case, setpoint_c):
            await super().write_setpoint(case, setpoint_c)
            bench.store.set_by_hand(bench.store.names.index(case), "setpoint", round(setpoint_c))

    bench.store.set_by_hand(FREEZER, "setpoint", -21.0)
    bench.start(RoundsLater)
    await bench.run_until(lambda: any(value % 1 for value in bench.writes_to(FREEZER)))
    await bench.run(15 * MINUTE)
    await bench.gateway.stop()
    assert bench.setpoints_c()[FREEZER] == -21


@pytest.mark.usefixtures("plant_runs_during_a_stop")
@pytest.mark.parametrize("late_s", [20, 100])
@pytest.mark.parametrize("then", ["stop at once", "crash at once", "go on"])
async def test_a_late_write_raises_no_alarm_and_is_undone(bench, late_s, then):
    bench.store.late_s[FREEZER] = late_s
    bench.start()
    while not bench.writes_to(FREEZER):
        await pass_time(bench, 300)
        await bench.gateway.run_cycle()
    if then == "crash at once":
        bench.start()
    for _ in range(0 if then == "stop at once" else 30):
        await bench.gateway.run_cycle()
        assert not alarms(bench) & {"changed_by_hand", "write_failed"}
        await pass_time(bench, 10)
    assert await bench.gateway.stop() == []
    await pass_time(bench, 600)
    assert bench.setpoints_c() == bench.own_c


async def test_a_write_that_is_accepted_but_never_applied_fails_after_its_time(bench):
    bench.store.late_s[FREEZER] = 1e6
    bench.start()
    await bench.run_until(lambda: bench.writes_to(FREEZER))
    assert "write_failed" not in alarms(bench)
    await bench.cycle()
    assert "write_failed" in alarms(bench)


@pytest.fixture
def leftover(bench):
    bench.store.set_by_hand(FREEZER, "setpoint", -17.5)
    bench.store.set_by_hand(FREEZER, "differential", 2.0)
    return bench


@pytest.mark.parametrize("whole_degrees", [False, True])
async def test_a_leftover_that_cannot_hold_the_limit_is_never_restored(leftover, whole_degrees):
    if whole_degrees:
        round_writes(leftover, round)
    for _ in range(2):
        leftover.start(sensor_accuracy_k=0.3)
        await leftover.run(2 * HOUR)
        assert "own_setpoint_too_warm" in alarms(leftover)
        assert await leftover.gateway.stop() == []
        assert leftover.setpoints_c()[FREEZER] == (-22 if whole_degrees else -21.3)


@pytest.mark.parametrize("mode", ["observe", "paused"])
async def test_a_gateway_that_may_not_steer_only_reports_a_leftover(leftover, mode):
    leftover.start(mode="observe" if mode == "observe" else "control")
    set_paused(leftover.folder / "state", mode == "paused")
    await leftover.run(15 * MINUTE)
    assert "own_setpoint_too_warm" in alarms(leftover)
    assert (await leftover.gateway.stop(), leftover.writes) == ([], [])


@pytest.mark.parametrize("told_by", ["config", "technician", "config, then technician"])
@pytest.mark.parametrize("own_c", [-22.5, -18.0])
async def test_a_person_settles_what_the_own_setpoint_is(leftover, told_by, own_c):
    leftover.start()
    await leftover.run(15 * MINUTE)
    if "config" in told_by:
        give_freezer(leftover, own_setpoint_c=own_c if told_by == "config" else -24.0)
        leftover.start()
    if "technician" in told_by:
        leftover.store.set_by_hand(FREEZER, "setpoint", own_c)
    await leftover.run(15 * MINUTE)
    leftover.start()
    await leftover.cycle()
    assert "own_setpoint_too_warm" not in alarms(leftover)
    assert await leftover.gateway.stop() == []
    assert leftover.setpoints_c()[FREEZER] == own_c
