import csv
import json

import pytest
from lxml import html
from typer.testing import CliRunner

from coldflex_cloud.cli import app
from coldflex_shared.errors import InputError
from tests.cloud.backtest.cases import EXAMPLE

FREEZER = ("--asset", "reference-freezer")


def invoke(prices, first, last, out, *options):
    arguments = ["backtest", "--prices", prices, "--zone", "DK2", "--from", first, "--to", last]
    arguments += ["--out", out, "--workers", "1", *options]
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_freezer_on_real_prices_gives_summary_schedule_and_report(reference_data, tmp_path):
    options = ("--strategy", "stacked", "--strategy", "load-shift", "--day", "2022-02-03", "--json")
    prices = reference_data / "dk2-2021-2022"
    result = invoke(prices, "2022-02-01", "2022-02-03", tmp_path, *FREEZER, *options)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert json.loads(result.stdout) == summary
    assert summary["missing_days"] == {"2022-02-02": ["capacity_up"]}
    assert list(summary["strategies"]) == ["stacked", "load-shift", "perfect-foresight"]
    paid = sum(summary[f"{name}_cost_eur"] for name in ("energy", "rebound", "penalty"))
    total = paid - summary["reserve_payment_eur"] - summary["activation_payment_eur"]
    assert summary["total_cost_eur"] == pytest.approx(total)
    assert total == pytest.approx(11.3724, abs=1e-3)  # As release 0.1.0 gave it.
    assert summary["saving_percent"] == pytest.approx(
        100 - 100 * total / summary["baseline_cost_eur"]
    )
    header, *rows = csv.reader((tmp_path / "schedule.csv").read_text().splitlines())
    assert ",".join(header) == (
        "time_utc,baseline_kw,day_ahead_kw,reserve_kw,activated_kw,power_kw,food_c,air_c"
    )
    assert (len(rows), rows[0][:2]) == (3 * 96, ["2022-01-31T23:00:00Z", "0.776"])
    assert sum(float(row[5]) for row in rows) / 4 == pytest.approx(summary["energy_kwh"])
    assert (tmp_path / "schedule-load-shift.csv").exists()
    report = html.parse(tmp_path / "report.html")
    assert "2022-02-03: power" in report.xpath("//h2/text()")
    assert "2022-02-02" in report.xpath("//td/text()")
    assert "Energinet" in report.find(".//header").text_content()


@pytest.fixture
def spot_only(tmp_path):
    path = tmp_path / "spot.csv"
    hours = (f"2025-06-0{day} {hour:02}:00,DK2,50" for day in (1, 2) for hour in range(24))
    path.write_text("\n".join(["HourUTC,PriceArea,SpotPriceEUR", *hours]))
    return path


def test_load_shifting_needs_no_prices_but_spot(tmp_path):
    prices = tmp_path / "spot.csv"
    hours = (f"2025-06-02 {hour:02}:00,{20 if hour < 12 else 200}" for hour in range(24))
    prices.write_text("\n".join(["time_dk,price_eur_per_mwh", *hours]))
    options = ("--strategy", "load-shift,shift-only", "--json")
    summary = json.loads(
        invoke(prices, "2025-06-02", "2025-06-02", tmp_path, *FREEZER, *options).stdout
    )
    assert (summary["spot_only"], summary["missing_days"]) == (True, {})
    for figures in summary["strategies"].values():
        assert figures["reserve_payment_eur"] == figures["activation_payment_eur"] == 0
    assert summary["strategies"]["shift-only"]["saving_eur"] > 0


def test_a_period_that_falls_in_a_gap_runs_at_the_baseline(reference_data, tmp_path):
    prices = reference_data / "dk2-2021-2022"
    result = invoke(prices, "2022-10-30", "2022-10-30", tmp_path, *FREEZER, "--json")
    summary = json.loads(result.stdout)
    assert list(summary["missing_days"]) == ["2022-10-30"]
    assert summary["total_cost_eur"] == pytest.approx(summary["baseline_cost_eur"])
    assert len((tmp_path / "schedule.csv").read_text().splitlines()) == 1 + 100
    assert result.stderr.startswith("warning: ")


def test_a_period_beyond_the_files_is_refused_with_no_other_message(
    reference_data, tmp_path, caplog
):
    with pytest.raises(InputError, match="lacks capacity_up"):
        invoke(reference_data / "dk2-2021-2022", "2023-06-01", "2023-06-02", tmp_path, *FREEZER)
    assert not caplog.records


def test_the_example_fleet_is_reported_per_store(reference_data, tmp_path):
    prices = reference_data / "dk2-2025-2026"
    result = invoke(prices, "2026-03-29", "2026-03-29", tmp_path, "--fleet", EXAMPLE)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["saving_eur_per_store_year"] == pytest.approx(
        summary["saving_eur"] / 300 * 365.25
    )
    assert summary["food_minutes_over_limit"] == 0
    assert len((tmp_path / "schedule.csv").read_text().splitlines()) == 1 + 92
    assert "per store and year" in result.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "either --asset reference-freezer or --fleet"),
        ((*FREEZER, "--fleet", EXAMPLE), "either --asset"),
        (("--asset", "fridge"), "--asset: 'fridge' is unknown"),
        ((*FREEZER, "--day", "2025-07-01"), "--day: 2025-07-01 is not between"),
        ((*FREEZER, "--cvar-weight", "2"), "--cvar-weight: .*less than or equal to 1"),
        (FREEZER, "no day from 2025-06-02 .* lacks capacity_up"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(spot_only, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        invoke(spot_only, "2025-06-02", "2025-06-02", tmp_path / "out", *options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("count: 6}", "count: 6, air_max_c: -20}", "food_max_c must be"),
        ("count: 6}", "count: 6, max_cooling_kw: 1}", "max_cooling_kw must be"),
        ("version: 1", "version: 2", "version"),
    ],
)
def test_a_fleet_that_cannot_work_is_refused(spot_only, tmp_path, old, new, message):
    fleet = tmp_path / "fleet.yaml"
    fleet.write_text(EXAMPLE.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        invoke(spot_only, "2025-06-02", "2025-06-02", tmp_path / "out", "--fleet", fleet)
