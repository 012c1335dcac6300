import json
import sys

import numpy as np
import pytest

from coldflex_cloud.cli import main
from coldflex_cloud.storage.positions import write_site_quarters
from coldflex_shared.timegrid import DAY
from tests.cloud.service.rig import Rig
from tests.cloud.willingness.test_method import HOURS_CSV


@pytest.fixture
def study(monkeypatch, capsys, tmp_path):
    def run(*arguments):
        command = ["coldflex-cloud", "study", *map(str, arguments), "--json", "--out", tmp_path]
        monkeypatch.setattr(sys, "argv", list(map(str, command)))
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        return json.loads(printed.out) if not stopped.value.code else printed.err

    return run


def test_the_intraday_study_reruns_the_three_comparisons(study, tmp_path):
    summary = study("intraday", "--from", "2025-06-09", "--to", "2025-06-10")
    assert summary["stores"] == 3000 and summary["synthetic_order_book"]
    for (week,) in summary["revenue_eur_per_week"].values():
        assert list(week["markets"]["time-varying"]) == [
            "intraday only",
            "poor",
            "moderate",
            "perfect",
        ]
        base, moderate, extreme = (each["time-varying"] for each in week["distributions"].values())
        assert base > moderate > extreme > 0
    assert "under 4 %" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_operator_runs_the_chance_constrained_study_on_their_own_profiles(study, tmp_path):
    (tmp_path / "loads.csv").write_text(HOURS_CSV)
    summary = study("chance-constrained", "--profiles", tmp_path / "loads.csv", "--samples", 2)
    up_kwh = summary["up_kwh_per_day"]
    assert up_kwh["high_risk"] > up_kwh["low_risk"] > up_kwh["strict"] > 0
    assert not summary["synthetic_profiles"] and summary["price_correlation"] < -0.5


def test_the_chance_constrained_study_reads_a_fleets_own_record(study, tmp_path):
    rig, config = Rig(tmp_path), tmp_path / "cloud.yaml"
    config.write_text("data_dir: .\nprices: {synthetic_seed: 0}\n")
    assert "no store has reported" in study("chance-constrained", "--config", config)
    rig.tick()
    assert "a whole day of metering is needed" in study("chance-constrained", "--config", config)
    with rig.engine.begin() as db:
        metered_kw = np.tile(np.repeat([90.0, 110.0], 96), (4, 1))
        write_site_quarters(db, rig.clock.now() - 2 * DAY, list(rig.stores), metered_kw=metered_kw)
    rig.engine.dispose()
    summary = study("chance-constrained", "--config", config, "--samples", 1)
    assert summary["fleet_curve"]["firm_up_kw"]["0.9"][-1] == pytest.approx(0.20 * 200, abs=3)
    assert 0 < summary["largest_change_percent"] < 10  # its load has strayed by a tenth


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("intraday", "--profiles", "x.csv"), "--profiles: the study 'intraday' has no use for it"),
        (("intraday", "--from", "2025-06-09", "--to", "2025-06-09"), "on the day before"),
        (("chance-constrained", "--profiles", "absent.csv"), "absent.csv"),
    ],
)
def test_bad_input_is_one_message(study, arguments, message):
    assert message in study(*arguments)
