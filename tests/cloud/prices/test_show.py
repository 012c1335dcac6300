"""`prices show` on Energinet's files, against a plain reading that knows each file's layout."""

import csv
import json
import subprocess
import sys
from datetime import date

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

from coldflex_cloud.cli import app
from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import CREDIT, Series

# For the start of a file's name: minutes per row, and the column of each series.
LAYOUTS = {
    "Elspotprices": (60, {"spot": "SpotPriceEUR"}),
    "DayAheadPrices": (15, {"spot": "DayAheadPriceEUR"}),
    "spot_": (None, {"spot": "spot_price_eur"}),
    "MfrrReserves": (60, {"capacity_up": "mFRR_UpPriceEUR", "capacity_down": "mFRR_DownPriceEUR"}),
    "mfrrcapacity": (60, {"capacity_up": "UpPriceEUR", "capacity_down": "DownPriceEUR"}),
    "MfrrEnergy": (15, {"balancing_up": "mFRRSAUpEUR", "balancing_down": "mFRRSADownEUR"}),
    "Regulating": (
        60,
        {
            "balancing_up": "BalancingPowerPriceUpEUR",
            "balancing_down": "BalancingPowerPriceDownEUR",
            "imbalance": "ImbalancePriceEUR",
        },
    ),
    "ImbalancePrice": (
        15,
        {
            "spot": "SpotPriceEUR",
            "balancing_up": "mFRRMarginalPriceUpEUR",
            "balancing_down": "mFRRMarginalPriceDownEUR",
            "imbalance": "ImbalancePriceEUR",
        },
    ),
}


def records_in(path):
    if path.suffix == ".json":
        return json.loads(path.read_text())["records"]
    if path.suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path).active.values
        return [dict(zip(header, row, strict=True)) for row in rows]
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    return csv.DictReader(lines, delimiter=";" if ";" in lines[0] else ",")


def expected_rows(path):
    ((minutes, columns),) = [
        v for k, v in LAYOUTS.items() if path.name.lower().startswith(k.lower())
    ]
    rows = set()
    for record in records_in(path):
        start = str(record.get("TimeUTC") or record.get("HourUTC") or record["hour_utc"])
        start = start[:16].replace(" ", "T")
        length = minutes or (60 if start < "2025-09-30T22:00" else 15)
        for series, column in columns.items():
            if record.get("PriceArea", "DK2") == "DK2" and record[column] not in ("", None):
                eur = float(str(record[column]).replace(",", "."))
                rows.add(f"{start}:00Z,{length},{series},{eur + 0.0}")
    return rows


def show(*arguments):
    result = CliRunner().invoke(app, ["prices", "show", *map(str, arguments), "--zone", "DK2"])
    assert result.exit_code == 0, result.output
    return result


@pytest.mark.parametrize("folder", ["dk2-2021-2022", "dk2-2025-2026", "api-replies"])
def test_every_price_of_every_file(reference_data, folder):
    paths = sorted((reference_data / folder).iterdir())
    assert len(paths) >= 4
    for path in paths:
        header, *rows = show(path, "--csv").stdout.splitlines()
        expected = expected_rows(path)
        assert header == "time_utc,minutes,series,eur"
        assert (len(rows), set(rows) ^ expected) == (len(expected), set()), path.name


def test_folder_keeps_hourly_spot_hourly_beside_its_quarterly_copy(reference_data):
    result = show(reference_data / "dk2-2025-2026", "--csv")
    # 1 January 01:00 to 30 September, then 1 October to 27 June.
    assert result.stdout.count(",60,spot,") == 273 * 24 - 1 - 1
    assert result.stdout.count(",15,spot,") == 270 * 96
    assert result.stderr == CREDIT + "\n"


def test_summary_lists_the_known_gaps_and_the_credit(reference_data):
    text = show(reference_data / "dk2-2021-2022").stdout
    assert "gap in capacity_up: 2022-02-01 23:00 to 2022-02-02 23:00 UTC (24 h)" in text
    assert "gap in imbalance: 2021-10-31 00:00 to 2021-10-31 01:00 UTC (1 h)" in text
    assert "gap in spot" not in text
    assert CREDIT in text


def test_history_has_volumes_and_whole_clock_change_days(reference_data):
    history = load_prices(sorted(reference_data.glob("dk2-*")), "DK2")
    for series in Series:
        assert np.isfinite(history.day(series, date(2025, 10, 26))).sum() == 100
        assert np.isfinite(history.day(series, date(2026, 3, 29))).sum() == 92
    assert history.day(Series.ACTIVATED_DOWN_MW, date(2021, 1, 1))[3:5].tolist() == [11.9, 0]
    assert history.day(Series.ACTIVATED_DOWN_MW, date(2026, 1, 1))[4:6].tolist() == [284, 299]


def test_bad_file_gives_one_message_and_status_2(tmp_path):
    (tmp_path / "a.csv").write_text("HourUTC,SpotPriceEUR\n2025-01-13 10:00,dear\n")
    program = [sys.executable, "-c", "from coldflex_cloud.cli import main; main()"]
    arguments = ["prices", "show", "a.csv", "--zone", "DK2", "--csv"]
    result = subprocess.run(program + arguments, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == "error: a.csv, line 2, column SpotPriceEUR: 'dear' is not a number\n"
