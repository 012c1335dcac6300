import json
import sys
from datetime import date

import numpy as np
import pytest
from scipy.stats import binom

from coldflex_cloud.cli import main
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.research.studies import synergy
from coldflex_cloud.research.studies.coalitions import (
    break_even_eur_per_kwh,
    market_hours,
    payments_with_defaulter,
    profits_by_size_eur,
)
from coldflex_cloud.research.studies.report import Setup
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, day_start

FIRST = date(2026, 1, 1)


def flat_prices(days, up=100.0, capacity=10.0, volume=50.0):
    levels = {
        Series.SPOT: 50.0,
        Series.CAPACITY_UP: capacity,
        Series.BALANCING_UP: up,
        Series.ACTIVATED_UP_MW: volume,
    }
    values = {series: np.full(96 * days, level) for series, level in levels.items()}
    return PriceHistory("DK2", day_start(FIRST), values, synthetic=True)


def run_command(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["coldflex-cloud", "study", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code


def test_profit_per_asset_matches_its_binomial_expectation():
    def expected_eur_a_day(assets):
        # E min(yesterday, today) is the sum over k of P(count > k) squared.
        delivered = 24 * (binom.sf(np.arange(assets), assets, 1 / 24) ** 2).sum() / assets
        return 0.01 + 0.1 * delivered - 0.005 * (1 - delivered)

    hours = market_hours(flat_prices(200), FIRST, FIRST + 199 * DAY)
    together, apart = profits_by_size_eur(150, hours, 0.005, np.random.default_rng(0))
    assert together[0] == pytest.approx(apart[0])
    assert together[-1] / 150 / 200 == pytest.approx(expected_eur_a_day(150), rel=0.02)
    assert apart[-1] / 150 / 200 == pytest.approx(expected_eur_a_day(1), rel=0.05)


def test_a_defaulter_among_steady_members_keeps_capacity_pay_less_the_penalty():
    hours, steady_kw = market_hours(flat_prices(1), FIRST, FIRST), np.ones((3, 48))
    paid = payments_with_defaulter(steady_kw, hours, 0.03)
    assert paid.defaulter == pytest.approx(24 * (0.01 - 0.03))
    assert paid.others == pytest.approx(2 * 24 * 0.11)
    assert break_even_eur_per_kwh(steady_kw, hours) == pytest.approx(0.01)


@pytest.mark.parametrize("quiet", [{"up": 50.0}, {"volume": 0.0}])
def test_without_activations_there_is_no_synergy(quiet):
    figures = synergy.run(Setup(flat_prices(2, **quiet), FIRST, FIRST + DAY)).figures
    assert figures["synergy_ratio"] == pytest.approx(1)
    assert figures["break_even_penalty_dkk_per_kwh"] is figures["share_of_gain_at_150"] is None


def test_hours_without_prices_are_left_out():
    assert market_hours(flat_prices(1), FIRST, FIRST + DAY).priced == 24
    with pytest.raises(InputError, match=r"no hour .* capacity_up"):
        market_hours(flat_prices(1, capacity=np.nan), FIRST, FIRST)


def test_the_command_labels_synthetic_prices(tmp_path, monkeypatch, capsys):
    arguments = ["synergy", "--from", "2026-03-27", "--to", "2026-03-30", "--out", tmp_path]
    assert run_command(monkeypatch, *arguments, "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["synthetic"], summary["hours"]) == (True, 95)
    assert "Synthetic prices" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert run_command(monkeypatch, *arguments) == 0
    assert "Synthetic prices" in capsys.readouterr().out


def test_the_papers_findings_hold_on_real_prices(reference_data, tmp_path, monkeypatch, capsys):
    arguments = ["--prices", reference_data / "dk2-2021-2022", "--from", "2022-01-01"]
    assert run_command(monkeypatch, "synergy", *arguments, "--out", tmp_path, "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["synergy_ratio"] > 1
    assert summary["share_of_gain_at_150"] > 0.8
    assert summary["payments_eur"][0]["defaulter"] > 0 > summary["payments_eur"][-1]["defaulter"]
    for paid in summary["payments_eur"]:
        assert paid["defaulter"] > paid["defaulter_alone"]
        assert paid["others"] > paid["others_without_defaulter"]


def test_an_unknown_study_is_answered_with_the_known_ones(monkeypatch, capsys):
    assert run_command(monkeypatch, "sinergy") == 2
    assert "choose from synergy" in capsys.readouterr().err
