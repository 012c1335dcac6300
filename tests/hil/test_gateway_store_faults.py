"""Faults in the store, judged on true food temperature and lost telemetry."""

import pytest
from pymodbus.constants import ExcCodes

from coldflex_shared.timegrid import HOUR, MINUTE
from tests.edge.bench import FREEZER, Bench, dispatch
from tests.hil.gateway_rig import running_rig

both_ways = pytest.mark.parametrize("manager", [False, True], ids=["directly", "by a manager"])


@pytest.fixture
def manager():
    return False


@pytest.fixture
async def rig(tmp_path, mosquitto, manager):
    async with running_rig(tmp_path, mosquitto, manager=manager) as rig:
        yield rig


async def activate(rig):
    """Ask for no power at all, and wait until the freezer's setpoint has been raised for it."""
    await rig.run(HOUR)
    await rig.send(dispatch(rig.plant.now, lasting=8 * HOUR))
    await rig.run_until(lambda: rig.setpoints_c()[FREEZER] > rig.own_c[FREEZER])


def freezer_air_c(rig):
    return rig.cloud.latest().cases[FREEZER].air_c


@both_ways
async def test_modbus_time_outs(tmp_path, mosquitto, manager):
    async with running_rig(tmp_path, mosquitto, modbus_timeout_s=0.2, manager=manager) as rig:
        await activate(rig)
        rig.store.silent.add(FREEZER)
        rig.store.meter_silent = True
        await rig.run(HOUR)
        assert (freezer_air_c(rig), rig.cloud.latest().power_kw) == (None, None)
        rig.store.silent.clear()
        rig.store.meter_silent = False
        await rig.run_until(lambda: freezer_air_c(rig) is not None)
        await rig.run(2 * HOUR)
        rig.assert_food_safe_and_nothing_lost()


@both_ways
@pytest.mark.parametrize("code", [ExcCodes.DEVICE_FAILURE, ExcCodes.ILLEGAL_ADDRESS])
async def test_modbus_exceptions(rig, code):
    await activate(rig)
    rig.case_units.exceptions[1] = code
    await rig.run(2 * HOUR)
    assert [case.air_c is None for case in rig.cloud.latest().cases] == [True, False]
    rig.case_units.exceptions.clear()
    await rig.run(2 * HOUR)
    assert freezer_air_c(rig) is not None
    rig.assert_food_safe_and_nothing_lost()


@both_ways
async def test_server_restart(rig):
    await activate(rig)
    await rig.case_server.stop()
    await rig.run(HOUR)
    assert [case.air_c for case in rig.cloud.latest().cases] == [None, None]
    await rig.case_server.start()
    await rig.cycle()
    assert freezer_air_c(rig) is not None
    await rig.run(2 * HOUR)
    await rig.gateway.stop()
    assert rig.setpoints_c() == rig.own_c
    rig.assert_food_safe_and_nothing_lost()


@pytest.mark.parametrize(
    ("fault", "manager"),
    [
        (lambda store: store.stick_sensor(FREEZER), False),
        (lambda store: store.stick_sensor(FREEZER, -25.0), False),
        (lambda store: store.remove_sensor(FREEZER), False),
        (lambda store: store.remove_sensor(FREEZER), True),
        (lambda store: store.shift_sensor(FREEZER, -10.0), False),
    ],
    ids=["stuck", "stuck cold", "absent", "absent, by a manager", "jumping"],
)
async def test_sensor_fault_during_an_activation(rig, fault):
    await activate(rig)
    fault(rig.store)
    await rig.run_until(lambda: any("sensor" in a for a in rig.alarms(FREEZER)), within=3 * HOUR)
    await rig.run(15 * MINUTE)
    assert rig.setpoints_c()[FREEZER] <= rig.own_c[FREEZER]
    await rig.run(8 * HOUR)
    rig.assert_food_safe_and_nothing_lost()


@both_ways
async def test_refused_writes(rig):
    await activate(rig)
    rig.store.refusing.add(FREEZER)
    await rig.send(dispatch(rig.plant.now, 20.0))
    await rig.run(2 * HOUR)
    assert "write_failed" in rig.alarms(FREEZER)
    rig.store.refusing.clear()
    await rig.run_until(lambda: "write_failed" not in rig.alarms(FREEZER))
    await rig.gateway.stop()
    assert rig.setpoints_c() == rig.own_c
    rig.assert_food_safe_and_nothing_lost()


@pytest.mark.parametrize(
    "fault",
    [lambda store: store.warm_up(FREEZER, -12.0), lambda store: store.open_door(FREEZER)],
    ids=["warm case at start", "door left open"],
)
async def test_heat_does_no_more_harm_than_with_no_gateway_despite_a_dispatch(rig, fault):
    unsteered = Bench(rig.folder)
    fault(rig.store)
    fault(unsteered.store)
    await rig.send(dispatch(rig.plant.now, lasting=12 * HOUR))
    await rig.run(12 * HOUR)
    unsteered.plant.advance_to(rig.plant.now)
    food_c, unsteered_c = (b.store.truth().food_c[FREEZER] for b in (rig, unsteered))
    assert food_c <= max(unsteered_c, -18.0)
    assert rig.food_minutes_over_limit()[FREEZER] <= unsteered.food_minutes_over_limit()[FREEZER]
    assert rig.lost_samples() == []
