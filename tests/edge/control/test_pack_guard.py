"""Cycle by cycle: what is read and wished, and the pulses that the guard lets through."""

from dataclasses import replace

import pytest

from coldflex_edge.control.guard import Guard
from coldflex_edge.control.pack_guard import Pulse
from coldflex_edge.control.store import CaseSpec, PackSpec
from coldflex_edge.limits import DEFAULT_LIMITS
from coldflex_edge.readings import CaseReading, Readings

CASES = [CaseSpec(name, "frozen", DEFAULT_LIMITS["frozen"]) for name in ("a", "b", "elsewhere")]
PACKS = [PackSpec("pack", ("a", "b"), (0.5, 0.25), sheds_per_hour=3)]
COLD = CaseReading(air_c=-20.0)


class Cycles:
    """A minute each, on a sound relay module unless `closed` says what it shows."""

    def __init__(self, cases=CASES):
        self.guard, self.now_s, self.opens_s = Guard(cases, PACKS), 0.0, [0.0, 0.0]

    def step(self, shed_input=1, seconds=75.0, b=COLD, closed=(), **food_c):
        self.now_s += 60
        closed = tuple(opens_s > self.now_s for opens_s in self.opens_s) if closed == () else closed
        inputs = {} if closed is None else {"pack": closed}
        readings = Readings({"a": COLD, "b": b, "elsewhere": COLD}, 1.0, 1.0, inputs)
        wishes = [] if shed_input is None else [Pulse("pack", shed_input, seconds)]
        food_c = dict.fromkeys(readings.cases, -20.0) | {n[:-2]: c for n, c in food_c.items()}
        pulses = self.guard.packs.restrict(60.0, wishes, readings, food_c)
        for pulse in pulses:
            self.opens_s[pulse.input] = self.now_s + pulse.seconds
        return pulses[0].seconds if pulses else 0


@pytest.mark.parametrize(
    "doubt",
    [
        {"b_c": None},
        {"b_c": float("nan")},
        {"b_c": -18.02},
        {"elsewhere_c": -17.8},
        {"b": CaseReading()},
        {"b": CaseReading(air_c=-14.9)},
        {"b": replace(COLD, door_open=True)},
        {"closed": None},
        {"shed_input": 2},
        {"seconds": float("nan")},
    ],
    ids=str,
)
def test_a_doubt_neither_starts_a_shed_nor_lets_one_go_on(doubt):
    assert Cycles().step(**doubt) == 0
    cycles = Cycles()
    assert [cycles.step(), cycles.step(**doubt), cycles.step()] == [75, 0, 0]


def test_no_pulse_is_longer_than_five_minutes_and_a_quarter():
    assert Cycles().step(seconds=86_400) == 315


def test_air_that_would_pass_its_limit_within_the_pulse_ends_the_shed_for_ten_minutes():
    cycles = Cycles()
    seconds = [cycles.step(b=CaseReading(air_c=air_c)) for air_c in (-17.5, -17.0, -16.0)]
    assert seconds == [75, 75, 0]  # -16 °C and 1.25 minutes at 1 K each
    assert [cycles.step() for _ in range(10)] == [0] * 9 + [75]


def test_warm_air_is_excused_in_a_defrost_and_for_a_quarter_after():
    cycles, warm = Cycles(), CaseReading(air_c=-10.0)
    assert cycles.step(b=replace(warm, defrost=True)) == 75
    assert [cycles.step(b=warm) for _ in range(15)] == [75] * 14 + [0]


def test_a_shed_ends_after_45_minutes_and_the_compressors_get_two():
    cycles = Cycles()
    assert [cycles.step() for _ in range(48)] == [75] * 45 + [0, 0, 75]


def test_cutting_deeper_counts_against_the_hour_and_a_restart_does_not_forget_it():
    cycles = Cycles()
    assert [cycles.step(i) for i in (0, 1, 0, 1, 0, 1)] == [75, 75, 75, 75, 75, 0]
    saved, cycles = cycles.guard.save(), Cycles()
    cycles.guard.load(saved)
    assert [cycles.step() for _ in range(55)] == [0] * 54 + [75]


def test_a_relay_that_stays_closed_bars_the_pack_but_a_pulse_from_before_a_start_does_not():
    cycles, faults = Cycles(), []
    for _ in range(8):
        cycles.step(None, closed=(True, False))
        faults.append(cycles.guard.packs.fault("pack"))
    assert faults == [None] * 7 + ["relay_stuck"]  # 315 s for that pulse, and 120 s of grace
    assert cycles.step() == 0 and cycles.guard.packs.sheds_left() == {}


def test_a_module_that_ignores_renewals_gets_pulses_that_end_just_before_a_cycle():
    cycles = Cycles()
    assert [cycles.step(), cycles.step(), cycles.step(closed=(False, False))] == [75, 75, 285]


def test_a_lost_answer_does_not_start_the_45_minutes_afresh():
    cycles, seconds = Cycles(), []
    for minute in range(1, 50):
        seconds.append(cycles.step())
        if minute == 40:
            cycles.guard.packs.note_failure("pack")
    assert seconds == [75] * 45 + [0, 0, 75, 75]


def test_a_pulse_that_cannot_be_ended_needs_room_in_the_air_for_all_of_it():
    cycles, opened = Cycles(), (False, False)
    assert [cycles.step(), cycles.step(b=CaseReading(air_c=-19.0))] == [75, 75]
    # -18 °C and 4.75 minutes at 1 K each
    assert cycles.step(b=CaseReading(air_c=-18.0), closed=opened) == 0


@pytest.mark.parametrize(("air_c", "seconds"), [(-15.6, 75), (-15.4, 0)])
def test_steady_air_may_come_as_near_to_its_limit_as_the_sensor_is_accurate(air_c, seconds):
    limits = replace(DEFAULT_LIMITS["frozen"], sensor_accuracy_k=0.5)
    cycles = Cycles([replace(case, limits=limits) for case in CASES])
    assert [cycles.step(b=CaseReading(air_c=air_c)) for _ in range(2)] == [seconds] * 2


def test_food_at_its_limit_on_another_pack_bars_nothing():
    assert Cycles().step(elsewhere_c=-18.0) == 75


def test_a_pulse_that_ran_out_is_not_taken_for_one_that_was_ignored():
    cycles = Cycles()
    assert [cycles.step(seconds=60), cycles.step(seconds=60)] == [60, 60]


def test_long_pulses_stay_once_a_module_has_ignored_a_renewal():
    cycles = Cycles()
    assert [cycles.step(), cycles.step(closed=(False, False))] == [75, 285]
    readings = Readings(dict.fromkeys("ab", COLD), 1.0, 1.0, {"pack": (False, False)})
    wishes, food_c = [Pulse("pack", 1, 75)], dict.fromkeys("ab", -20.0)
    assert cycles.guard.packs.restrict(300.0, wishes, readings, food_c) == [Pulse("pack", 1, 285)]


def test_the_sheds_left_and_a_silent_relay_are_reported():
    cycles = Cycles()
    packs = cycles.guard.packs
    packs.load({})
    cycles.step()
    assert packs.sheds_left() == {"pack": 2}
    packs.exhaust()
    packs.restrict(float("inf"), [], Readings({}, 1.0, 1.0, {"pack": (False, True)}), {})
    for _ in range(3):
        cycles.step(None)
    assert packs.sheds_left() == {"pack": 0}
    cycles.step(closed=None)
    assert packs.fault("pack") == "relay_silent"
