"""Product probes, defrosts on demand, open cabinets, modulating valves and a night setback."""

import math
from dataclasses import replace

import pytest

from coldflex_edge.control.situation import stays_below_own
from coldflex_edge.control.store import CaseSpec
from coldflex_edge.estimation.case import CaseEstimator, SavedCase
from coldflex_edge.estimation.food_margin import IDENTIFIED
from coldflex_edge.limits import DEFAULT_LIMITS
from coldflex_edge.readings import CaseReading


class Watched:
    """A case whose air stays mid-band, but for the defrosts that it is given."""

    def __init__(self, kind="frozen", accuracy_k=0.5):
        limits = replace(DEFAULT_LIMITS[kind], sensor_accuracy_k=accuracy_k)
        self.case, self.samples = CaseEstimator(CaseSpec("case", kind, limits)), 0
        self.air_c = -20.0 if kind == "frozen" else 3.0

    def run(self, hours, warmer_k=0.0, flicker_k=0.05, product_c=None, **shown):
        for _ in range(round(12 * hours)):
            self.samples += 1
            flicker = flicker_k * (-1) ** self.samples
            usual = {"setpoint_c": self.air_c - 1, "cooling": 0.35, "defrost": False}
            reading = CaseReading(
                air_c=self.air_c + warmer_k + flicker,
                differential_k=2.0,
                product_c=product_c and product_c + flicker,
                **usual | shown,
            )
            self.case.observe(300, reading)
            self.case.close_sample(1 / 12, self.samples % 288)
        return self.case

    def defrost_after(self, gaps_h, warmer_k=5.0):
        for gap_h in gaps_h:
            self.run(gap_h - 0.5)
            self.run(0.5, warmer_k, defrost=True, cooling=0.0)
        return self.run(1)


@pytest.mark.parametrize(
    ("product_c", "least_c", "most_c"),
    [(-20.6, -20.1, -19.9), (-19.4, -19.5, -19.0), (-18.0, -18.5, -18.2)],
    ids=["reads lower", "reads higher", "more than two sensors can differ"],
)
def test_the_sensor_that_reads_lower_bounds_the_food(product_c, least_c, most_c):
    """The air reads -20 °C, and each sensor may be 0.5 K out."""
    assert least_c <= Watched().run(120, product_c=product_c).cautious_food_c <= most_c


def test_a_probe_shows_a_warm_delivery_that_the_air_hides():
    watched = Watched()
    watched.run(24, product_c=-20.0)
    assert watched.run(1, product_c=-17.5).cautious_food_c > -17.4


def test_a_probe_far_colder_than_the_air_is_not_believed():
    case = Watched().run(6, product_c=-25.0)
    assert case.probe.doubted and case.cautious_food_c > -19.5


def test_a_stuck_probe_does_not_hide_warming_food():
    watched = Watched()
    case = watched.case
    watched.run(2)
    for sample in range(72):
        air_c = min(-20 + sample / 4, -16.0) + sample % 2 / 10
        case.observe(300, CaseReading(air_c, -17.0, 2.0, 0.0, False, product_c=-20.0))
        case.close_sample(1 / 12, sample)
    assert case.probe.doubted and case.cautious_food_c > -18


def test_defrosts_by_the_clock_are_foreseen_and_need_no_room():
    case = Watched().defrost_after([8] * 6)
    assert (case.defrost_room_k, sum(case.expected_defrost())) == (0, pytest.approx(18, abs=1))


def test_defrosts_on_demand_get_room_for_their_lift_at_any_time():
    """Half an hour at 5 K lifts food of 5.4 hours by 0.44 K, and some is left from the last."""
    case = Watched().defrost_after([8, 6, 9, 5, 7, 10, 6])
    assert not any(case.expected_defrost())
    assert 0.44 < case.defrost_room_k < 1.0
    assert case.steered_food_c == pytest.approx(-20, abs=0.25)
    assert case.warmest_food_c > case.steered_food_c + 0.3


@pytest.mark.parametrize(("warmer_k", "is_open"), [(2.0, False), (5.0, True)])
def test_an_open_cabinet_is_told_by_its_air_in_a_defrost(warmer_k, is_open):
    case = Watched("chilled").defrost_after([6] * 8, warmer_k)
    assert (case.quick_tau_h < 2, case.defrost_room_k > 1.4) == (is_open, is_open)
    assert stays_below_own(case) == is_open


@pytest.mark.parametrize(
    ("fitted", "cooling", "covered"),
    [(False, 0.0, True), (True, 0.35, True), (True, 0.0, False)],
    ids=["no fit", "a fit under a modulating valve", "a fit under an on-off valve is believed"],
)
def test_the_estimate_covers_the_quickest_food_in_a_half_empty_case(fitted, cooling, covered):
    """Half of 5.5-hour food has 63 % of its surface. Its air turns 4 K warmer for 4 hours."""
    watched = Watched()
    case = watched.run(24, cooling=cooling)
    if fitted:
        case.adopt(replace(case.model, food_tau_h=11.0), IDENTIFIED)
    watched.case = CaseEstimator(case.spec)
    watched.case.load(SavedCase.model_validate_json(case.save().model_dump_json()), 0.0)
    case = watched.run(4, 4.0, cooling=0.0, setpoint_c=-17.0)
    food_c = -16 - 4 * math.exp(-4 / (5.5 * 0.5 / 0.63))
    assert (case.quick_food_c >= food_c) == covered


def test_what_is_learnt_of_probe_and_defrosts_is_saved():
    watched, restarted = Watched(), Watched().case
    watched.defrost_after([8, 6, 9, 5, 7])
    case = watched.run(24, product_c=-20.5)
    restarted.load(SavedCase.model_validate_json(case.save().model_dump_json()), 0.0)
    assert (restarted.back_off_k, restarted.defrost_room_k) == (
        case.back_off_k,
        case.defrost_room_k,
    )


def test_still_air_under_a_modulating_valve_is_no_stuck_sensor_for_hours():
    watched = Watched()
    case = watched.run(5.5, flicker_k=0)
    assert case.trusted and case.thermostat.modulates
    assert watched.run(1, flicker_k=0).sensor.fault == "sensor_stuck"


def test_a_night_setback_counts_while_it_is_on_and_narrows_the_range_always():
    watched = Watched()
    by_day = watched.run(1, night_offset_k=2.0, night_setback=False)
    assert (by_day.air_above_setpoint_k, by_day.setpoint_range_c) == (
        pytest.approx(1, abs=0.05),
        (-25.3, -19.7),
    )
    by_night = watched.run(1, 2.0, night_offset_k=2.0, night_setback=True)
    assert by_night.air_above_setpoint_k == pytest.approx(3, abs=0.05)
