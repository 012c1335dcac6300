"""The guard at its edges: several cases, refunds, a lost record, and the last writes of a day."""

from dataclasses import replace

import pytest

from coldflex_edge.control.guard import Guard, Write
from coldflex_edge.control.write_budget import WriteBudget
from coldflex_edge.readings import CaseReading, Readings
from tests.edge.control.test_guard import CASE, ask, spent_guard, stop

OTHER = replace(CASE, name="other")
STEERED = CaseReading(setpoint_c=-22.0, differential_k=2.0)


@pytest.mark.parametrize(
    ("reading", "is_owned"), [(None, True), (CaseReading(), True), (STEERED, False)]
)
def test_a_case_that_is_unread_or_not_ours_holds_up_no_other(reading, is_owned):
    cases = {"other": STEERED} | ({} if reading is None else {"freezer": reading})
    own_c = {"other": -20.5} | ({"freezer": -20.5} if is_owned else {})
    readings, names = Readings(cases, None, None), ("freezer", "other")
    guard, wishes_c = Guard([CASE, OTHER]), dict.fromkeys(names, -24.0)
    writes = guard.restrict(60, wishes_c, readings, dict.fromkeys(names, -20.0), own_c)
    assert writes == [Write("other", -24.0, "plan")]
    restored = [write.case for write in guard.restore(own_c, readings)]
    assert restored == ["freezer"] * is_owned + ["other"]


def test_a_wish_for_the_stores_own_setpoint_is_granted_with_no_budget_left():
    assert ask(spent_guard(), -20.5, -23.0) == [Write("freezer", -20.5, "restore")]


def test_a_wish_that_is_cold_enough_for_warm_food_stands_while_there_is_budget():
    assert ask(Guard([CASE]), -24.0, -18.0, food_c=-17.0) == [Write("freezer", -24.0, "plan")]
    assert ask(spent_guard(), -24.0, -18.0, food_c=-17.0) == [Write("freezer", -21.0, "safety")]


def test_it_tells_whether_its_last_write_was_for_warm_food():
    guard, cooling = Guard([CASE]), []
    for food_c, present_c in ((None, -20.5), (-17.0, -20.5), (-20.0, -21.0)):
        ask(guard, -19.0, present_c, food_c)
        cooling.append(guard.is_cooling_warm_food("freezer"))
    assert cooling == [False, True, False]


def test_a_write_that_was_never_sent_is_refunded_once_and_may_be_tried_at_once():
    guard = Guard([CASE])
    ask(guard, -23.0, -21.0)
    ask(guard, -22.3, -22.0)
    for _ in range(2):
        guard.refund("freezer")
        assert guard.writes_left() == {"freezer": 23}
    assert ask(guard, -22.3, -22.0) == [Write("freezer", -22.3, "plan")]
    assert guard.cases["freezer"].setpoint_step_k == 0.1


def test_a_learnt_step_is_kept_while_the_controller_shows_whole_steps():
    guard = Guard([CASE])
    ask(guard, -22.7, -20.0)
    for _ in range(2):
        ask(guard, None, -22.0, elapsed_s=120, own_c={"freezer": -22.0})
        assert guard.cases["freezer"].setpoint_step_k == 1.0


def test_with_a_lost_record_a_case_cooled_for_warm_food_is_not_warmed_for_a_day():
    guard = Guard([CASE])
    guard.exhaust()
    assert guard.writes_left() == {"freezer": 0}
    assert ask(guard, -20.5, -21.0) == stop(guard, -21.0) == []
    assert ask(guard, -20.5, -21.0, elapsed_s=86_400) == [Write("freezer", -20.5, "restore")]


def test_with_a_lost_record_any_other_setpoint_is_handed_back():
    guard = Guard([CASE])
    guard.exhaust()
    assert stop(guard, -24.0) == [Write("freezer", -20.5, "restore")]


def test_a_lost_record_stays_lost_until_a_write_is_free_again():
    budget = WriteBudget(2, [0.0])
    budget.exhaust(100.0)
    assert budget.written_s == [0, 100]
    budget.charge(Write("freezer", -21.0, "safety"), 200.0)
    budget.age(86_401.0)
    assert (budget.left, budget.lost) == (0, True)
    budget.age(86_501.0)
    assert (budget.left, budget.lost) == (1, False)


@pytest.mark.parametrize(
    ("setpoint_c", "present_c", "after_s", "allowed"),
    [
        (-21.0, -19.0, 0, True),  # the last write took: colder is allowed at once
        (-18.0, -19.0, 900, False),
        (-21.0, -17.0, 899, False),  # it did not take: colder, or the same again, after a rest
        (-21.0, -17.0, 900, True),
        (-19.0, -23.0, 900, True),
        (-19.0, None, 900, True),
        (-20.0, -23.0, 900, False),
    ],
)
def test_beyond_the_spare_writes_only_cooling_or_a_retry_is_allowed(
    setpoint_c, present_c, after_s, allowed
):
    budget = WriteBudget(24, [0.0] * 28, last=Write("freezer", -19.0, "restore"))
    assert budget.can_spare(Write("freezer", setpoint_c, "restore"), present_c, after_s) is allowed


def test_a_stop_cools_a_case_back_to_its_own_setpoint_with_every_spare_write_gone():
    guard, last = Guard([CASE]), {"case": "freezer", "setpoint_c": -18.0, "reason": "plan"}
    guard.load({"ages_s": {"freezer": [0] * 28}, "last": {"freezer": last}})
    assert stop(guard, -18.0) == [Write("freezer", -20.5, "restore")]


@pytest.mark.parametrize("odd", [{"differential_k": -1.0}, {"night_offset_k": -60.0}])
def test_absurd_settings_of_the_controller_lead_to_the_stores_own_setpoint(odd):
    assert ask(Guard([CASE]), -23.0, -22.0, **odd) == [Write("freezer", -20.5, "restore")]
