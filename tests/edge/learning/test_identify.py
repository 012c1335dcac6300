import json
import subprocess
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from coldflex_edge.learning.command import identify
from coldflex_edge.learning.identification import identify_case
from coldflex_edge.learning.log.reader import read_log
from coldflex_shared.errors import InputError
from tests.edge.learning.synthetic import MIDNIGHT_S, TRUE, freezer
from tests.services import our_program


def write_log(folder, rows):
    lines = [f"{datetime.fromtimestamp(MIDNIGHT_S + s, UTC)},{a},{p},{r}" for s, a, p, r in rows]
    path = folder / "log.csv"
    path.write_text("\n".join(["time_utc,air,power,room", *lines]))
    return path


def read(folder, rows):
    return read_log(write_log(folder, rows), "air", "power", "room")


def test_the_real_freezer_is_predicted_far_better_than_by_persistence(reference_data):
    path = reference_data / "store-log" / "freezer.csv"
    columns = [
        "--air",
        "freezer_air_c",
        "--power",
        "freezer_compressor_frac",
        "--room",
        "store_air_c",
    ]
    command = [our_program("coldflex-edge"), "identify", path, *columns, "--json"]
    report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    air_c = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=1)[864:]
    persistence_c = np.sqrt(np.mean((air_c[12:] - air_c[:-12]) ** 2))
    assert report["persistence_rmse_1h_c"] == pytest.approx(persistence_c, rel=0.01)
    assert report["rmse_1h_c"] <= 0.6 * persistence_c
    assert report["defrosts"]["every_h"] == 6


def test_the_held_out_part_has_no_say_in_the_fit():
    series = freezer(2, steered=False)
    unseen = np.arange(len(series)) >= int(0.6 * len(series))
    other = replace(
        series,
        air_c=series.air_c + 9 * unseen,
        cooling=series.cooling * (1 + unseen),
        room_c=series.room_c - 5 * unseen,
    )
    first, second = identify_case(series), identify_case(other)
    assert (first.fit.model, first.fit.load) == (second.fit.model, second.fit.load)
    assert first.schedule == second.schedule and first.score != second.score


def test_a_log_in_kilowatts_stamped_at_the_end_of_each_step(tmp_path, capsys):
    series = freezer(3, steered=False)
    rows = [(300 * (i + 1), series.air_c[i], 3.5 * series.cooling[i], 21) for i in range(864)]
    identify(write_log(tmp_path, rows), "air", "power", None)
    text = capsys.readouterr().out
    assert "full at 3.5, delayed by -5 min" in text and "Food: poorly identified" in text
    cooling = next(line for line in text.splitlines() if line.startswith("cooling_k_per_h"))
    assert float(cooling.split()[1]) == pytest.approx(TRUE.cooling_k_per_h, rel=0.15)


def test_minutes_are_gathered_into_steps_whatever_the_rows_order(tmp_path):
    rows = [(60 * i, -20 - i / 10, int(i < 7), 21) for i in range(11)]
    series = read(tmp_path, rows[::-1] + rows[:1]).series
    assert series.air_c.tolist() == [-20, -20.5, -21]
    assert series.cooling[1:] == pytest.approx([1, 0.4])


def test_gaps_and_broken_sensors_are_missing_and_not_zero(tmp_path):
    rows = [(300 * i, 180 if i == 1 else -20, 1, 21) for i in (0, 1, 2, 3, 6, 7)]
    log = read(tmp_path, rows)
    assert np.flatnonzero(np.isnan(log.series.air_c)).tolist() == [1, 4, 5]
    assert np.flatnonzero(np.isnan(log.series.cooling)).tolist() == [0, 5, 6]
    assert log.impossible_readings == 1


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(0, -20, 1, 21)], "only one row"),
        ([(0, -4, 1, 70), (300, -4, 1, 70)], "room is about 70; it must be in °C"),
        ([(0, 21, 1, -20), (300, 21, 1, -20)], "--air must name"),
        ([(0, -20, 1, 21), (300, -20, -1, 21)], "line 3, column power.*negative"),
        ([(0, -20, 1, 21), (0, -22, 1, 21)], "line 3, column air.*one case"),
        ([(0, -20, "", 21), (300, -20, "", 21)], "power holds no numbers"),
        ([(0, -20, 1, 21), (7200, -20, 1, 21)], "120 min apart"),
        ([(s, -20, 1, 21) for s in (0, 300, 600, 10**8)], "mistyped"),
        ([(300 * i, -20, i % 2, 21) for i in range(200)], "needs 12 h"),
        ([(300 * i, -20 - i % 3, 1, 21) for i in range(300)], "power column never changes"),
    ],
)
def test_bad_logs_are_refused_with_their_cause(tmp_path, rows, cause):
    with pytest.raises(InputError, match=f"log.csv.*{cause}"):
        identify(write_log(tmp_path, rows), "air", "power", "room")
