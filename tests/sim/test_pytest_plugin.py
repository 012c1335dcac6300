"""The plugin as a user meets it: the embedded broker, the real cloud, and plain tests."""

import subprocess
import sys
import tomllib
from pathlib import Path

import aiomqtt
import pytest
from pymodbus.client import ModbusTcpClient

from coldflex_cloud.storage.telemetry import read_telemetry
from coldflex_shared.timegrid import DAY
from coldflex_sim.demo.broker import embedded_broker
from coldflex_sim.hil import Options, open_rig

ROOT = Path(__file__).parents[2]
quick = pytest.mark.hil(trading=False, gateway={"cycle_s": 300}, modbus_timeout_s=60)


def test_the_entry_point_imports_nothing_of_ours_but_itself():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (module,) = project["entry-points"]["pytest11"].values()
    code = (
        f"import sys, pytest; a = {{*sys.modules}}; import {module}; print(*{{*sys.modules}} - a)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert sorted(loaded) == ["coldflex_sim", module]


@pytest.mark.hil(gateway={"cycle_s": 300}, modbus_timeout_s=60)
def test_the_real_cloud_stores_every_sample_through_a_fault_of_each_part(hil, broker, cloud):
    start = hil.now
    hil.run(minutes=10)
    for fail, recover in (
        (broker.stop, broker.start),
        (broker.go_silent, broker.start),
        (cloud.stop, cloud.start),
    ):
        fail()
        hil.run(minutes=10)
        assert hil.lost_samples == 2
        recover()
        hil.run(minutes=20)
        assert hil.lost_samples == 0
    with cloud.engine.connect() as db:
        assert len(list(read_telemetry(db, "store-1", start, start + DAY))) == 100 / 5
    assert cloud.latest.mode == "control"  # on the cloud's own prices


@quick
def test_a_crash_leaves_a_setpoint_that_the_next_start_can_restore(hil, rack, gateway, cloud):
    hil.run(hours=1)
    cloud.dispatch(0.0)
    hil.run_until(lambda: rack.writes)
    gateway.crash()
    heard = len(cloud.telemetry)
    hil.run(hours=2)
    assert rack.setpoints_c != rack.own_setpoints_c and len(cloud.telemetry) == heard
    gateway.start()
    hil.run(minutes=10)
    assert rack.setpoints_c == rack.own_setpoints_c and hil.lost_samples == 0


@quick
@pytest.mark.hil(cases=3)
def test_a_client_of_ones_own_is_served_between_calls(rack):
    rack.set_by_hand(0, "setpoint", -24.0)
    with ModbusTcpClient("127.0.0.1", port=rack.port, timeout=60) as client:
        assert client.read_holding_registers(99, device_id=1).registers == [65536 - 240]
    assert len(rack.setpoints_c) == 3


@quick
def test_a_mistake_fails_the_test_rather_than_pass_it(hil, rack, broker, cloud):
    with pytest.raises(ValueError, match="no case 2: this rack has cases 0 to 1"):
        rack.silence(2)
    with pytest.raises(ValueError, match="no parameter 'cut_out': choose setpoint"):
        rack.set_by_hand(0, "cut_out", -20)
    with pytest.raises(AssertionError, match=r"not within 0\.25 simulated hours"):
        hil.run_until(lambda: False, within_hours=0.25)
    assert len(cloud.telemetry) == 3
    broker.stop()
    with pytest.raises(RuntimeError, match="cannot send"):
        cloud.dispatch(0.0)


def test_a_misspelt_key_of_the_gateways_config_is_named(tmp_path):
    options = Options(trading=False, gateway={"cycle": 60})
    with pytest.raises(ValueError, match="cycle\n"), open_rig(str(tmp_path), options):
        pass


async def test_the_embedded_broker_waits_for_no_puback_that_a_solver_could_delay():
    async with embedded_broker() as broker, aiomqtt.Client(broker.host, broker.port) as client:
        await client.subscribe("a", qos=1)
        await client.publish("a", "b", qos=1)
        assert (await anext(client.messages)).qos == 0


def test_the_manual_shows_the_example_that_is_run():
    example = (ROOT / "examples" / "test_store.py").read_text("utf-8")
    assert example in (ROOT / "docs" / "test-without-hardware.md").read_text("utf-8")


@quick
def test_a_real_gateway_reports_the_power_that_it_expects(hil, cloud):
    hil.run(hours=6)
    samples = list(cloud.telemetry)[24:]
    expected_kw, drawn_kw = (
        sum(getattr(one, name) for one in samples) for name in ("expected_kw", "power_kw")
    )
    assert expected_kw == pytest.approx(drawn_kw, rel=0.25)
