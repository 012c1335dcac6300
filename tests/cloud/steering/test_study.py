import json

from coldflex_cloud.research.studies import flexibility_function
from tests.cloud.studies.test_synergy import run_command

NAME = "flexibility-function"


def test_the_study_steers_towers_through_a_clock_change(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(flexibility_function, "TRAINING_DAYS", 7)
    period = ["--from", "2026-03-25", "--to", "2026-03-30"]
    assert run_command(monkeypatch, NAME, *period, "--out", tmp_path, "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["steered_days"] == ["2026-03-28", "2026-03-29"]
    for way in summary["ways"].values():
        assert way["prediction_error_kw"] < way["baseline_error_kw"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "63 to 98 %" in page and "Synthetic prices" in page


def test_too_short_a_period_is_explained(monkeypatch, capsys):
    assert run_command(monkeypatch, NAME, "--from", "2026-03-25", "--to", "2026-03-26") == 2
    assert "spot from 3 days before" in capsys.readouterr().err
