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

    def __init__(self):
        self.guard, self.now_s, self.opens_s = Guard(CASES, PACKS), 0.0, [0.0, 0.0]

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
