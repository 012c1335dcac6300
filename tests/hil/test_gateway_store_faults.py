"""Faults in the store, judged on true food temperature and lost telemetry."""

import pytest
from pymodbus.constants import ExcCodes

from coldflex_shared.timegrid import HOUR
from tests.edge.bench import FREEZER, Bench, prices
from tests.hil.verdicts import assert_food_safe_and_nothing_lost

BY_A_MANAGER = pytest.mark.hil(manager=True)
both_ways = pytest.mark.parametrize(
    "way", ["directly", pytest.param("by a manager", marks=BY_A_MANAGER)]
)


@pytest.fixture(autouse=True)
def swinging_prices(hil, cloud):
    cloud.send(prices(hil.now))


def activate(hil):
    """Ask for no power at all, and wait until the freezer's setpoint has been raised for it."""
    hil.run(hours=1)
    hil.cloud.dispatch(0.0, lasting=8 * HOUR)
    hil.run_until(lambda: hil.rack.setpoints_c[FREEZER] > hil.rack.own_setpoints_c[FREEZER])


def freezer(cloud):
    return cloud.latest.cases[FREEZER]


@both_ways
@pytest.mark.hil(modbus_timeout_s=0.2)
def test_modbus_time_outs(hil, rack, cloud, way):
    activate(hil)
    rack.silence(FREEZER)
    rack.silence_meter()
    hil.run(hours=1)
    assert (freezer(cloud).air_c, cloud.latest.power_kw) == (None, None)
    rack.mend()
    hil.run_until(lambda: freezer(cloud).air_c is not None)
    hil.run(hours=2)
    assert_food_safe_and_nothing_lost(hil)


@both_ways
@pytest.mark.parametrize("code", [ExcCodes.DEVICE_FAILURE, ExcCodes.ILLEGAL_ADDRESS])
def test_modbus_exceptions(hil, rack, cloud, way, code):
    activate(hil)
    rack.answer_with_exception(FREEZER, code)
    hil.run(hours=2)
    assert [case.air_c is None for case in cloud.latest.cases] == [True, False]
    rack.mend()
    hil.run(hours=2)
    assert freezer(cloud).air_c is not None
    assert_food_safe_and_nothing_lost(hil)


@both_ways
def test_server_restart(hil, rack, gateway, cloud, way):
    activate(hil)
    rack.stop()
    hil.run(hours=1)
    assert [case.air_c for case in cloud.latest.cases] == [None, None]
    assert (cloud.latest.power_kw is None) == (way == "directly")
    rack.start()
    hil.run(minutes=5)
    assert freezer(cloud).air_c is not None
    hil.run(hours=2)
    gateway.stop()
    assert rack.setpoints_c == rack.own_setpoints_c
    assert_food_safe_and_nothing_lost(hil)


@pytest.mark.parametrize(
    "fault",
    [
        lambda rack: rack.stick_sensor(FREEZER),
        lambda rack: rack.stick_sensor(FREEZER, -25.0),
        lambda rack: rack.remove_sensor(FREEZER),
        pytest.param(lambda rack: rack.remove_sensor(FREEZER), marks=BY_A_MANAGER),
        lambda rack: rack.shift_sensor(FREEZER, -10.0),
    ],
    ids=["stuck", "stuck cold", "absent", "absent, by a manager", "jumping"],
)
def test_sensor_fault_during_an_activation(hil, rack, cloud, fault):
    activate(hil)
    fault(rack)
    hil.run_until(lambda: any("sensor" in a for a in freezer(cloud).alarms), within_hours=3)
    hil.run(minutes=15)
    assert rack.setpoints_c[FREEZER] <= rack.own_setpoints_c[FREEZER]
    hil.run(hours=8)
    assert_food_safe_and_nothing_lost(hil)


@both_ways
def test_refused_writes(hil, rack, gateway, cloud, way):
    activate(hil)
    rack.refuse_writes(FREEZER)
    cloud.dispatch(20.0)
    hil.run(hours=2)
    assert "write_failed" in freezer(cloud).alarms
    rack.mend()
    hil.run_until(lambda: "write_failed" not in freezer(cloud).alarms)
    gateway.stop()
    assert rack.setpoints_c == rack.own_setpoints_c
    assert_food_safe_and_nothing_lost(hil)


@pytest.mark.parametrize(
    "fault",
    [lambda store: store.warm_up(FREEZER, -12.0), lambda store: store.open_door(FREEZER)],
    ids=["warm case at start", "door left open"],
)
def test_heat_does_no_more_harm_than_with_no_gateway_despite_a_dispatch(hil, rack, tmp_path, fault):
    unsteered = Bench(tmp_path, rack.store.design)
    fault(rack)
    fault(unsteered.store)
    hil.cloud.dispatch(0.0, lasting=12 * HOUR)
    hil.run(hours=12)
    unsteered.plant.advance_to(hil.now)
    assert rack.truth().food_c[FREEZER] <= max(unsteered.store.truth().food_c[FREEZER], -18.0)
    assert rack.food_minutes_over_limit[FREEZER] <= unsteered.food_minutes_over_limit()[FREEZER]
    assert hil.lost_samples == 0
