import json
from dataclasses import replace

import numpy as np
import pytest

from coldflex_edge.control.controller import Controller
from coldflex_edge.estimation.efficiency import DailyEfficiency
from coldflex_edge.estimation.meter import MeterLog
from coldflex_edge.estimation.sensor import SensorWatch
from coldflex_edge.readings import Readings
from coldflex_sim.direct_bus import DirectBus
from coldflex_sim.plant.compressors import DIVERSITY, EVAPORATION_BELOW_AIR_K, cop
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant
from tests.edge.control.rig import PEAKY, START, Rig, prices


def alarms(rig, case=0):
    return rig.controller.telemetry()[case].alarms


def food_error_k(rig):
    return [row.food_c for row in rig.controller.telemetry()] - rig.store.truth().food_c


def test_food_is_followed_through_defrosts_gaps_and_any_cycle_length():
    rig = Rig()
    for cycle_s in (300, 30, 60, 170, 300):
        rig.run(2, cycle_s, prices=prices(PEAKY))
        assert np.abs(food_error_k(rig)).max() < 0.8
        assert not any(alarms(rig, case) for case in range(3))
        rig.store.silent.add(0)
        rig.run(0.1, cycle_s, prices=prices(PEAKY))
        rig.store.silent.clear()


def test_rack_power_is_split_by_what_each_case_takes():
    rig = Rig()
    guessed = tuple(replace(case, cooling_kw=3.0) for case in rig.steered.spec.cases)
    rig.steered.controller = rig.controller = Controller(replace(rig.steered.spec, cases=guessed))
    rig.run(36, prices=prices(PEAKY))
    design = rig.store.design
    efficiency = cop(design.cases.food_max_c - EVAPORATION_BELOW_AIR_K, 3.0, design.carnot_share)
    learnt_kw = rig.controller.save()["split"]["kw"][:3]
    # Prices make both freezers cool at once, and their rack then serves only its share.
    served_kw = design.cases.cooling_kw * np.where(design.cases.frozen, DIVERSITY, 1.0)
    assert learnt_kw == pytest.approx(served_kw / efficiency, rel=0.2, abs=0.2)


@pytest.mark.parametrize(
    ("fault", "alarm"),
    [
        (lambda store: store.stick_sensor(0), "sensor_stuck"),
        (lambda store: store.remove_sensor(0), "sensor_absent"),
        (lambda store: store.shift_sensor(0, -6.0), "sensor_jumping"),
    ],
)
def test_a_bad_sensor_raises_an_alarm_and_returns_the_case_to_its_own_setpoint(fault, alarm):
    rig = Rig().run(1, 60, prices=prices(PEAKY[60:]))
    own_c = rig.steered.own_setpoints_c["freezer-1"]
    assert rig.store.sensors().setpoint_c[0] != own_c
    fault(rig.store)
    rig.run(1.1, 60, prices=prices(PEAKY[60:]))
    assert alarm in alarms(rig)
    assert rig.controller.telemetry()[0].food_c is None
    assert rig.store.sensors().setpoint_c[0] == own_c
    rig.store.mend_sensor(0)
    assert alarms(rig.run(0.75, 60, prices=prices(PEAKY[60:]))) == ()


def test_a_fast_freezers_pull_down_after_a_defrost_is_no_jump():
    plant, watch = Plant([design_store(201, spread=2)], START), SensorWatch()
    bus, air_c = DirectBus(plant.stores[0]), []
    for _ in range(2 * 1440):
        watch.update(60, bus.read_now().cases["freezer-1"])
        assert watch.fault is None
        air_c.append(watch.air_c)
        plant.advance(60)
    assert np.abs(np.diff(air_c)).max() > 2.5  # at a calm time, that would be one


def test_a_store_without_meter_valve_or_defrost_registers_is_still_steered_safely():
    rig = Rig()
    read = rig.steered.bus.read_now

    def bare():
        cases = {n: replace(c, cooling=None, defrost=None) for n, c in read().cases.items()}
        return Readings(cases, None, None)

    rig.steered.bus.read_now = bare
    power_kw = rig.run(44, 120, prices=prices(PEAKY)).store.trace().power_kw
    assert rig.food_minutes_over == 0
    assert np.abs(food_error_k(rig)).max() < 1.0
    assert power_kw[96 + 64 : 96 + 76].mean() < 0.6 * power_kw.mean()


def test_a_case_that_is_warm_at_the_start_is_pulled_down_harder_than_its_own_setpoint_would():
    rig = Rig()
    rig.store.warm_up(0, -12.0)
    rig.run(3, prices=prices([900.0] * 20 + [10.0] * 99))
    assert "food_too_warm" in alarms(rig)
    assert rig.store.sensors().setpoint_c[0] < rig.steered.own_setpoints_c["freezer-1"]


def test_what_was_learnt_survives_a_restart():
    rig = Rig().run(8, prices=prices(PEAKY))
    before = rig.controller.telemetry()
    restarted = Controller(rig.steered.spec)
    restarted.load(json.loads(json.dumps(rig.controller.save())), downtime_s=60)
    assert restarted.save() == rig.controller.save()
    rig.steered.controller = rig.controller = restarted
    after = rig.run(5 / 60).controller.telemetry()
    assert [row.food_c for row in after] == pytest.approx([row.food_c for row in before], abs=0.2)


def test_a_damaged_state_is_refused_and_changes_nothing():
    controller = Rig().run(0.5).controller
    saved = controller.save()
    damaged = json.loads(json.dumps(saved))
    damaged["cases"]["freezer-1"]["model"]["food_tau_h"] = -1
    with pytest.raises(ValueError, match="food_tau_h"):
        controller.load(damaged, 0)
    assert controller.save() == saved


@pytest.mark.parametrize("totals", [[5.0, 5.0, 5.1, 5.1], [5.011, 5.044, 0.0, 9e6], [None] * 4])
def test_a_coarse_reset_or_missing_total_gives_way_to_the_metered_power(totals):
    meter = MeterLog()
    for total_kwh in totals:
        meter.update(60, Readings({}, 2.0, total_kwh), modelled_kw=9.0)
    assert meter.energy_kwh(180) == pytest.approx(0.1, abs=0.001)


def test_a_stalled_total_gives_way_to_the_power_until_it_has_caught_up():
    meter, cycles_kwh = MeterLog(), []
    for total_kwh in [5.0, 5.12] + [5.12] * 5 + [5.84, 5.95]:
        meter.update(60, Readings({}, 7.2, total_kwh), modelled_kw=9.0)
        cycles_kwh.append(meter.cycle_kwh)
    assert cycles_kwh[2:] == pytest.approx([0, 0, 0, 0.12, 0.12, 0.12, 0.11])


@pytest.mark.parametrize(
    ("power_kw", "total_kwh", "is_sharp"), [(None, 6.0, False), (None, 5.12, True), (7, 6.0, True)]
)
def test_a_coarse_total_alone_does_not_measure_one_cycle(power_kw, total_kwh, is_sharp):
    meter = MeterLog()
    for reading_kwh in (5.0, total_kwh):
        meter.update(60, Readings({}, power_kw, reading_kwh), modelled_kw=9.0)
    assert meter.metered and meter.is_sharp == is_sharp


def efficiency_after(days, swing, misread=lambda hour, kw: kw):
    """A rack that takes 4 kW at full load, and `swing` more of that at 15:00."""
    efficiency, random = DailyEfficiency(), np.random.default_rng(0)
    for hour in np.arange(0, 24 * days, 0.25):
        load, factor = random.uniform(0.1, 0.9), 1 + swing * np.cos((hour - 15) / 24 * 2 * np.pi)
        read_kw = misread(hour, 4 * load * factor + random.normal(0, 0.15))
        efficiency.learn(0.25, hour % 24, read_kw, 4 * load, 4.0)
    return efficiency.power_factors(np.array([3.0, 9.0, 15.0]))


@pytest.mark.parametrize(
    ("days", "swing", "found"), [(0.9, 0.08, 0), (8, 0, 0), (8, 0.08, 0.072), (8, 0.5, 0.15)]
)
def test_the_racks_daily_swing_of_efficiency_is_learnt_within_bounds(days, swing, found):
    assert efficiency_after(days, swing) == pytest.approx([1 - found, 1, 1 + found], abs=0.01)


@pytest.mark.parametrize(
    "misread",
    [lambda hour, kw: 6553.5 if hour == 171 else kw, lambda hour, kw: kw * (not 176 < hour < 186)],
)
def test_a_meter_that_misreads_leaves_the_daily_swing_alone(misread):
    assert efficiency_after(8, 0.08, misread) == pytest.approx([0.928, 1, 1.072], abs=0.01)
