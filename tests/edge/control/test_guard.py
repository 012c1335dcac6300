import json
import math
from dataclasses import replace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from coldflex_edge.control.guard import Guard, Write
from coldflex_edge.control.store import CaseSpec
from coldflex_edge.limits import DEFAULT_LIMITS
from coldflex_edge.readings import CaseReading, Readings

CASE = CaseSpec("freezer", "frozen", DEFAULT_LIMITS["frozen"])
OWN = {"freezer": -20.5}


def ask(
    guard, wish_c, present_c, food_c=-20.0, elapsed_s=60.0, differential_k=2.0, own_c=OWN, **more
):
    reading = CaseReading(setpoint_c=present_c, differential_k=differential_k, **more)
    readings = Readings({"freezer": reading}, None, None)
    return guard.restrict(elapsed_s, {"freezer": wish_c}, readings, {"freezer": food_c}, own_c)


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


@pytest.mark.parametrize(
    ("spent", "food_c", "cooled"),
    [(False, -17.99, True), (False, -18.01, False), (True, -18.19, True), (True, -18.21, False)],
)
def test_food_counts_as_warm_from_its_limit_and_sooner_with_no_budget(spent, food_c, cooled):
    writes = ask(spent_guard() if spent else Guard([CASE]), -17.5, -17.5, food_c)
    assert writes == [Write("freezer", -21.0, "safety")] * cooled


@pytest.mark.parametrize(("present_c", "restored"), [(-17.2, False), (-17.1, True)])
def test_with_no_budget_a_setpoint_above_the_range_is_still_taken_back(present_c, restored):
    writes = ask(spent_guard(), -19.0, present_c)
    assert writes == [Write("freezer", -20.5, "restore")] * restored


@pytest.mark.parametrize(
    ("offset_k", "written_c"), [(2.0, [-25.8, -19.2, -23.0]), (-1.0, [-24.8, -17.2, -21.0])]
)
def test_setpoints_are_safe_with_and_without_the_night_offset(offset_k, written_c):
    asked = [(-40.0, -20.0), (0.0, -20.0), (0.0, -17.0)]
    writes = [ask(Guard([CASE]), w, -20.0, food_c, night_offset_k=offset_k) for w, food_c in asked]
    assert [write.setpoint_c for [write] in writes] == written_c


def test_warm_food_is_cooled_further_where_the_sensor_may_read_low():
    case = replace(CASE, limits=replace(CASE.limits, sensor_accuracy_k=0.5))
    assert ask(Guard([case]), -18.0, -18.0, -17.0) == [Write("freezer", -21.5, "safety")]


@pytest.mark.parametrize(
    ("shown_c", "after_s", "step_k"),
    [(-22.0, 120, 1.0), (-22.5, 120, 0.5), (-22.7, 120, 0.1), (-22.0, 60, 0.1), (-20.0, 120, 0.1)],
)
def test_a_controllers_step_is_learnt_once_a_write_has_had_time(shown_c, after_s, step_k):
    guard = Guard([CASE])
    ask(guard, -22.7, -20.0)
    ask(guard, -22.7, shown_c, elapsed_s=after_s)
    assert guard.cases["freezer"].setpoint_step_k == step_k
    ask(guard, -22.7, -22.7)
    assert guard.cases["freezer"].setpoint_step_k == 0.1


def test_a_failed_write_teaches_no_step():
    guard = Guard([CASE])
    ask(guard, -22.3, -22.0)
    guard.note_failure("freezer")
    ask(guard, -22.3, -22.0, elapsed_s=120)
    assert guard.cases["freezer"].setpoint_step_k == 0.1


def restarted(guard):
    saved, guard = json.loads(json.dumps(guard.save())), Guard([CASE])
    guard.load(saved)
    return guard


def stop(guard, present_c, own_c=OWN):
    return guard.restore(own_c, Readings({"freezer": CaseReading(setpoint_c=present_c)}, 0, 0))


CYCLE = st.tuples(
    st.floats() | st.floats(-30, -12),
    st.none() | st.floats() | st.floats(-21, -17),
    st.sampled_from([0.0, 1.0, 60.0, 300.0, 900.0, -3600.0, math.nan, math.inf]),
    st.sampled_from(["taken", "taken", "refused", "crash", "stop", "refused stop"]),
)


@given(
    st.lists(CYCLE, min_size=2, max_size=12),
    st.sampled_from([-18.0, -20.5, -23.0]),
    st.none() | st.floats() | st.floats(0.5, 4),
)
@example([(-17.5, -17.0, 900.0, "stop")] * 2, -18.0, 2.0)
@example([(-17.5, -17.0, 0.0, "refused stop"), (-25.0, -20.0, 0.0, "crash")], -20.5, 2.0)
def test_no_sequence_of_cycles_and_restarts_passes_the_range_or_the_bound(
    pattern, own_c, differential_k
):
    guard, own, present_c, now_s = Guard([CASE]), {"freezer": own_c}, own_c, 0.0
    sent_s, taken_s, refused_s = [], [], -math.inf
    for wish_c, food_c, elapsed_s, fate in pattern * 40:
        now_s += elapsed_s if 0 < elapsed_s < math.inf else 0
        for stopping in (False, True)[: 1 + ("stop" in fate)]:
            if stopping:
                writes = stop(guard, present_c, own)
            else:
                writes = ask(guard, wish_c, present_c, food_c, elapsed_s, differential_k, own)
            for write in writes:
                sent = sum(now_s - then_s <= 86_400 for then_s in sent_s)
                if write.setpoint_c != own_c:
                    band_k = differential_k or 2.0
                    assert -25.8 <= write.setpoint_c <= min(-15.2 - band_k, -16 - band_k / 2) + 1e-6
                    assert sent < 24 or (food_c > -18.2 and write.reason == "safety")
                assert sent < 28 or now_s - refused_s >= 900
                sent_s.append(now_s)
                refused_s = now_s if "refused" in fate else -math.inf
                if "refused" not in fate:
                    present_c = write.setpoint_c
                    taken_s.append(now_s)
                    assert sum(now_s - then_s <= 86_400 for then_s in taken_s) <= 30
        if fate not in ("taken", "refused"):
            guard = restarted(guard)


def test_a_day_of_stops_and_starts_with_warm_food_ends_on_the_cold_setpoint():
    guard, own, present_c, count = spent_guard(), {"freezer": -18.0}, -18.0, 24
    for _ in range(80):
        for write in ask(guard, -18.0, present_c, -17.0, 900.0, own_c=own):
            present_c, count = write.setpoint_c, count + 1
        for write in stop(guard, present_c, own):
            present_c, count = write.setpoint_c, count + 1
        guard = restarted(guard)
    assert (count, present_c) == (29, -21.0)


def test_flapping_food_cannot_wear_the_controller_out_with_exempt_writes():
    guard, present_c, count = spent_guard(), -17.5, 0
    for cycle in range(200):
        for write in ask(guard, -20.5, present_c, [-17.0, -20.0][cycle // 5 % 2], 300.0):
            present_c, count = write.setpoint_c, count + 1
    assert 1 <= count <= 2


def test_a_restart_remembers_that_warm_food_is_being_cooled():
    guard = spent_guard()
    assert ask(guard, -20.5, -17.5, food_c=-17.0)
    assert ask(restarted(guard), -20.5, -21.0, elapsed_s=3600) == []
