"""The AK-SM client, against the simulated manager and against replies written out by hand."""

import asyncio
import gzip
import logging
from contextlib import asynccontextmanager, closing
from types import SimpleNamespace
from xml.etree.ElementTree import fromstring

import pytest

from coldflex_edge.commissioning.check import check_store
from coldflex_edge.config import simulated_config
from coldflex_edge.devices.aksm.line import ManagerLine
from coldflex_edge.devices.aksm.replies import number_of, parse_reply
from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.devices.line import LineError, LineSettings, RefusedError, UnreachableError
from coldflex_edge.devices.profile import load_profile
from coldflex_edge.readings import CaseReading, WriteError
from coldflex_shared.clock import ManualClock
from coldflex_sim.aksm.commands import TOKEN_LIFE_S, Commands
from coldflex_sim.aksm.server import ManagerServer
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import Units
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant
from tests.edge.bench import START
from tests.edge.managed import through_manager


class Managed:
    def __init__(self):
        self.store, self.clock = Plant([design_store(1, 30)], START).stores[0], ManualClock(START)
        self.rack = RackServer(Units(self.store))
        self.manager = ManagerServer(
            Commands(self.store, Units(self.store, strict=True), self.clock)
        )

    def direct(self):
        cases = list(zip(self.store.names, self.store.design.kinds, strict=True))
        return simulated_config("s", cases, port=self.rack.port)

    def config(self, **line):
        return through_manager(self.direct(), self.manager, **line)

    def bus(self, **line):
        return closing(ModbusBus(self.config(**line), self.clock))


@pytest.fixture
async def site():
    site = Managed()
    async with site.rack, site.manager:
        yield site


async def test_thirty_cases_read_as_on_modbus_in_three_requests(site):
    site.store.remove_sensor(3)
    with site.bus() as bus, closing(ModbusBus(site.direct(), site.clock)) as direct:
        assert await bus.read() == await direct.read()
        assert site.manager.requests == 1 + 3  # the login, and 30 x 9 values in hundreds
        await bus.write_setpoint(site.store.names[7], -23.4)
    assert site.store.sensors().setpoint_c[7] == -23.4


async def test_the_token_is_kept_until_it_runs_out(site):
    with site.bus() as bus:
        for wait_s, logins in ((0, 1), (60, 1), (TOKEN_LIFE_S, 2)):
            site.clock.advance(wait_s)
            assert all(case.air_c is not None for case in (await bus.read()).cases.values())
            assert site.manager.commands.logins == logins


async def test_an_offline_controller_is_unknown_alone_and_check_says_what_is_unconfirmed(site):
    site.store.silent.add(4)
    report = await check_store(site.config())
    assert report.problems == ["freezer-5 (unit 5): manager error 63 (the controller is offline)"]
    assert "but writing is not" in report.line_notes[0]
    assert not site.store.writes


async def test_a_wrong_password_is_neither_logged_nor_tried_in_every_cycle(site, caplog):
    caplog.set_level(logging.DEBUG)
    with site.bus(password="hunter2") as bus:
        for _ in range(4):
            assert set((await bus.read()).cases.values()) == {CaseReading()}
            site.clock.advance(60)
    assert site.manager.commands.logins == 1
    logged = repr([vars(record) for record in caplog.records]) + repr(
        site.config(password="hunter2")
    )
    assert "refuses the user 'Supervisor'" in logged and "hunter2" not in logged


async def test_nothing_is_sent_to_an_unknown_certificate(site, tmp_path):
    other = ManagerServer(site.manager.commands, seed=1)
    (tmp_path / "other.pem").write_bytes(other.certificate_pem)
    (tmp_path / "own.pem").write_bytes(site.manager.certificate_pem)
    (pinned,) = (await check_store(site.config(fingerprint=other.fingerprint))).problems
    (own,) = (
        await check_store(site.config(fingerprint=None, ca_file=tmp_path / "other.pem"))
    ).problems
    assert site.manager.fingerprint in pinned and "does not vouch" in own
    assert site.manager.requests == 0
    assert not (
        await check_store(site.config(fingerprint=None, ca_file=tmp_path / "own.pem"))
    ).problems


async def test_a_user_who_may_not_write_goes_on_reading(site):
    site.manager.commands.writes = "forbidden"
    with site.bus() as bus:
        with pytest.raises(WriteError, match="not authorised"):
            await bus.write_setpoint("freezer-1", -23.4)
        assert (await bus.read()).cases["freezer-1"].air_c is not None


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ('<val statcode="2">-21.5 °C</val>', -21.5),
        ("<val>35 %</val>", 35),
        ("<val>3,5</val>", 3.5),
        ('<val parval="14">(s14) Defrost</val>', 14),
        ("<val>Off</val>", 0),
        ('<val stat="Offline" error="63">*</val>', "offline"),
        ('<val parval="0">*</val>', "offline"),
        ('<val statcode="1">4.0</val>', "offline"),
        ('<val pending="true">4.0</val>', "still waiting"),
        ('<val error="10">0</val>', "data access"),
        ("<val>-6.7 °F</val>", "Fahrenheit"),
        ("<val>NaN</val>", "no number"),
        ("<val/>", "no number"),
    ],
)
@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode("latin-1"))])
def test_a_value_is_a_number_only_if_it_is_fresh_and_metric(value, expected, pack):
    found = number_of(parse_reply(pack(f'<resp error="0">{value}</resp>'))[0])
    assert expected in str(found) if isinstance(expected, str) else found == expected


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'<!DOCTYPE resp [<!ENTITY a "1">]><resp>&a;</resp>', "DOCTYPE"),
        ('<!DOCTYPE resp [<!ENTITY a "1">]><resp>&a;</resp>'.encode("utf-16"), "DOCTYPE"),
        (gzip.compress(b"<resp>" + 3_000_000 * b" " + b"</resp>"), "over the limit"),
        (b"<resp>" + 60_000 * b"<a>", "elements"),
        (b"<html>Log in</html>", "not a manager's XML"),
        (b'<resp error="0"><val>-2', "not a manager's XML"),
    ],
    ids=["entity", "entity in UTF-16", "too large", "too deep", "web page", "cut short"],
)
def test_an_unsound_reply_is_refused(body, cause):
    with pytest.raises(LineError, match=cause):
        parse_reply(body)


@asynccontextmanager
async def plain_manager(reply_to, **line):
    async def serve(reader, writer):
        with closing(writer):
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"POST /xml.cgi ")
            size = int(head.split(b"Content-Length: ")[1].split()[0])
            writer.write(b"HTTP/1.0 200 OK\r\n\r\n")
            await reply_to(fromstring(await reader.readexactly(size)), writer)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/xml.cgi"
        yield ManagerLine(
            LineSettings(manager=url, user="u", password='a<"&', **line), ManualClock(START)
        )


async def test_older_software_with_no_token_that_fails_a_whole_request_for_one_value():
    shown, commands = {"2532": "-21.5", "100": "-23.0", "2528": "35"}, []

    async def reply_to(command, writer):
        commands.append(command)
        asked = [(value.get("node"), value.get("vid")) for value in reversed(command)]
        errors = [
            63 if node == "2" else 14 for node, vid in asked if node == "2" or vid not in shown
        ]
        if asked and (command.get("user"), command.get("pass")) != ("u", 'a<"&'):
            errors = [15]
        rows = "".join(f'<val node="{n}" cid="0" vid="{v}">{shown.get(v)}</val>' for n, v in asked)
        writer.write(
            f'<resp error="{max(errors, default=0)}">{"" if errors else rows}</resp>'.encode()
        )

    async with plain_manager(reply_to) as line:
        devices = [
            line.device("c", node, load_profile("danfoss-ak-cc55-compact")) for node in (1, 2, 3)
        ]
        for _ in range(2):
            commands.clear()
            await line.prepare([1, 2, 3])
            expected = {"air_c": -21.5, "setpoint_c": -23, "cooling": 0.35}
            assert [await device.poll() for device in devices] == [expected, {}, expected]
    assert len(commands) == 2  # what is sound together, and the offline controller apart


async def test_a_reply_that_trickles_for_ever_is_given_up_and_so_is_its_manager():
    async def trickle(_, writer):
        while not writer.is_closing():
            writer.write(b" ")
            await asyncio.sleep(0.02)

    async with plain_manager(trickle, timeout_s=0.2) as line:
        for cause in ("no answer in time", "no answer in time", "has stopped answering"):
            with pytest.raises(UnreachableError, match=cause):
                await line.list_controllers()


async def test_a_poll_ends_in_time_and_no_case_is_left_out_for_ever(monkeypatch):
    clock, units, asked_alone = ManualClock(START), range(1, 31), set()
    monkeypatch.setattr(
        "coldflex_edge.devices.aksm.line.time", SimpleNamespace(monotonic=clock.monotonic)
    )
    line = ManagerLine(LineSettings(manager="http://127.0.0.1", user="u", password="p"), clock)

    async def refuse_slowly(_action, values):
        clock.advance(2)
        asked_alone.update(int(value["node"]) for value in values if len(values) == 1)
        raise RefusedError("data access", 10)

    line.session.ask = refuse_slowly
    for unit in units:
        line.device("c", unit, load_profile("danfoss-ak-cc55-compact"))
    for _ in range(30):
        started_s = clock.monotonic()
        await line.prepare(units)
        assert clock.monotonic() - started_s <= 62
    assert asked_alone == set(units)
