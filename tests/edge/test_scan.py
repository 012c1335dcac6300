import asyncio
import json

import pytest
import yaml
from openpyxl import Workbook
from typer.testing import CliRunner

from coldflex_edge.cli import app
from coldflex_edge.commissioning.case_list import read_case_list
from coldflex_edge.config import load_config
from coldflex_shared.clock import ManualClock
from coldflex_shared.errors import InputError
from coldflex_sim.aksm.commands import PASSWORD, USER, Commands
from coldflex_sim.aksm.server import ManagerServer
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import Units
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant
from tests.edge.bench import START
from tests.edge.odd_line import OddLine, freezer, tenths


async def edge(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, app, list(map(str, arguments)))


def options_of(line):
    return [word for key, value in line.items() for word in (f"--{key.replace('_', '-')}", value)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "gateway.yaml"


@pytest.fixture
async def rack():
    plant = Plant([design_store(1, cases=8)], START)
    plant.advance(1800)
    async with RackServer(Units(plant.stores[0])) as server:
        server.store = plant.stores[0]
        server.options = ["--host", "127.0.0.1", "--port", server.port, "--units", "1-9,247"]
        yield server


async def assert_check_accepts(path, store):
    result = await edge("check", "--config", path, "--json", "--no-cloud")
    assert result.exit_code == 0, result.output
    assert [
        case["values"]["air_c"] for case in json.loads(result.stdout)["cases"]
    ] == store.sensors().air_c
    assert [case.kind for case in load_config(path).cases] == store.design.kinds
    assert not store.writes


async def test_a_scan_replaces_the_example_devices_and_leaves_the_rest_of_the_file(rack, path):
    await edge("init", "--config", path, "--site", "netto-7")
    before = path.read_text()
    result = await edge("scan", *rack.options, "--write", path)
    assert result.exit_code == 0 and "frozen?" in result.stdout
    await assert_check_accepts(path, rack.store)
    assert {case.profile for case in load_config(path).cases} == {"danfoss-ak-cc55-compact"}
    assert {row for row in before.splitlines() if row.startswith("#")} <= set(
        path.read_text().splitlines()
    )
    assert (load_config(path).site, path.stat().st_mode & 0o777) == ("netto-7", 0o600)
    assert path.with_name("gateway.yaml.before-scan").read_text() == before


async def test_scanning_again_keeps_the_lists_names_and_limits_and_a_silent_case(rack, path):
    book = Workbook()
    for row in (
        ["Møbelliste"],
        ["Adresse", "Navn", "Type", "Max temp °C"],
        [1, "Is: #1", "Frost", -19],
        [2, "08", "", None],
        [3, "08"],
    ):
        book.active.append(row)
    book.save(listed := path.with_name("cases.xlsx"))
    await edge("scan", *rack.options, "--write", path, "--cases", listed)
    first = load_config(path).cases
    assert [case.name for case in first[:4]] == ["Is: #1", "08", "08 (3)", "freezer-4"]
    assert [case.limits.food_max_c for case in first[:2]] == [-19, None]
    rack.store.silent.add(0)
    result = await edge("scan", *rack.options, "--write", path)
    assert "Unit 1 on main did not answer" in result.stdout
    assert load_config(path).cases == first


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("unit,kind\n1,chilled", "listed as chilled, but its setpoint is -2"),
        ("unit,food_max_c\n1,0", "looks like Fahrenheit"),
    ],
)
async def test_a_list_that_does_not_fit_the_store_writes_nothing(rack, path, rows, cause):
    path.with_name("cases.csv").write_text(rows)
    options = [*rack.options[:-1], "1,247", "--cases", path.with_name("cases.csv")]
    result = await edge("scan", *options, "--write", path)
    assert cause in str(result.exception)
    assert [file.name for file in path.parent.iterdir()] == ["cases.csv"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("unit,name\n1,a\n1,b", "line 3, column unit: unit 1 is listed twice"),
        ("unit,name\n1.5,a", "must be a unit number"),
        ("unit,kind\n1,warm", "neither frozen nor chilled"),
        ("unit,name,max temp °F\n1,a,0", "looks like a limit"),
        ("name,kind\na,frozen", "no column 'unit'"),
    ],
)
def test_a_faulty_case_list_is_refused_with_its_cause(tmp_path, rows, cause):
    (tmp_path / "cases.csv").write_text(rows)
    with pytest.raises(InputError, match=cause):
        read_case_list(tmp_path / "cases.csv")


async def test_a_manager_and_then_the_meters_line_make_one_config(rack, path):
    rack.units.meter_only = True
    (password := path.with_name("password")).write_text(PASSWORD + "\r\n")
    async with ManagerServer(
        Commands(rack.store, Units(rack.store), ManualClock(START))
    ) as manager:
        login = ["--manager", manager.url, "--user", USER, "--password-file", password]
        unpinned = await edge("scan", *login)
        assert manager.fingerprint in str(unpinned.exception) and manager.requests == 0
        first = await edge("scan", *login, "--fingerprint", manager.fingerprint, "--write", path)
        assert first.exit_code == 1 and "No meter yet" in first.stdout
        assert PASSWORD not in first.output
        assert (await edge("scan", *rack.options[:-1], "247", "--write", path)).exit_code == 0
        await assert_check_accepts(path, rack.store)
    assert [case.name for case in load_config(path).cases] == list(rack.store.names)


@pytest.mark.parametrize("quirks", [{}, {"on_gap": b"\x02"}], ids=["gaps read zero", "are refused"])
async def test_each_model_is_recognised(path, quirks):
    core = {2531: 31, 1010: tenths(-6), 99: 20, 100: 15}
    async with OddLine(**quirks).on_tcp() as line:
        line.units |= {
            2: freezer(-21) | {2554: 1200, 124: 0},
            3: core | {2635: 40, 2554: 35, 2611: 35, 116: 1},
            4: core | {2509: 0, 116: 1, 1035: 0},
            5: {7: 31, 39: 20, 41: 15, 19: 20},
            6: {295: 31, 16416: 20, 16386: 15},
            7: {0: 1},
        }
        result = await edge("scan", *options_of(line.line), "--units", "1-7,247", "--write", path)
    assert [case.profile for case in load_config(path).cases] == [
        *("danfoss-ak-cc55-compact", "danfoss-ak-cc55-single-coil", "danfoss-ak-cc-550a"),
        *("danfoss-ekc-202d", "carel-mpxpro", "eliwell-idplus"),
    ]
    assert "Unit 7 on main is left out" in result.stdout
    assert {pdu[0] for _, pdu in line.requests} == {3, 4}


@pytest.mark.parametrize(
    ("serve", "settings"),
    [
        (lambda: OddLine(rtu=True).on_tcp(), {"framing": "rtu"}),
        (lambda: OddLine(echo=True).on_serial(), {"parity": "none"}),
    ],
    ids=["serial server", "serial port"],
)
async def test_a_scan_finds_how_the_line_speaks(path, serve, settings):
    async with serve() as line:
        options = [*options_of(line.line), "--units", "1,2,247", "--timeout-s", 0.2]
        assert (await edge("scan", *options, "--write", path)).exit_code == 0
    assert settings.items() <= yaml.safe_load(path.read_text())["lines"]["main"].items()
    assert [case.unit for case in load_config(path).cases] == [1, 2]


async def test_a_slow_line_is_given_more_time(path):
    async with OddLine(delay_s=0.08).on_tcp() as line:
        options = [*options_of(line.line), "--units", "1-4,247", "--timeout-s", 0.03]
        assert (await edge("scan", *options, "--write", path)).exit_code == 0
    config = load_config(path)
    assert [case.unit for case in config.cases] == [1, 2]
    assert config.lines["main"].timeout_s > 0.08
