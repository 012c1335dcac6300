import asyncio
import os
import tty
from contextlib import closing, contextmanager
from dataclasses import asdict
from datetime import UTC, datetime

import pytest
from pymodbus.constants import ExcCodes

from coldflex_edge.config import GatewayConfig, simulated_config
from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.readings import CaseReading
from coldflex_shared.clock import ManualClock
from coldflex_sim.direct_bus import DirectBus
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import Units
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

START = datetime(2026, 2, 10, tzinfo=UTC)


def new_store(cases):
    plant = Plant([design_store(1, cases=cases)], START)
    plant.advance(1800)
    return plant.stores[0]


def bus_to(store, clock=None, **settings):
    cases = list(zip(store.names, store.design.kinds, strict=True))
    return closing(ModbusBus(simulated_config("s", cases, **settings), clock or ManualClock(START)))


@contextmanager
def serial_cable(traffic):
    """Two pseudo-terminals joined back to back; `traffic` gathers the bytes both ways."""
    loop = asyncio.get_running_loop()
    (left, left_end), (right, right_end) = os.openpty(), os.openpty()

    def carry(source, target):
        traffic.extend(chunk := os.read(source, 4096))
        os.write(target, chunk)

    for source, target, end in ((left, right, left_end), (right, left, right_end)):
        tty.setraw(end)
        loop.add_reader(source, carry, source, target)
    try:
        yield os.ttyname(left_end), os.ttyname(right_end)
    finally:
        for descriptor in (left, right, left_end, right_end):
            loop.remove_reader(descriptor)
            os.close(descriptor)


@pytest.mark.parametrize("strict", [False, True], ids=["gaps read zero", "gaps are refused"])
async def test_modbus_shows_what_the_instruments_show(strict):
    store = new_store(3)
    store.remove_sensor(1)
    async with RackServer(Units(store, strict=strict)) as server:
        with bus_to(store, port=server.port) as bus:
            polls = [await bus.read(), await bus.read()]
    shown = await DirectBus(store).read()
    for readings in polls:
        for name, case in shown.cases.items():
            known = {key: value for key, value in asdict(case).items() if value is not None}
            del known["night_offset_k"]  # the Compact has no register for it
            assert known.items() <= asdict(readings.cases[name]).items()
            assert readings.cases[name].air_c == case.air_c
        assert readings.power_kw == pytest.approx(shown.power_kw)
        assert readings.energy_kwh == pytest.approx(shown.energy_kwh)


async def test_thirty_cases_over_rtu_take_the_counted_bytes():
    store, traffic = new_store(30), bytearray()
    with serial_cable(traffic) as (rack_end, gateway_end):
        line = {"serial_port": gateway_end, "parity": "none", "timeout_s": 30}
        async with RackServer(Units(store), serial_path=rack_end):
            with bus_to(store, lines={"rs485": line}) as bus:
                readings = await bus.read()
                # A case is 5 reads of 16 registers, the meter one of 22; 13 bytes frame each.
                assert len(traffic) == 30 * (5 * 13 + 2 * 16) + (13 + 2 * 22) == 2967
                await bus.write_setpoint(store.names[7], -23.4)
                assert await bus.read_setpoint(store.names[7]) == -23.4
    assert [case.air_c for case in readings.cases.values()] == store.sensors().air_c
    assert store.sensors().setpoint_c[7] == -23.4


async def test_a_failing_unit_backs_off_alone_and_is_found_again():
    store, clock, asked = new_store(3), ManualClock(START), []

    class Counting(Units):
        async def async_getValues(self, device_id, *request):
            asked.append(device_id)
            return await super().async_getValues(device_id, *request)

    async with RackServer(Counting(store)) as server:
        server.units.exceptions[2] = ExcCodes.DEVICE_BUSY
        with bus_to(store, clock, port=server.port) as bus:
            for _ in range(60):
                first, second, third = (await bus.read()).cases.values()
                assert second == CaseReading()
                assert None not in (first.air_c, third.air_c)
                clock.advance(60)
            # A block and its first register, in minutes 0, 1, 3, 7, 15, 25, 35, 45 and 55.
            assert asked.count(2) == 2 * 9
            server.units.exceptions.clear()
            clock.advance(600)
            assert (await bus.read()).cases[store.names[1]].air_c is not None


async def test_a_dead_line_leaves_the_other_line_working():
    store = new_store(2)
    async with RackServer(Units(store)) as server:
        lines = {
            "cases": {"serial_port": "/dev/no-such-port"},
            "main": {"host": "127.0.0.1", "port": server.port, "timeout_s": 30},
        }
        case = {"name": "a", "kind": "frozen", "unit": 1, "profile": "danfoss-ak-cc55-compact"}
        config = simulated_config("s", [("a", "frozen")]).model_dump() | {
            "lines": lines,
            "cases": [case | {"line": "cases"}],
            "meter": {"unit": 247, "profile": "eastron-sdm630", "line": "main"},
        }
        with closing(ModbusBus(GatewayConfig(**config), ManualClock(START))) as bus:
            readings = await bus.read()
    assert readings.cases["a"] == CaseReading()
    assert readings.power_kw == pytest.approx(store.sensors().power_kw)
