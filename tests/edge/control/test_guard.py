import json
import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coldflex_edge.control.guard import Guard, Write
from coldflex_edge.control.store import CaseSpec
from coldflex_edge.limits import DEFAULT_LIMITS
from coldflex_edge.readings import CaseReading, Readings

CASE = CaseSpec("freezer", "frozen", DEFAULT_LIMITS["frozen"])
OWN = {"freezer": -20.5}


def ask(guard, wish_c, present_c, food_c=-20.0, elapsed_s=60.0, differential_k=2.0):
    reading = CaseReading(setpoint_c=present_c, differential_k=differential_k)
    readings = Readings({"freezer": reading}, None, None)
    return guard.restrict(elapsed_s, {"freezer": wish_c}, readings, {"freezer": food_c}, OWN)


def spent_guard():
    guard = Guard([CASE])
    for index in range(24):
        assert ask(guard, -22.0 - index % 2, -21.0)
    return guard


@pytest.mark.parametrize(("differential_k", "warmest_c"), [(2.0, -17.2), (4.0, -19.2), (1, -16.5)])
def test_the_warmest_setpoint_allows_for_the_differential(differential_k, warmest_c):
    [write] = ask(Guard([CASE]), 0.0, -21.0, differential_k=differential_k)
    assert write.setpoint_c == warmest_c


@pytest.mark.parametrize(
    ("accuracy_k", "step_k", "written_c"),
    [(0.5, 0.1, [-25.3, -22.4, -17.7]), (0, 1, [-25, -23, -18]), (0.9, 0.5, [-24.5, -22.5, -18.5])],
)
def test_setpoints_allow_for_the_sensors_error_and_the_controllers_steps(
    accuracy_k, step_k, written_c
):
    limits = replace(CASE.limits, sensor_accuracy_k=accuracy_k)
    case = replace(CASE, limits=limits, setpoint_step_k=step_k)
    writes = [ask(Guard([case]), wish_c, -21.0)[0] for wish_c in (-40.0, -22.4, 0.0)]
    assert [write.setpoint_c for write in writes] == written_c


def test_a_setpoint_already_in_place_is_not_written():
    assert ask(Guard([CASE]), -22.02, -22.0) == []


@pytest.mark.parametrize("doubt", [{"food_c": None}, {"differential_k": 12}, {"wish_c": math.nan}])
def test_doubt_leads_to_the_stores_own_setpoint(doubt):
    writes = ask(Guard([CASE]), **{"wish_c": -18.0, "present_c": -17.5, **doubt})
    assert writes == [Write("freezer", -20.5, "restore")]


def test_warm_food_is_cooled_whatever_the_wish_and_the_budget():
    assert ask(spent_guard(), -17.5, -17.5, food_c=-17.9) == [Write("freezer", -21.0, "safety")]


def test_a_spent_budget_survives_a_restart_and_returns_after_a_day():
    guard = Guard([CASE])
    guard.load(json.loads(json.dumps(spent_guard().save())))
    assert ask(guard, -24.0, -22.0, elapsed_s=23 * 3600) == []
    assert ask(guard, -24.0, -22.0, elapsed_s=3600) == [Write("freezer", -24.0, "plan")]


def test_a_refused_write_is_repeated_only_each_quarter():
    guard = Guard([CASE])
    assert sum(len(ask(guard, -23.0, -21.0)) for _ in range(60)) == 4


def test_stopping_restores_a_case_whose_setpoint_is_unknown():
    writes = spent_guard().restore(OWN, Readings({"freezer": CaseReading()}, None, None))
    assert writes == [Write("freezer", -20.5, "restore")]


def test_a_damaged_record_is_refused():
    with pytest.raises(ValueError, match="ages_s"):
        Guard([CASE]).load({"version": 1, "ages_s": {"freezer": [-5]}})


CYCLE = st.tuples(
    st.floats() | st.floats(-30, -12),
    st.none() | st.floats() | st.floats(-21, -17),
    st.sampled_from([1.0, 60.0, 300.0, 900.0, -3600.0, math.nan, math.inf]),
    st.none() | st.floats() | st.floats(0.5, 4),
    st.sampled_from(["taken", "taken", "taken", "refused", "restart"]),
)


@given(st.lists(CYCLE, min_size=4, max_size=20))
def test_no_sequence_gets_a_write_past_the_range_or_the_budget(pattern):
    guard, present_c, now_s, written_s = Guard([CASE]), -20.5, 0.0, []
    exempt_s = -math.inf  # when the last write was made, if it was beyond the budget
    for wish_c, food_c, elapsed_s, differential_k, fate in pattern * 40:
        now_s += elapsed_s if 0 < elapsed_s < math.inf else 0
        for write in ask(guard, wish_c, present_c, food_c, elapsed_s, differential_k):
            if write.setpoint_c != OWN["freezer"]:
                band_k = differential_k or 2.0
                assert -25.8 <= write.setpoint_c <= min(-15.2 - band_k, -16 - band_k / 2) + 1e-6
            if sum(now_s - then_s <= 86_400 for then_s in written_s) >= 24:
                warm = food_c is not None and food_c > -18.2
                assert write.setpoint_c == OWN["freezer"] or (warm and write.setpoint_c < present_c)
                assert now_s - exempt_s >= 900
                exempt_s = now_s
            else:
                exempt_s = -math.inf
            written_s.append(now_s)
            present_c = present_c if fate == "refused" else write.setpoint_c
        if fate == "restart":
            saved, guard = guard.save(), Guard([CASE])
            guard.load(saved)
            exempt_s = -math.inf


def test_flapping_food_cannot_wear_the_controller_out_with_exempt_writes():
    guard, present_c, count = spent_guard(), -17.5, 0
    for cycle in range(200):
        for write in ask(guard, -20.5, present_c, [-17.0, -20.0][cycle // 5 % 2], 300.0):
            present_c, count = write.setpoint_c, count + 1
    assert 1 <= count <= 2
