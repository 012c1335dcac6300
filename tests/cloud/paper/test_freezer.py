import csv
from datetime import date

import numpy as np
import pytest

from coldflex_cloud.research.freezer.paper.freezer import by_quarter, reference_freezer

DAY = date(2022, 6, 1)


def test_daily_figures_match_the_reference_file(reference_data):
    with (reference_data / "reference-freezer.csv").open() as file:
        rows = list(csv.DictReader(file))
    freezer = reference_freezer(DAY)
    assert list(by_quarter(freezer.baseline_kw)) == [float(row["baseline_kw"]) for row in rows]
    assert list(freezer.valve_open) == [float(row["valve_open"]) for row in rows]
    assert list(freezer.defrosting) == [row["defrost"] == "1" for row in rows]
    assert freezer.max_power_kw == pytest.approx(2 * 1.464)


def test_first_steps_match_arithmetic_by_hand():
    path = reference_freezer(DAY).baseline_path
    air_rise = 0.25 / 0.13 * (38 / 46.5 - 2.38 * 0.45 * 0.776)
    assert path.air_c[0] == pytest.approx(-18 + air_rise)
    assert path.food_c[:2] == pytest.approx([-18, -18 + 0.25 * air_rise / (5.5 * 4.91)])


def test_defrost_heats_the_air_and_ignores_power():
    _, air_c = reference_freezer(DAY).step(30, -18.0, -18.0, 2.0)
    assert air_c == pytest.approx(-18 + 0.25 * (38 / 25.6 / 0.13 + 6.477))


@pytest.mark.parametrize(
    ("day", "hours", "defrost_hour"),
    [(date(2022, 3, 27), 23, 6), (DAY, 24, 7), (date(2022, 10, 30), 25, 8)],
)
def test_defrost_follows_the_wall_clock(day, hours, defrost_hour):
    freezer = reference_freezer(day)
    assert freezer.hours == hours
    assert list(np.flatnonzero(~freezer.flexible)) == [defrost_hour]


def test_response_predicts_any_change_of_power():
    freezer = reference_freezer(DAY)
    change_kw = np.random.default_rng(0).uniform(-0.7, 1.0, 24)
    path = freezer.simulate(by_quarter(freezer.baseline_kw + change_kw))
    base, response = freezer.baseline_path, freezer.response
    assert base.food_c + response.food_c @ change_kw == pytest.approx(path.food_c)
    assert base.air_c + response.air_c @ change_kw == pytest.approx(path.air_c)
