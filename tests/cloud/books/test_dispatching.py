"""Dispatch step by step. The order is for 10:00, and its ramp is 1/4, 3/4, 1, 3/4 and 1/4 of it."""

from datetime import timedelta

import numpy as np
import pytest

from coldflex_cloud.decisions.dispatch.activation import Run, site_segments
from coldflex_cloud.decisions.dispatch.feedback import Progress, asked_kw, measure_progress
from coldflex_cloud.decisions.dispatch.split import call_order, split_order
from coldflex_cloud.decisions.dispatch.tasks import can_deliver, decide_dispatch, latest_run
from coldflex_cloud.markets.products import Order
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.service.dispatcher import Repeats
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.storage.positions import read_site_quarters, write_orders, write_site_quarters
from coldflex_shared.link import Received
from coldflex_shared.messages import Status
from coldflex_shared.timegrid import HOUR, LOCAL, MINUTE, QUARTER
from tests.cloud.books.test_activations import FIRST, QH, dispatcher, report
from tests.cloud.service.rig import at

SECOND = timedelta(seconds=1)


def run_of(ordered_kw, headroom_kw):
    """Every store plans 100 kW, and from 10:30 on 110 kW."""
    orders_kw = np.array([0.0, ordered_kw, 0, 0, 0, 0, 0, 0, 0, 0, 0])
    baseline_kw = np.tile([100.0] * 3 + [110.0] * 8, (len(headroom_kw), 1))
    room_kw = np.outer(headroom_kw, orders_kw != 0)
    return Run(FIRST, orders_kw, baseline_kw, room_kw, steps_kw=room_kw[:, :0])


def shares_of(*shares_kw):
    return np.outer(shares_kw, np.arange(11) == 1).astype(float)


def spelt(segments):
    return [(f"{one.end.astimezone(LOCAL):%H:%M}", one.kind, one.power_kw) for one in segments]


def steady(power_kw, minutes):
    return np.array([(QH.timestamp() + 60 * n, power_kw, np.nan) for n in range(-1, minutes + 1)])


def test_each_store_follows_the_ramp_and_the_most_drained_is_released_first():
    """The second store has to wait for 2/3 of the energy: 37 of the stagger's 55 minutes."""
    run, shares_kw = run_of(60, [50, 100, 100]), shares_of(40, 20, 0)
    tasks = site_segments(run, shares_kw, 1.0, at("09:53"), timedelta(0))
    ends = ("10:00", "10:05", "10:10", "10:15", "10:20")
    assert list(tasks) == [0, 1] and tasks[0][0].start == at("09:55")
    assert spelt(tasks[0]) == list(zip(ends, ["track"] * 5, (90, 70, 60, 70, 90), strict=True))
    assert spelt(tasks[1])[4:] == [
        ("10:20", "track", 95),
        ("10:30", "at_most", 100),
        ("10:45", "at_most", 110),
        ("10:57", "at_most", 110),
    ]
    delayed = site_segments(run, shares_kw, 1.0, at("09:53"), HOUR)
    assert [task[-1].end for task in delayed.values()] == [at("11:20"), at("11:57")]


@pytest.mark.parametrize(
    ("share_kw", "gain", "targets_kw"),
    [(40, 1.5, [40, 50, 90]), (-40, 1.5, [160, 150, 110]), (40, 4, [0, 0, 90])],
)
def test_the_gain_moves_the_rest_of_the_present_quarter_alone(share_kw, gain, targets_kw):
    run = run_of(share_kw, [50])
    (task,) = site_segments(run, shares_of(share_kw), gain, at("10:06"), timedelta(0)).values()
    assert task[0].start == at("10:06") and [one.power_kw for one in task] == targets_kw


def test_a_store_that_drew_more_is_not_held_to_its_plan_afterwards():
    tasks = site_segments(run_of(-60, [50, 50]), shares_of(-40, -20), 1.0, at("09:53"), HOUR)
    assert [task[-1].end for task in tasks.values()] == [at("10:20")] * 2


@pytest.mark.parametrize(("wall", "mean_kw"), [("10:00", 50), ("10:07:30", 50), ("10:09", 47.5)])
def test_the_rest_of_a_quarters_ramp(wall, mean_kw):
    assert run_of(60, [50]).planned_kw(at(wall)) == pytest.approx(mean_kw)


def test_progress_is_the_mean_so_far_and_that_of_the_last_three_minutes():
    """Seven minutes at 90 kW, and three at 60."""
    minutes = np.arange(11)
    total_kwh = 0.123 + (90 * np.minimum(minutes, 7) + 60 * np.maximum(minutes - 7, 0)) / 60
    meter = np.column_stack([QH.timestamp() + 60 * minutes, np.full(11, np.nan), total_kwh])
    meters = {"a": meter, "b": steady(50, 0), "c": steady(70, 2)}
    progress = measure_progress(meters, {}, "abcd", np.full(4, 100.0), QH)
    assert progress.mean_kw == pytest.approx([19, 0, 30, 0])
    assert progress.recent_kw == pytest.approx([40, 0, 30, 0])


def test_the_correction_makes_up_the_past_and_counts_on_part_of_what_others_give():
    """With 30 kW in the first third, 50 take 60 in the rest. 20 uncalled stores keep up 3/4."""
    mean_kw, recent_kw = np.array([10.0] + [1.0] * 20), np.array([99.0] + [0.4] * 20)
    progress, called = Progress(mean_kw, recent_kw, np.full(21, np.nan)), np.arange(21) == 0
    assert asked_kw(progress, 45.0 * called, called, 50, 1 / 3, 0.5) == pytest.approx(60 - 6)


@pytest.mark.parametrize(("elapsed", "wanted_kw"), [(0.2, 50 - 6.5 + 3), (0.6, 50 - 8.5 + 3)])
def test_what_stores_foresee_replaces_their_recent_power(elapsed, wanted_kw):
    """The uncalled store foresees giving 10 kW, and a called one 16 of its 20. One says nothing."""
    progress = Progress(np.array([0.0, 25, 25]), np.zeros(3), np.array([10, 16, np.nan]))
    tasks_kw = np.array([0.0, 20, 20])
    assert asked_kw(progress, tasks_kw, tasks_kw > 0, 50, elapsed, 0.5) == pytest.approx(wanted_kw)


@pytest.mark.parametrize(
    ("sign", "load", "again_kw"), [(1, 0.3, 3), (1, 0.85, 4), (1, 1, 5), (1, 9, 5), (-1, 1, 2)]
)
def test_more_of_a_foreseen_miss_is_asked_again_when_few_stores_have_room(sign, load, again_kw):
    """The one store is on course so far, but foresees 4 kW too little."""
    tasks_kw = np.array([sign * 40.0])
    progress = Progress(tasks_kw, tasks_kw, np.array([sign * 36.0]))
    wanted_kw = asked_kw(progress, tasks_kw, tasks_kw != 0, sign * 40, 0.5, load)
    assert wanted_kw == pytest.approx(sign * (40 + again_kw))


@pytest.mark.parametrize(
    ("sign", "stores", "again_kw"), [(1, 20, 3), (1, 40, 4), (1, 60, 5), (1, 300, 5), (-1, 300, 2)]
)
def test_more_of_a_foreseen_miss_is_asked_again_when_many_stores_share_it(sign, stores, again_kw):
    tasks_kw = np.full(stores, sign * 40 / stores)
    progress = Progress(tasks_kw, tasks_kw, 0.9 * tasks_kw)
    wanted_kw = asked_kw(progress, tasks_kw, tasks_kw != 0, sign * 40, 0.5, 0.5)
    assert wanted_kw == pytest.approx(sign * (40 + again_kw))


@pytest.mark.parametrize("lie", [1, -1])
@pytest.mark.parametrize(
    ("sign", "tasks_kw", "moved_kw"),
    [(1, (0.0, 40), 8.5), (-1, (0.0, 40), 8.5), (1, (20.0, 20), 7.5), (-1, (20.0, 20), 5)],
)
def test_one_stores_word_counts_for_at_most_a_quarter_of_the_order(sign, lie, tasks_kw, moved_kw):
    tasks_kw = sign * np.array(tasks_kw)
    progress = Progress(tasks_kw, tasks_kw, np.array([-9000.0 * lie, np.nan]))
    wanted_kw = asked_kw(progress, tasks_kw, tasks_kw != 0, sign * 40, 0.5, 0.5)
    assert wanted_kw == pytest.approx(sign * 40 + lie * moved_kw)


def test_a_stores_foresight_counts_only_beside_its_meter():
    meters, said_kw = {"a": steady(70, 5), "c": steady(70, 5)}, {"a": 60.0, "b": 60.0}
    progress = measure_progress(meters, said_kw, "abc", np.full(3, 100.0), QH)
    assert progress.foreseen_kw == pytest.approx([40, np.nan, np.nan], nan_ok=True)


def test_no_task_asks_for_more_power_than_a_message_can_hold():
    run = run_of(-60, [90])
    run.baseline_kw[:] = 100_000
    (task,) = site_segments(run, shares_of(-60), 1.0, at("09:53"), timedelta(0)).values()
    assert {segment.power_kw for segment in task} == {100_000}


@pytest.mark.parametrize(("headroom_kw", "gain"), [(90, 1.15), (60, 1.25)])
def test_a_store_that_foresees_missing_its_task_raises_the_gain(headroom_kw, gain):
    """On the ramp after 5 minutes, it was asked for 1.2 - 1/8 of 60 kW and foresees 52.5.

    That is just what is needed. Of the 12 kW that it misses, 9 come on top, or 15 with no room.
    """
    fleet = Fleet(QH + 5 * MINUTE, ("a",), (None,), np.array([True]), np.array([True]))
    given = run_of(60, [headroom_kw]), fleet, shares_of(60), 1.2, {"a": steady(55, 5)}, np.zeros(1)
    assert decide_dispatch(*given, MarketRules(), {"a": 47.5}).gain == pytest.approx(gain)


@pytest.mark.parametrize(
    ("minutes", "drawn_kw", "heard", "gain"),
    [
        (0, 70, True, 1.0),
        (5, 55, True, 1.0),  # on the ramp
        (5, 70, True, 1.125),  # 15 kW too little for 5 minutes is 7.5 kW more for 10
        (5, 55, False, 1.375),
        (13, 100, True, 6.0),
        (13, 0, True, -2.0),
        (13.5, 100, True, 1.7),  # too late to change it
        (15, 100, True, 1.0),
    ],
)
def test_the_gain_follows_the_meters_within_its_range(minutes, drawn_kw, heard, gain):
    fleet = Fleet(QH + minutes * MINUTE, ("a",), (None,), np.array([heard]), np.array([True]))
    meters, run = {"a": steady(drawn_kw, int(minutes))}, run_of(60, [90])
    decision = decide_dispatch(run, fleet, shares_of(60), 1.7, meters, np.zeros(1), MarketRules())
    assert decision.gain == pytest.approx(gain)
    assert decision.shares_kw == pytest.approx(shares_of(60))


def test_a_high_gain_calls_more_stores_but_the_shares_still_sum_to_the_order():
    """1.7 times 140 kW take seven stores at 35 kW each."""
    everyone, sites = np.full(9, True), tuple("abcdefghi")
    fleet = Fleet(QH + 14 * MINUTE, sites, (None,) * 9, everyone, everyone)
    before_kw, run = shares_of(*[0] * 4, *[28] * 5), run_of(140, [50] * 9)
    recent_kwh = np.array([9.0, 0, 9, 0, 9, 9, 9, 9, 9])
    decision = decide_dispatch(run, fleet, before_kw, 1.7, {}, recent_kwh, MarketRules())
    assert decision.shares_kw[:, 1] == pytest.approx([0, 20, 0, 20, 20, 20, 20, 20, 20])


def test_a_high_gain_calls_no_more_stores_for_a_later_quarter():
    everyone, sites, run = np.full(9, True), tuple("abcdefghi"), run_of(35, [50] * 9)
    run.ordered_kw[2], run.headroom_kw[:, 2] = 140, 50
    fleet, nobody = Fleet(at("10:14"), sites, (None,) * 9, everyone, everyone), shares_of(*[0] * 9)
    decision = decide_dispatch(run, fleet, nobody, 1.7, {}, np.zeros(9), MarketRules())
    assert np.count_nonzero(decision.shares_kw[:, 1:3], axis=0).tolist() == [5, 5]


@pytest.mark.parametrize(("wall", "called"), [("10:14", [7, 7]), ("10:29", [5, 7])])
def test_of_two_orders_in_a_row_only_one_that_is_over_is_not_split_again(wall, called):
    everyone, sites, run = np.full(9, True), tuple("abcdefghi"), run_of(140, [50] * 9)
    run.ordered_kw[2], run.headroom_kw[:, 2] = 140, 50
    fleet, before_kw = Fleet(at(wall), sites, (None,) * 9, everyone, everyone), np.zeros((9, 11))
    before_kw[:5, 1:3] = 28
    decision = decide_dispatch(run, fleet, before_kw, 1.7, {}, np.zeros(9), MarketRules())
    assert np.count_nonzero(decision.shares_kw[:, 1:3], axis=0).tolist() == called


def test_a_small_store_that_gave_nearly_all_is_released_before_a_large_one_that_gave_more():
    run = run_of(60, [100, 25])
    tasks = site_segments(run, shares_of(40, 20), 1.0, at("09:53"), timedelta(0))
    assert [task[-1].end for task in tasks.values()] == [at("10:38"), at("10:20")]


def test_stores_are_ranked_by_headroom_and_recent_work_for_their_size():
    rank = call_order(np.array([50.0, 50, 20]), np.array([100.0, 200, 20]), np.array([0.0, 10, 15]))
    assert rank == pytest.approx([-0.5, -0.2, -0.25])


@pytest.mark.parametrize(
    ("total_kw", "called", "shares_kw"),
    [
        (25, [], [0, 0, 0, 5, 5, 5, 5, 5, 0]),  # never fewer than five
        (36, [], [0, 0, 6, 6, 6, 6, 6, 6, 0]),  # five give 35 kW at their usual load
        (25, [0, 8], [5, 0, 0, 0, 5, 5, 5, 5, 0]),
        (6, range(6), [1, 1, 1, 1, 1, 1, 0, 0, 0]),
        (99, [], [10] * 8 + [0]),
    ],
)
def test_an_order_is_split_over_the_called_and_then_the_lowest_ranks(total_kw, called, shares_kw):
    headroom_kw, called_kw = np.array([10.0] * 8 + [0]), 0.5 * np.isin(np.arange(9), called)
    split_kw = split_order(total_kw, headroom_kw, np.zeros((9, 0)), -np.arange(9.0), called_kw)
    assert split_kw == pytest.approx(shares_kw)


def test_an_order_is_taken_with_nine_tenths_of_it_in_hand():
    asked = [(100, 90), (100, 89.9), (-100, 90), (-100, 89.9), (0, 90)]
    taken = [can_deliver(*one, MarketRules()) for one in asked]
    assert taken == [True, False, True, False, False]


@pytest.mark.parametrize(
    ("ordered_kw", "quarters_on", "run_kw"),
    [([0, 9, 0, 5, -7, 0], 2, [0, 5, -7, 0, 0, 0]), ([9, 5, 7], 0, [0, 5, 7, 0, 0, 0])],
)
def test_a_run_is_the_last_orders_with_a_quarter_before_and_the_recovery_after(
    ordered_kw, quarters_on, run_kw
):
    start, found_kw = latest_run(FIRST, np.array(ordered_kw, dtype=float), 2 * QUARTER)
    assert (start, found_kw.tolist()) == (FIRST + quarters_on * QUARTER, run_kw)


def test_after_a_new_connection_the_dispatch_is_repeated_four_times():
    repeats = Repeats()
    due = [s for s in range(60) if repeats.is_due(QH + s * SECOND, connection=1 + (s >= 10))]
    assert due == [10, 15, 25, 45]


@pytest.fixture
def ordered(engine):
    """Six stores of 100 kW with 50 kW of headroom, of which s0 was called an hour ago."""
    sites, now = [f"s{n}" for n in range(6)], at("09:53")
    Ingest(engine).store([one for site in sites for one in report(site, now, [100] * 8, 50)], now)
    with engine.begin() as db:
        write_site_quarters(db, QH, sites, baseline_kw=np.full((6, 1), 100.0))
        write_site_quarters(db, QH - HOUR, ["s0"], dispatched_kw=np.array([[10.0]]))
        write_orders(db, "first", [Order(QH, "down", 100)], now, accepted=True)
    return engine


def step(engine, leader, now, connection=0):
    with engine.begin() as db:
        return {one.site: one.message for one in leader.step(db, now, connection)}


@pytest.mark.sqlite_only
def test_commands_go_out_each_minute_on_a_new_order_and_on_a_new_connection(ordered):
    leader, now = dispatcher(), at("09:53")
    first = step(ordered, leader, now)
    assert list(first) == ["s1", "s2", "s3", "s4", "s5"] and leader.active
    assert [one.power_kw for one in first["s1"].segments] == [105, 115, 120, 115, 105]
    assert first["s1"].id.startswith("dispatch") and first["s1"].expires_at == at("10:20")
    assert not step(ordered, leader, now + SECOND)
    assert step(ordered, leader, now + 2 * SECOND, connection=1) == first
    assert step(ordered, leader, now + MINUTE, 1)["s1"].issued_at == now + MINUTE
    assert step(ordered, leader, now, 1)["s1"].issued_at == now  # the clock went back
    with ordered.begin() as db:
        write_orders(db, "second", [Order(QH, "down", 50)], now, accepted=True)
    assert step(ordered, leader, now + SECOND, 1)["s1"].segments[2].power_kw == 130
    assert step(ordered, leader, at("10:19"), 1) and leader.active
    assert not step(ordered, leader, at("10:20"), 1) and not leader.active


@pytest.mark.sqlite_only
def test_a_store_that_drops_out_is_handed_back_and_its_share_is_booked_to_another(ordered):
    step(ordered, dispatcher(), at("09:53"))
    Ingest(ordered).store([Received("s1", Status(online=False))], at("09:54"))
    for _ in range(2):
        sent = step(ordered, dispatcher(), at("09:54"))
        assert (sent["s1"].segments, sent["s1"].expires_at) == ((), at("10:09"))
        assert sent["s0"].segments[2].power_kw == 120
    with ordered.connect() as db:
        booked_kw = read_site_quarters(db, QH, 1)["dispatched_kw"].ravel()
    assert booked_kw.tolist() == [20, 0, 20, 20, 20, 20]


@pytest.mark.sqlite_only
def test_a_further_order_is_judged_with_the_first_and_only_on_frozen_plans(ordered):
    """The stores have 300 kW, which is nine tenths of 333."""
    asked = [(QH, "down", 233), (QH, "down", 234), (QH, "up", 100), (QH + QUARTER, "down", 1)]
    with ordered.begin() as db:
        taken = [dispatcher().can_deliver(db, Order(*one), at("09:53")) for one in asked]
    assert taken == [True, False, False, False]
