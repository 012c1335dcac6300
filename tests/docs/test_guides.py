"""The shell blocks of the README and the guides run as written: in order, twice in one folder."""

import json
import re
import shutil
import sqlite3
from contextlib import closing, contextmanager
from datetime import timedelta

import pytest

from coldflex_edge.config import load_config
from tests.docs.pages import PAGES, ROOT, blocks
from tests.docs.terminal import Ports, Terminal
from tests.services import system_program

README = ROOT / "README.md"
GUIDES = [
    ROOT / "docs" / f"{name}.md"
    for name in ("try-it", "install-a-store", "run-a-fleet", "test-without-hardware")
]
STEERED = "telemetry WHERE mode = 'control'"
BOUGHT = "jobs WHERE kind = 'day-ahead purchase' AND status = 'done'"


def lines_to_run(page):
    return [line for one in blocks(page, "sh") if not one.why_not_run for line in one.lines]


@pytest.fixture
def folder(tmp_path, reference_data):
    """With what the guides ask the reader to bring."""
    for program in ("mosquitto", "mbpoll", "curl"):
        system_program(program)
    (tmp_path / "prices").mkdir()
    for path in (reference_data / "dk2-2025-2026").glob("*_2026.csv"):
        shutil.copy(path, tmp_path / "prices")
    shutil.copy(ROOT / "examples" / "fleet-300.yaml", tmp_path / "fleet.yaml")
    return tmp_path


def test_no_other_page_has_commands_that_go_untried():
    assert {page for page in PAGES if lines_to_run(page)} == {README, *GUIDES}


def test_the_readme_and_the_guides_run_twice_in_one_folder(folder):
    ports = Ports()
    for _ in range(2):
        follow_the_readme(folder, ports)
        for page in GUIDES:
            with Terminal(folder, ports) as terminal:
                for line in lines_to_run(page):
                    terminal.type(line)

    assert json.loads((folder / "backtest" / "summary.json").read_text())["baseline_cost_eur"] > 0
    assert len(load_config(folder / "rehearsal" / "gateway.yaml").cases) == 6
    assert len(list((folder / "fleet").glob("*.backup"))) == 2


def follow_the_readme(folder, ports):
    """The cloud steers the store and pays it, and the store gets its own setpoint back."""
    # Begun just before the day's purchase, and slowly enough for a busy machine to make its gate.
    script = "\n".join(lines_to_run(README))
    lines = iter(
        script.replace("60 --start 2026-02-09T06:00", "15 --start 2026-02-09T11:39").split("\n")
    )

    def type_through(word):
        printed = ""
        for line in lines:
            printed += terminal.type(line)
            if word in line:
                return printed
        raise AssertionError(f"the README has no line with {word}")

    def setpoint():
        return tenths(terminal.type("mbpoll -1 -0 -a 1 -r 99 -p 5020 127.0.0.1"))

    with Terminal(folder, ports) as terminal:
        type_through("coldflex-sim rack")
        own_setpoint, steered = setpoint(), count(folder, STEERED)
        with free_ports_in(folder / "gateway.yaml", ports):
            assert -300 < tenths(type_through("mbpoll")) < 0
            terminal.wait_until(lambda: count(folder, STEERED) > steered and count(folder, BOUGHT))
        let_pass(folder / "clock.json", timedelta(hours=37))
        assert re.search(r"EUR +store-1", type_through("settle"))
        type_through("wait")
        assert setpoint() == own_setpoint
        type_through("kill")
    assert next(lines, None) is None
    assert list((folder / "statements").glob("*.html"))


def tenths(mbpoll_output):
    return int(re.search(r"\]:\s+\d+ \((-\d+)\)", mbpoll_output)[1])


def count(folder, rows):
    with closing(sqlite3.connect(folder / "coldflex-data" / "coldflex.db", timeout=60)) as db:
        return db.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]


@contextmanager
def free_ports_in(config, ports):
    """Undone afterwards, since `init` refuses a config that was edited."""
    text = config.read_text("utf-8")
    config.write_text(ports.put_into(text), "utf-8")
    yield
    config.write_text(text, "utf-8")


def let_pass(clock_file, simulated):
    """For the commands that start from now on."""
    clock = json.loads(clock_file.read_text())
    clock["started_at_unix_s"] -= simulated.total_seconds() / clock["speed"]
    clock_file.write_text(json.dumps(clock))
