import asyncio
import os
import re
import struct
import subprocess
from datetime import UTC, datetime

import pytest
from pymodbus.constants import ExcCodes

from coldflex_edge.readings import CaseReading, WriteError
from coldflex_shared.clock import ManualClock, open_clock
from coldflex_sim.direct_bus import DirectBus
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import Units
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant
from tests.services import our_program, system_program

START = datetime(2025, 7, 1, tzinfo=UTC)


@pytest.fixture
def store():
    return Plant([design_store(1, 6)], START).stores[0]


@pytest.fixture
async def server(store):
    async with RackServer(Units(store)) as server:
        yield server


async def ask(server, *requests):
    """Send hand-made frames of (unit, function, address, word); give the first reply's unit on."""
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    for request in requests:
        writer.write(struct.pack(">HHHBBHh", 1, 0, 6, *request))
    _, _, length = struct.unpack(">HHH", await reader.readexactly(6))
    reply = await reader.readexactly(length)
    writer.close()
    return reply


async def words(server, unit, address, count=1):
    return struct.unpack(f">{count}h", (await ask(server, (unit, 3, address, count)))[3:])


async def test_temperatures_are_signed_tenths_at_the_pnu_less_one(store, server):
    store.stick_sensor(0, -19.7)
    store.set_by_hand(0, "setpoint", -21.5)
    store.set_by_hand(0, "differential", 2.0)
    assert await ask(server, (1, 3, 2532 - 1, 1)) == bytes.fromhex("01 03 02 ff3b")
    assert await words(server, 1, 100 - 1, 2) == (-215, 20)
    assert await words(server, 1, 2612 - 1) == (-195,)
    assert await words(server, 1, 2702 - 1) == (-197,)  # "Food temp" is the air.


async def test_meter_gives_watts_and_kwh_as_floats_high_word_first(store, server):
    store.plant.advance(3600)
    reply = await ask(server, (247, 4, 0x34, 0x4A - 0x34))
    truth = store.truth()
    assert struct.unpack(">f", reply[3:7])[0] == pytest.approx(1000 * truth.power_kw, rel=0.05)
    assert struct.unpack(">f", reply[-4:])[0] == pytest.approx(truth.energy_kwh, abs=0.001)


async def test_a_write_is_echoed_and_reaches_only_its_case(store, server):
    before = store.sensors().setpoint_c
    assert await ask(server, (2, 6, 99, -235)) == bytes.fromhex("02 06 0063 ff15")
    assert store.sensors().setpoint_c == [before[0], -23.5, *before[2:]]
    await ask(server, (2, 6, 116, 0))
    assert await words(server, 2, 2006) == (10,)


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        ((1, 6, 99, -100), 3),
        ((1, 6, 2531, 0), 2),
        ((1, 3, 30000, 1), 2),
        ((1, 4, 2531, 1), 1),
        ((247, 3, 0x34, 2), 1),
        ((247, 6, 0x34, 2), 1),
        ((247, 4, 0, 81), 3),
    ],
)
async def test_bad_requests_get_their_exception(store, server, request_, code):
    unit, function, *_ = request_
    assert await ask(server, request_) == bytes([unit, function | 0x80, code])
    assert not store.writes


async def test_undocumented_addresses_read_zero_unless_strict(server):
    assert (await words(server, 1, 2527, 5))[1] == 0
    server.units.strict = True
    assert await ask(server, (1, 3, 2527, 5)) == bytes([1, 0x83, 2])
    assert len(await words(server, 1, 2529, 3)) == 3


async def test_injected_faults_show_on_the_wire(store, server):
    store.silent.add(0)
    store.refusing.add(1)
    store.remove_sensor(2)
    server.units.exceptions[4] = ExcCodes.DEVICE_BUSY
    assert (await ask(server, (1, 3, 99, 1), (99, 3, 99, 1), (2, 3, 99, 1)))[0] == 2
    assert await ask(server, (2, 6, 99, -220)) == bytes([2, 0x86, 3])
    assert await words(server, 3, 2531) == (1800,)
    assert await words(server, 3, 20003) == await words(server, 3, 2540) == (1,)
    assert await ask(server, (4, 3, 99, 1)) == bytes([4, 0x83, 6])


async def test_a_stop_drops_clients_and_a_restart_keeps_port_and_state(server):
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    await ask(server, (1, 6, 99, -240))
    await server.stop()
    assert await reader.read() == b""
    writer.close()
    with pytest.raises(ConnectionError):
        await words(server, 1, 99)
    await server.start()
    assert await words(server, 1, 99) == (-240,)


async def test_the_plant_follows_the_clock(store):
    clock = ManualClock(START)
    async with RackServer(Units(store, clock)) as server:
        assert await words(server, 1, 2532) == (1,)
        clock.advance(10 * 3600)
        assert await words(server, 1, 2532) == (0,)


async def test_rtu_answers_on_a_pseudo_terminal(store):
    near, far = os.openpty()
    async with RackServer(Units(store), serial_path=os.ttyname(far)):
        os.write(near, bytes.fromhex("01 03 0000 0001 840a"))  # The textbook frame and its CRC.
        reply = await asyncio.to_thread(os.read, near, 64)
    os.close(near)
    os.close(far)
    assert reply == bytes.fromhex("01 03 02 0000 b844")


async def test_direct_bus_shows_what_modbus_shows(store, server):
    store.plant.advance(1000)
    bus = DirectBus(store)
    await bus.write_setpoint("freezer-2", -24.0)
    reading = (await bus.read()).cases["freezer-2"]
    opening, *_, air = await words(server, 2, 2527, 5)
    assert (reading.cooling, reading.air_c, reading.setpoint_c) == (opening / 100, air / 10, -24)


async def test_direct_bus_passes_faults_on(store):
    store.silent.add(0)
    store.remove_sensor(1)
    store.meter_silent = True
    bus = DirectBus(store)
    readings = await bus.read()
    assert readings.cases["freezer-1"] == CaseReading()
    assert readings.cases["freezer-2"].air_c is None and readings.power_kw is None
    for case, setpoint_c in [("freezer-1", -22), ("freezer-3", 0)]:
        with pytest.raises(WriteError):
            await bus.write_setpoint(case, setpoint_c)


def test_mbpoll_reads_a_freezer_from_the_rack_command(tmp_path):
    mbpoll, clock = system_program("mbpoll"), tmp_path / "clock.json"
    command = [our_program("coldflex-sim"), "rack", "--clock", clock, "--start", "2026-02-10T06:00"]
    with subprocess.Popen([*command, "--port", "0"], stdout=subprocess.PIPE, text=True) as rack:
        try:
            port = re.search(r"127.0.0.1:(\d+)", rack.stdout.readline())[1]
            poll = [mbpoll, "-1", "-o", "10", "-a", "1", "-r", "2532", "-p", port, "127.0.0.1"]
            shown = subprocess.run(poll, capture_output=True, text=True, check=True).stdout
            saved = clock.read_text()
            second = subprocess.run([*command, "--port", port], capture_output=True, text=True)
        finally:
            rack.terminate()
    assert -260 < int(re.search(r"\((-\d+)\)", shown)[1]) < -150
    assert open_clock(clock).start == datetime(2026, 2, 10, 5, tzinfo=UTC)
    assert second.returncode == 2 and f"port {port}" in second.stderr
    assert clock.read_text() == saved and rack.returncode == 0
