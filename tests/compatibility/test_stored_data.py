"""What a release stored opens, whole, in this one."""

import json
import sqlite3
import tarfile
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.cli import app
from coldflex_cloud.config import load_config
from coldflex_cloud.installation import database_of, prices_of
from coldflex_cloud.service.service import Service
from coldflex_cloud.web.app import create_app
from coldflex_cloud.web.console import Console
from coldflex_edge import config as gateway
from coldflex_edge.devices.profile import load_profile
from coldflex_shared import messages
from coldflex_shared.clock import ManualClock
from coldflex_shared.config import load_settings
from coldflex_shared.timegrid import DAY
from coldflex_sim.memory_link import MemoryLink
from tests.cloud.console.office import PASSWORD
from tests.cloud.service.rig import D, at
from tests.compatibility.test_interfaces import RELEASES
from tests.edge.conftest import DirectBench

DATABASE = "coldflex-data/coldflex.db"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name, autouse=True)
def expected(request, tmp_path, monkeypatch):
    with tarfile.open(request.param / "installation.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).parent.mkdir(exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("expected.json").read_text())


def contents(columns=None):
    """Each table's columns, and the rows that they hold."""
    with closing(sqlite3.connect(DATABASE)) as db:
        tables = [row[0] for row in db.execute("SELECT name FROM sqlite_master WHERE type='table'")]
        columns = columns or {
            table: ", ".join(f'"{row[1]}"' for row in db.execute(f"PRAGMA table_info({table})"))
            for table in tables
            if table != "alembic_version"
        }
        return columns, {t: set(db.execute(f"SELECT {c} FROM {t}")) for t, c in columns.items()}


def test_the_database_keeps_every_row():
    columns, before = contents()
    database_of(load_config(Path("cloud.yaml"))).dispose()
    assert all(before[name] for name in ("telemetry", "bids", "awards", "orders", "ledger"))
    assert contents(columns)[1] == before


def test_the_service_and_its_console_carry_on_from_the_database():
    config, clock = load_config(Path("cloud.yaml")), ManualClock(at("01:05", D + DAY))
    engine, prices, link = database_of(config), prices_of(config), MemoryLink()
    store = link.attach("s0")
    Service(config, engine, link, clock, prices).step()
    heard = [one.message for one in store.receive()]
    assert [one.paused for one in heard if isinstance(one, messages.Pause)] == [True]
    console = create_app(Console(config, engine, clock, prices))
    with TestClient(console, base_url="http://localhost") as client:
        client.post("/login", data={"name": "op", "password": PASSWORD})
        overview = client.get("/api/v1/overview").json()
    engine.dispose()
    assert overview["census"]["stores"] == 2
    assert overview["last_settled"]["day"] == str(D)
    assert "job-failed" not in overview["open_alerts"]


def test_the_evidence_of_a_past_day_is_unchanged(expected):
    result = CliRunner().invoke(app, f"evidence --from {D} --to {D} --json")
    assert expected["evidence"].items() <= json.loads(result.stdout).items()


def test_configs_fleet_files_and_profiles_load():
    assert load_config(Path("cloud.yaml")).market.lot_kw == 0.1
    assert gateway.load_config(Path("gateway.yaml")).mode == "control"
    assert load_settings(Path("fleet.yaml"), FleetConfig).store_count == 300
    assert load_profile("./profile.yaml").model_dump(exclude_unset=True)["version"] == 1


def test_released_messages_are_read_whole(expected):
    for kind, sent in expected["messages"].items():
        read = getattr(messages, kind).model_validate(sent)
        assert read.model_dump(mode="json", exclude_unset=True) == sent


async def test_a_gateway_resumes_its_models_its_backlog_and_the_own_setpoints(
    expected, tmp_path, caplog
):
    bench = DirectBench(tmp_path)
    stopped_at = datetime.fromisoformat(expected["stopped_at"])
    bench.clock.advance((stopped_at - bench.plant.now).total_seconds())
    bench.plant.advance_to(stopped_at)
    for case, setpoint_c in enumerate(expected["steered_c"]):
        bench.store.write(case, "setpoint", setpoint_c)
    assert list(bench.setpoints_c()) != expected["own_c"]
    bench.start()
    await bench.cycle()
    assert await bench.gateway.stop() == []
    assert list(bench.setpoints_c()) == expected["own_c"]
    resent = {sample.sequence for sample in bench.link.of(messages.Telemetry)}
    assert resent >= set(range(1, expected["samples"] + 1))
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []
