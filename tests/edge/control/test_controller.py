import threading
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from coldflex_edge.control import planner
from coldflex_edge.control.store import Commands
from coldflex_edge.control.thermostat_prediction import local_hours
from coldflex_shared.messages import Dispatch, Reserve, Segment
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, QUARTER, quarters_from
from tests.edge.control.rig import PEAKY, START, Rig, prices

FLAT = prices([80.0] * 384)


@pytest.fixture(scope="module")
def two_days():
    return Rig(cases=4).run(48, prices=prices(PEAKY))


def offers_nothing(plan):
    return not any(any(room.up_kw) or any(room.down_kw) for room in plan.headroom)


def test_power_leaves_the_dear_hours_and_food_stays_cold(two_days):
    unsteered = Rig(cases=4)
    unsteered.plant.advance_to(START + 2 * DAY)
    dear = slice(96 + 64, 96 + 76)
    steered_kw, usual_kw = (rig.store.trace().power_kw[dear] for rig in (two_days, unsteered))
    assert steered_kw.mean() < 0.5 * usual_kw.mean()
    assert two_days.food_minutes_over == 0


def test_following_prices_leaves_writes_for_activations(two_days):
    assert min(two_days.steered.guard.writes_left().values()) >= 6


def test_the_plan_an_hour_ahead_is_unbiased_and_follows_the_meter(two_days):
    quarters = quarters_from(START + DAY, 96)
    planned = np.array([two_days.plans[q - HOUR].power_kw[4] for q in quarters])
    drawn = np.array([two_days.drawn_kw(q) for q in quarters])
    assert planned.mean() == pytest.approx(drawn.mean(), rel=0.06)
    hourly = [series.reshape(24, 4).mean(axis=1) for series in (planned, drawn)]
    assert np.corrcoef(*hourly)[0, 1] > 0.85


def test_the_published_quarters_foresee_the_swing_after_a_change_of_setpoints():
    choppy = prices(([20.0] * 8 + [500.0] * 8) * 24)
    rigs = [Rig(seed).run(36, prices=choppy) for seed in range(4)]
    quarters = quarters_from(START + DAY, 48)

    def error_kw(lead):
        errors = [
            sum(rig.plans[q - lead * QUARTER].power_kw[lead] - rig.drawn_kw(q) for rig in rigs)
            for q in quarters
        ]
        return np.std(errors)

    assert error_kw(5) < 0.8 * error_kw(6)


def test_headroom_reaches_neither_under_no_power_nor_over_the_rack():
    choppy = prices(([20.0] * 8 + [500.0] * 8) * 24)
    rig = Rig(cases=6, rack_kw=6.3).run(24, prices=choppy)
    power_kw = np.array([plan.power_kw[1:8] for plan in rig.plans.values()])
    up_kw = np.array([plan.headroom[0].up_kw[1:8] for plan in rig.plans.values()])
    down_kw = np.array([plan.headroom[0].down_kw[1:8] for plan in rig.plans.values()])
    assert (power_kw - up_kw).min() > -0.01
    assert (power_kw + down_kw)[down_kw > 0].max() == pytest.approx(6.3, abs=0.02)


def test_no_swing_is_foreseen_for_a_store_whose_sensors_are_gone():
    rig = Rig()
    for case in range(3):
        rig.store.remove_sensor(case)
    plan = rig.run(1, prices=FLAT).plans[START + 3 * QUARTER]
    assert np.std(plan.power_kw[1:6]) < 0.1 * np.mean(plan.power_kw[1:6])


@pytest.mark.parametrize(("month", "day", "hour_after"), [(3, 30, 3), (10, 26, 2)])
def test_thermostats_are_simulated_by_the_wall_clock_when_it_changes(month, day, hour_after):
    hours = local_hours(datetime(2025, month, day, 0, 30, tzinfo=UTC), 90)
    assert hours[30:] == pytest.approx(hour_after + (np.arange(60) + 0.5) / 60)


def test_a_store_that_holds_reserve_asks_more_for_an_activation_as_its_writes_run_out():
    reserve = Reserve(
        id="r",
        issued_at=START,
        expires_at=START + DAY,
        start=START,
        minutes=30,
        up_kw=[0.7] * 96,
        down_kw=[],
        paid_eur_per_mw_h=50,
    )

    def writes_eur(reserve, writes_left):
        rig = Rig().run(1, prices=FLAT, reserve=reserve)
        left = dict.fromkeys(rig.store.names, writes_left)
        rig.steered.guard.writes_left = lambda: left
        return rig.run(
            5 / 60, prices=FLAT, reserve=reserve
        ).decision.plan.activation_cost.writes_eur

    # Left without spare writes, each of the 2.5 costs 0.6 of what 0.7 kW earn in 22 hours.
    for left in (8, 9):
        assert writes_eur(reserve, left) == pytest.approx(2.5 * 0.6 * 0.7 * 22 * 0.05, rel=0.2)
    assert writes_eur(reserve, 24) < 0.05 > writes_eur(None, 9)


def test_new_prices_leave_the_next_75_minutes_as_published():
    rig = Rig().run(2, prices=FLAT)
    before = rig.plans[START + 7 * QUARTER].power_kw[1:]
    spike = prices([80.0] * 9 + [3000.0] * 12 + [80.0] * 200)
    after = rig.run(5 / 60, prices=spike).decision.plan.power_kw
    assert np.mean(after[1:6]) == pytest.approx(np.mean(before[1:6]), rel=0.15)
    assert np.mean(after[6:12]) < 0.6 * np.mean(before[6:12])


def test_stale_prices_hand_the_store_back_but_still_give_a_forecast():
    signal = prices(PEAKY, expires_at=START + 3 * HOUR)
    rig = Rig().run(3, prices=signal)
    assert not rig.at_own_setpoints
    plan = rig.run(0.5, prices=signal).plans[START + 3 * HOUR + QUARTER]
    assert rig.at_own_setpoints
    assert rig.decision.mode == "fallback"
    assert offers_nothing(plan)
    assert np.mean(plan.power_kw) > 0.5


@pytest.mark.parametrize("mode", ["observe", "paused"])
def test_a_store_not_under_control_is_not_written_to_and_offers_nothing(mode):
    rig = Rig().run(2, mode=mode, prices=prices(PEAKY))
    assert not rig.store.writes
    assert all(map(offers_nothing, rig.plans.values()))


def test_a_spent_budget_offers_nothing():
    rig = Rig()
    rig.steered.guard.exhaust()
    assert all(map(offers_nothing, rig.run(1, prices=FLAT).plans.values()))


@pytest.mark.parametrize(
    "values", [[0.0] * 99, [-100_000.0] * 99, [100_000.0] * 99, [-1e5, 1e5] * 50, [50.0] * 41]
)
def test_extreme_and_short_prices_keep_every_limit(values):
    rig = Rig().run(10, prices=prices(values))
    truth = rig.store.truth()
    assert rig.decision.mode == "control"
    assert rig.food_minutes_over == 0
    assert not truth.air_minutes_under_limit.any()


def test_a_reserve_is_held_through_the_price_peak():
    reserve = Reserve(
        id="r",
        issued_at=START,
        expires_at=START + DAY,
        start=START + 16 * HOUR,
        minutes=30,
        up_kw=[0.7] * 12,
        down_kw=[],
    )

    def peak_headroom_kw(reserve):
        rig = Rig().run(19, prices=prices(PEAKY), reserve=reserve)
        rooms = [rig.plans[q].headroom[1] for q in quarters_from(START + 16 * HOUR, 11)]
        return np.median([room.up_kw[1] for room in rooms])

    # A cloud that names no price for a shortfall asks for 1.3 times what it has sold.
    assert peak_headroom_kw(None) < 0.4 < 0.7 / 1.3 < peak_headroom_kw(reserve)


def test_a_hung_solver_is_abandoned_and_the_last_plan_goes_on(monkeypatch):
    rig = Rig(solver_deadline_s=600).run(1, prices=prices(PEAKY))
    release = threading.Event()
    monkeypatch.setattr(planner, "solve_holding", lambda *_: release.wait() and None)
    monkeypatch.setattr(rig.controller._planner.deadline, "seconds", 0.01)
    try:
        rig.run(6, prices=prices(PEAKY))
        assert not rig.at_own_setpoints
        assert offers_nothing(rig.plans[START + 6 * HOUR])
        rig.run(6, prices=prices(PEAKY))
        assert rig.at_own_setpoints
        assert rig.decision.mode == "fallback"
    finally:
        release.set()


def order(start, power_kw, quarters=1, expires_at=START + 9 * DAY):
    segment = Segment(start=start, end=start + quarters * QUARTER, kind="track", power_kw=power_kw)
    return Dispatch(id=str(start), issued_at=start, expires_at=expires_at, segments=[segment])


def test_orders_both_ways_are_met_from_the_headroom_offered():
    rig = Rig(cases=6).run(20, prices=FLAT)
    errors_kw, orders_kw = [], []
    for sign in (1, -1) * 3:
        rig.run(3 + 55 / 60, prices=FLAT)
        quarter = rig.plant.now + 5 * MINUTE
        plan = rig.plans[quarter - HOUR]
        room = plan.headroom[0]
        orders_kw.append(0.7 * (room.up_kw if sign > 0 else room.down_kw)[4])
        wanted_kw = plan.power_kw[4] - sign * orders_kw[-1]
        rig.run(20 / 60, 60, prices=FLAT, dispatch=order(quarter, wanted_kw))
        errors_kw.append(abs(rig.drawn_kw(quarter) - wanted_kw))
    assert np.mean(orders_kw) > 0.6
    assert np.mean(errors_kw) < 0.2 * np.mean(orders_kw)
    assert min(rig.steered.guard.writes_left().values()) >= 6
    assert rig.food_minutes_over == 0


def test_the_power_foreseen_for_the_rest_of_a_quarter_beats_the_power_just_drawn():
    rig, errors_kw = Rig(cases=6).run(24, prices=FLAT), []
    for _ in range(24):
        rig.run(5 / 60, 60, prices=FLAT)
        before_kwh = rig.store.truth().energy_kwh
        rig.run(3 / 60, 60, prices=FLAT).steered.cycle(Commands(prices=FLAT))
        expected_kw, kwh = rig.controller.expected_kw(rig.plant.now), rig.store.truth().energy_kwh
        rig.plant.advance(7 * 60)
        drawn_kw = (rig.store.truth().energy_kwh - kwh) * 60 / 7
        assert len(expected_kw) == 7
        errors_kw.append([expected_kw.mean() - drawn_kw, (kwh - before_kwh) * 20 - drawn_kw])
    foreseen_kw, persisted_kw = np.abs(errors_kw).mean(axis=0)
    assert foreseen_kw < 0.7 * persisted_kw


def cycle_with_meter(rig, minutes, power_kw):
    for _ in range(minutes):
        rig.plant.advance(60)
        readings = replace(rig.steered.bus.read_now(), power_kw=power_kw, energy_kwh=None)
        rig.steered.cycle(Commands(), readings=readings)
    return rig.controller.expected_kw(rig.plant.now)


def test_power_that_the_model_does_not_explain_is_foreseen_to_go_on():
    rigs = [Rig().run(6), Rig().run(6)]
    usual_kw, more_kw = (cycle_with_meter(rig, 8, kw) for rig, kw in zip(rigs, (3, 5), strict=True))
    assert np.mean(more_kw - usual_kw) == pytest.approx(2 * 0.8 * (1 - np.exp(-8 / 4)), abs=0.1)


@pytest.mark.parametrize("fault_kw", [None, 6553.5])
def test_a_silent_or_wild_meter_leaves_nothing_unexplained_behind(fault_kw):
    rigs = [Rig().run(6), Rig().run(6)]
    for rig, readings_kw in zip(rigs, ((3, None), (7, fault_kw)), strict=True):
        cycle_with_meter(rig, 4, readings_kw[0])
        cycle_with_meter(rig, 1, readings_kw[1])
    usual_kw, after_kw = (cycle_with_meter(rig, 2, 3) for rig in rigs)
    assert after_kw == pytest.approx(usual_kw, abs=0.5)


def test_a_return_to_own_setpoints_that_the_cases_did_not_take_is_no_longer_foreseen():
    rig = Rig(cases=6).run(6, prices=FLAT)
    rig.run(0.25, 60, prices=FLAT, dispatch=order(rig.plant.now, 0.0, quarters=2))
    rig.steered.bus.write_now = lambda case, setpoint_c: None
    rig.run(1 / 60, 60, "paused").steered.cycle(Commands(), "paused")
    assert rig.controller.expected_kw(rig.plant.now).mean() < 1


def test_a_store_that_pauses_in_an_up_order_foresees_the_return_to_its_own_setpoints():
    foreseen_kw = {}
    for mode in ("observe", "paused"):
        rig = Rig(cases=6).run(6, prices=FLAT)
        stop = order(rig.plant.now, 0.0, quarters=2)
        rig.run(0.25, 60, prices=FLAT, dispatch=stop).steered.cycle(Commands(), mode)
        foreseen_kw[mode] = rig.controller.expected_kw(rig.plant.now).mean()
    kwh = rig.store.truth().energy_kwh
    rig.plant.advance(15 * 60)
    assert foreseen_kw["paused"] == pytest.approx((rig.store.truth().energy_kwh - kwh) * 4, abs=0.7)
    assert foreseen_kw["paused"] > foreseen_kw["observe"] + 1


def test_no_cooling_is_foreseen_for_cases_that_are_switched_off():
    rig = Rig().run(24, prices=FLAT)
    rig.plant.controllers.main_switch[:] = 0
    rig.run(1, prices=FLAT).steered.cycle(Commands(prices=FLAT))
    assert rig.controller.expected_kw(rig.plant.now).max() < 0.3


def test_food_safety_overrides_an_order_to_stop_for_a_day():
    rig = Rig().run(1, prices=FLAT)
    start_c = rig.store.truth().food_c[0]
    rig.run(22, prices=FLAT, dispatch=order(rig.plant.now, 0.0, quarters=96))
    assert rig.food_minutes_over == 0
    assert rig.store.truth().warmest_food_c[0] > start_c + 0.3


def test_an_expired_order_is_not_executed():
    rig = Rig().run(0.5, dispatch=order(START, 0.0, quarters=4, expires_at=START))
    assert not rig.store.writes


def test_the_plan_shows_an_order_and_its_rebound():
    rig = Rig().run(3, prices=FLAT)
    free = rig.plans[rig.plant.now - QUARTER].power_kw[1:]
    dispatch = order(rig.plant.now + QUARTER, 0.5 * free[1])
    plan = rig.run(1 / 60, 60, prices=FLAT, dispatch=dispatch).decision.plan
    assert plan.power_kw[1] == pytest.approx(0.5 * free[1], abs=0.25)
    assert plan.power_kw[2] > 1.25 * free[2]


def test_food_that_was_not_watched_for_a_day_is_given_a_wider_margin():
    saved = Rig().run(6).controller.save()

    def margin_k(downtime_s):
        rig = Rig()
        rig.controller.load(saved, downtime_s)
        rig.run(5 / 60)
        return rig.decision.food_c["freezer-1"] - rig.controller.telemetry()[0].food_c

    assert margin_k(86_400) > margin_k(0) + 0.25
