from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import groupby

import numpy as np
import pytest

from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, MINUTE, local_hour
from coldflex_sim.plant.baseline import WARM_UP, honest_baselines
from coldflex_sim.plant.compressors import cop
from coldflex_sim.plant.controllers import ControlState
from coldflex_sim.plant.design import design_store, join_cases
from coldflex_sim.plant.disturbances import disturbances_between
from coldflex_sim.plant.heat import Temperatures, exchange_heat
from coldflex_sim.plant.store import Plant, RefusedError

START = datetime(2025, 7, 1, tzinfo=UTC)
HOUR_S = 3600


def one_store(seed=1, start=START):
    return Plant([design_store(seed, 6)], start).stores[0]


def watch(store, minutes, look):
    seen = []
    for _ in range(minutes):
        seen.append(look(store))
        store.plant.advance(60)
    return np.array(seen)


def test_designs_cover_the_published_food_time_constants_and_start_with_a_freezer():
    designs = [design_store(seed) for seed in range(100)]
    cases = join_cases([design.cases for design in designs])
    hours = cases.food_time_constant_h[cases.frozen]
    assert hours.min() < 5.7 and hours.max() > 27
    assert all(d.kinds[0] == "frozen" and "chilled" in d.kinds for d in designs)
    assert design_store(0, 1, frozen_share=0).kinds == ["frozen"]


@pytest.mark.parametrize(("seed", "cases"), [(-1, 6), (1, 0), (1, 301)])
def test_impossible_designs_are_refused(seed, cases):
    with pytest.raises(InputError):
        design_store(seed, cases)


def test_result_ignores_chunking_reading_and_neighbours():
    alone = one_store()
    for seconds in np.random.default_rng(0).integers(1, 900, 220).tolist():
        alone.plant.advance(seconds)
        alone.sensors()
    crowd = Plant([design_store(7), design_store(1, 6), design_store(8)], START)
    crowd.advance_to(alone.plant.now)
    assert alone.plant.now > START + DAY
    assert crowd.stores[1].sensors() == alone.sensors()
    assert np.array_equal(crowd.stores[1].trace().food_c, alone.trace().food_c)


def test_the_announced_disturbances_are_those_that_a_steered_store_meets():
    store = one_store(start=START - 30 * MINUTE)
    announced = disturbances_between(store.design, START - 30 * MINUTE, START + 600 * MINUTE)
    store.write(0, "setpoint", -25)
    met = watch(store, 630, lambda s: s.plant.today.leak_kw_per_k[s.plant.row])
    assert np.array_equal(met, announced.leak_kw_per_k)


def test_heat_is_conserved():
    cases = design_store(1, 6).cases
    before = Temperatures(np.full(6, -15.0), np.full(6, -20.0), np.full(6, -24.0))
    after = exchange_heat(cases, before, np.full(6, 1.5), np.full(6, 4.0), np.zeros(6, bool))
    capacities = np.array([cases.air_kwh_per_k, cases.food_kwh_per_k, cases.coil_kwh_per_k])
    gained_kwh = (capacities * (np.array(after) - np.array(before))).sum(axis=0)
    assert gained_kwh == pytest.approx((1.5 + cases.fan_kw - 4.0) / 60)


def test_cop_falls_with_colder_evaporation_and_warmer_weather():
    # Half of Carnot between -30 °C and 20 + 12 °C.
    assert cop(np.array(-30.0), 20.0, 0.5) == pytest.approx(0.5 * 243.15 / 62)
    assert cop(np.array(-35.0), 20.0, 0.5) < cop(np.array(-30.0), 20.0, 0.5)
    assert cop(np.array(-30.0), 30.0, 0.5) < cop(np.array(-30.0), 20.0, 0.5)


def test_summer_daytime_and_colder_setpoints_cost_energy():
    usual, colder = Plant([design_store(1, 6)] * 2, START).stores
    winter = one_store(start=START - 175 * DAY)
    colder.write(0, "setpoint", -25)
    usual.plant.advance(24 * HOUR_S)
    winter.plant.advance(24 * HOUR_S)
    assert winter.truth().energy_kwh < usual.truth().energy_kwh < colder.truth().energy_kwh
    power_kw = usual.trace().power_kw
    assert power_kw[:12].mean() < 0.7 * power_kw[40:72].mean()
    assert power_kw.sum() / 4 == pytest.approx(usual.truth().energy_kwh)


def test_thermostat_cuts_out_at_the_setpoint_and_in_a_differential_above():
    store = one_store()
    store.write(0, "setpoint", -22)
    store.write(0, "differential", 3)
    seen = watch(store, 240, lambda s: (s.truth().air_c[0], s.sensors().valve_open[0]))[5:]
    switch = np.diff(seen[:, 1], prepend=seen[0, 1])
    assert (switch != 0).sum() >= 4
    assert seen[switch > 0, 0] == pytest.approx(-19, abs=0.3)
    assert seen[switch < 0, 0] == pytest.approx(-22, abs=0.3)


def test_compressors_keep_their_minimum_run_and_meet_the_demand_on_average():
    store = one_store()
    plant, cooling_kw = store.plant, store.design.cases.cooling_kw * store.design.cases.frozen
    stages, demand_kw = watch(
        store, 720, lambda _: (plant.racks.running[0], plant.controllers.valve_open @ cooling_kw)
    ).T
    runs = [(level, len(list(run))) for level, run in groupby(stages)]
    peaks = [b[1] for a, b, c in zip(runs, runs[1:], runs[2:], strict=False) if a[0] < b[0] > c[0]]
    assert min(peaks) == 3
    capacity_kw = plant.racks.capacity_kw[0]
    served_kw = np.minimum(demand_kw, capacity_kw)
    assert stages.mean() * capacity_kw / 4 == pytest.approx(served_kw.mean(), rel=0.02)


def test_defrost_shuts_the_valve_and_warms_air_far_more_than_food():
    store = one_store()
    state, valve, air_c, food_c = watch(
        store,
        480,
        lambda s: (
            s.sensors().state[0],
            s.sensors().valve_open[0],
            s.truth().air_c[0],
            s.truth().food_c[0],
        ),
    ).T
    defrost = state == 14
    assert defrost.sum() >= 22 and not valve[defrost].any()
    assert air_c.max() > -17 and np.ptp(food_c) < 0.5


def test_defrosts_and_covers_follow_the_wall_clock_across_its_change():
    design = design_store(1, 6)

    def wall_hours(start):
        day = disturbances_between(design, start, start + DAY)
        return [
            sorted(local_hour(start + int(row) * MINUTE) for row in np.flatnonzero(flags[:, 0]))
            for flags in (day.defrost, day.night)
        ]

    assert wall_hours(START) == wall_hours(START + 180 * DAY)


def test_goods_arrive_inside_the_limit_and_sensors_are_noisy_tenths():
    store = one_store()
    week = disturbances_between(store.design, START, START + 7 * DAY)
    assert (week.restock_share.sum(axis=0) > 0.1).all()
    assert (week.restock_c <= store.design.cases.food_max_c).all()
    shown, true = watch(store, 200, lambda s: (s.sensors().air_c[0], s.truth().air_c[0])).T
    assert 10 * shown == pytest.approx(np.rint(10 * shown))
    assert 0.05 < np.std(shown - true) < 0.1


@pytest.mark.parametrize("spread", [1.3, 2.0])
def test_own_setpoints_keep_every_limit(spread):
    plant = Plant([design_store(seed, spread=spread) for seed in range(40)], START)
    plant.advance(4 * 24 * HOUR_S)
    tally = plant.tally
    assert (tally.warmest_food_c < plant.cases.food_max_c).all()
    assert not tally.air_minutes_over.any() and not tally.air_minutes_under.any()


def test_breaches_are_counted():
    store = one_store()
    store.warm_up(0, -10)
    store.write(5, "setpoint", 7)
    store.write(4, "setpoint", -1)
    store.plant.advance(6 * HOUR_S)
    truth = store.truth()
    assert truth.food_minutes_over_limit[:4].tolist() == [360, 0, 0, 0]
    assert truth.air_minutes_over_limit[5] > 0 and truth.air_minutes_under_limit[4] > 0


def test_writes_are_bounded_and_counted_but_a_technicians_are_not():
    store = one_store()
    store.write(0, "setpoint", -22.04)
    store.set_by_hand(1, "setpoint", -23)
    for value in (-14.9, -30.1, float("nan")):
        with pytest.raises(RefusedError):
            store.write(0, "setpoint", value)
    assert store.sensors().setpoint_c[:2] == [-22.0, -23.0]
    assert store.writes == {(0, "setpoint"): 1}


def test_a_sensor_fault_reaches_the_food_only_if_it_misleads_the_thermostat():
    sound, harmless, misled, absent = Plant([design_store(1, 6)] * 4, START).stores
    harmless.stick_sensor(0, -30)
    misled.shift_sensor(0, -6, misleads=True)
    absent.remove_sensor(0)
    sound.plant.advance(24 * HOUR_S)
    assert harmless.sensors().air_c[0] == -30
    assert harmless.truth().food_c[0] == sound.truth().food_c[0]
    assert misled.truth().food_minutes_over_limit[0] > 0
    assert absent.sensors().state[0] is ControlState.EMERGENCY
    assert absent.truth().food_c[0] == pytest.approx(sound.truth().food_c[0], abs=1)
    absent.mend_sensor(0)
    assert absent.sensors().air_c[0] < -10


def test_an_open_door_costs_energy_and_shows_only_with_a_switch():
    shut, unnoticed, noticed = Plant([design_store(1, 6)] * 3, START).stores
    unnoticed.open_door(0)
    noticed.open_door(0, has_switch=True)
    shut.plant.advance(3 * HOUR_S)
    assert unnoticed.truth().energy_kwh > 1.2 * shut.truth().energy_kwh
    assert [s.sensors().state[0] == 17 for s in (unnoticed, noticed)] == [False, True]
    noticed.close_door(0)
    assert noticed.sensors().state[0] != 17


def test_baseline_is_safe_and_no_case_could_be_much_warmer():
    designs, end = [design_store(3), design_store(4)], START + DAY
    baselines = honest_baselines(designs, START, end)
    for baseline in baselines:
        assert not baseline.truth.food_minutes_over_limit.any()
        assert not baseline.truth.air_minutes_over_limit.any()
        assert abs(baseline.cold_gained_kwh) < 0.03 * baseline.truth.energy_kwh
        assert len(baseline.trace.power_kw) == 96
    warmer_c = np.concatenate([baseline.setpoint_c for baseline in baselines]) + 0.3
    plant = Plant(designs, START - WARM_UP, setpoint_c=warmer_c)
    plant.advance_to(START)
    plant.reset_tally()
    plant.advance_to(end)
    cuts_in_too_late = warmer_c + plant.cases.differential_k > plant.cases.air_max_c
    breaches = plant.tally.food_minutes_over + plant.tally.air_minutes_over
    assert (cuts_in_too_late | (breaches > 0)).all()


def test_baseline_of_a_hopeless_case_shows_its_breaches():
    design = design_store(1, 1)
    weak = replace(design, cases=replace(design.cases, cooling_kw=np.array([0.5])))
    (baseline,) = honest_baselines([weak], START, START + timedelta(hours=1))
    assert baseline.setpoint_c.tolist() == [-26.0]
    assert baseline.truth.food_minutes_over_limit.tolist() == [60]
