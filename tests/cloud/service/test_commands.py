"""`settle`, `evidence` and the simulated TSO, from the command line."""

import csv
import json
import sys
import time

import pytest
import yaml

from coldflex_cloud import cli
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.storage import schema
from coldflex_shared.clock import ScaledClock
from coldflex_shared.timegrid import DAY
from coldflex_sim import cli as sim_cli
from tests.cloud.service.rig import D, Rig, at

MEMBERS = {"s0": "=HYPERLINK(1)", "s1": "<script>alert(1)</script>", "s2": "../Kæde"}


def write_config(rig, folder):
    config = rig.config.model_dump(mode="json", exclude_unset=True)
    (folder / "cloud.yaml").write_text(yaml.safe_dump(config | {"security": {"required": False}}))
    ScaledClock(start=rig.clock.now(), speed=1e-6).save(folder / "clock.json")


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    """A day that the service traded, and was stopped before it could settle."""
    folder = tmp_path_factory.mktemp("traded")
    rig = Rig(folder / "data", stores=3, start=at("07:10", D - DAY))
    rig.skip_to(at("11:45", D - DAY))
    rig.skip_to(at("09:10"))
    rig.run_until(at("10:00"))
    rig.run_until(at("02:00", D + DAY), service=False)
    Ingest(rig.engine).store(rig.link.receive(), rig.clock.now())
    with rig.engine.begin() as db:
        for site, member in MEMBERS.items():
            db.execute(schema.sites.update().filter_by(site=site).values(member=member))
    rig.engine.dispose()
    write_config(rig, folder)
    return folder


@pytest.fixture
def run(monkeypatch, capsys):
    def run(folder, line, status=0, main=cli.main):
        monkeypatch.chdir(folder)
        monkeypatch.setattr(sys, "argv", ["coldflex", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.err if status == 2 else printed.out

    return run


def test_settle_books_yesterday_once_and_names_stay_text(traded, run):
    first = json.loads(run(traded, "settle --clock clock.json --json"))
    assert first["new_entries"]["2026-02-10"] > 0
    assert set(first["payouts_eur"]) == set(MEMBERS.values())
    assert "Paper trading: no money moved." in first["notes"]
    assert "2026-02-10: unchanged" in run(traded, "settle --clock clock.json --out statements")

    pages = [path.read_text() for path in (traded / "statements").glob("*.html")]
    assert len(pages) == 3 and not any(MEMBERS["s1"] in page for page in pages)
    assert any("&lt;script&gt;alert(1)" in page for page in pages)
    rows = [
        row
        for path in (traded / "statements").glob("*.csv")
        for row in csv.DictReader(path.read_text("utf-8-sig").splitlines())
    ]
    assert {row["member"] for row in rows} == {"'=HYPERLINK(1)", MEMBERS["s1"], MEMBERS["s2"]}
    assert {row["energy_kwh"] for row in rows} == {"2400.000"}


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("settle --clock clock.json --day 2026-02-11", "2026-02-11 is not over yet"),
        ("settle --clock clock.json --day 2026-02-01", "traded for no store"),
        ("settle --day tuesday", "--from"),
        ("settle --config nowhere.yaml", "nowhere.yaml"),
        ("evidence --from 2026-01-01 --to 2026-01-31", "no headroom was recorded"),
    ],
)
def test_a_period_without_an_answer_is_explained(traded, run, line, problem):
    assert problem in run(traded, line, status=2)


def test_evidence_counts_quarters_without_a_record_as_not_held(traded, run):
    held = json.loads(run(traded, "evidence --from 2026-02-10 --to 2026-02-10 --json"))
    # Recorded from 09:30 to 10:00, and promised since midnight.
    assert held["firm up"] == {"kept": 3, "promised": 41}
    rows = list(csv.DictReader((traded / "out/evidence.csv").read_text().splitlines()))
    assert rows[-1]["time_utc"] == "2026-02-10T09:00:00Z" and rows[-1]["actual_up_kw"] == "150.0"
    assert "3 of 41 quarters" in (traded / "out/evidence.html").read_text()


def test_the_simulated_tso_answers_a_live_services_bid(tmp_path, run, monkeypatch):
    rig = Rig(tmp_path / "data", live=True)
    rig.live = False
    rig.skip_to(at("09:10"))
    rig.tick()
    write_config(rig, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(time, "sleep", lambda _: sys.exit(0))
        printed = run(tmp_path, "tso --config cloud.yaml --clock clock.json", main=sim_cli.main)
    assert "Synthetic prices" in printed
    assert {bid.status for bid in rig.rows(schema.bids)} == {"submitted"}
    rig.tick()
    assert {bid.status for bid in rig.rows(schema.bids)} == {"acknowledged"}
    rig.engine.dispose()
