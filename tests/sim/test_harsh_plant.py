from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from coldflex_edge.readings import ReadBackError
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, HOUR
from coldflex_sim.direct_bus import DirectBus
from coldflex_sim.modbus.ak_cc55 import holding_registers
from coldflex_sim.plant.baseline import honest_baselines
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.disturbances import DAY_MIN, minute_number
from coldflex_sim.plant.harsh_days import harsh_day
from coldflex_sim.plant.store import Plant

START = datetime(2025, 7, 1, tzinfo=UTC)
DESIGNS = [design_store(seed, plant="harsh") for seed in range(12)]


class Watched:
    """Twelve stores for a day and a half: a row a minute, a column a case."""

    def __init__(self):
        self.plant = plant = Plant(DESIGNS, START)
        self.cases, self.quirks, rows = plant.cases, plant.quirks, []
        for _ in range(2160):
            plant.advance(60)
            controllers = plant.controllers
            rows.append(
                (plant.temperatures.air_c, controllers.opening, plant.defrost, controllers.setback)
            )
        self.air_c, self.opening, defrost, setback = np.array(rows).swapaxes(0, 1)
        self.defrost, self.setback = defrost > 0, setback > 0

    def above_setpoint_k(self, minutes):
        """The median true air, less the middle of the band."""
        air_c = np.nanmedian(np.where(minutes & ~self.defrost, self.air_c, np.nan), axis=0)
        return air_c - self.cases.own_setpoint_c - self.cases.differential_k / 2


@pytest.fixture(scope="module")
def watched():
    return Watched()


def test_the_standard_plant_and_its_baseline_give_the_released_results():
    designs = [design_store(1), design_store(2)]
    plant = Plant(designs, START)
    plant.stores[0].write(0, "setpoint", -24.3)
    plant.advance_to(START + DAY)
    truth = plant.stores[0].truth()
    assert (truth.energy_kwh, truth.food_c.sum(), truth.stored_cold_kwh) == pytest.approx(
        (86.37277793503588, -73.36316135170598, 24.95908943065844), rel=1e-12
    )
    assert plant.stores[1].sensors().air_c == [-19.2, -18.9, -20.1, -20.2, 3.0, 2.9, 3.7]
    [baseline] = honest_baselines([design_store(1, 2)], START, START + 12 * HOUR)
    assert baseline.setpoint_c.tolist() == [-19.4, -18.9]
    assert baseline.truth.energy_kwh == pytest.approx(15.329972667067718, rel=1e-12)


def test_the_thermostat_believes_its_sensors_error(watched):
    error_k, modulating = watched.quirks.air_error_k, watched.quirks.modulating
    assert 0.45 < np.abs(error_k).max() <= 0.5
    by_day_k = watched.above_setpoint_k(~watched.setback)
    assert by_day_k[modulating] == pytest.approx(-error_k[modulating], abs=0.1)


def test_only_modulating_valves_stand_half_open(watched):
    partly = ((watched.opening > 0) & (watched.opening < 1)).mean(axis=0)
    assert partly[watched.quirks.modulating].min() > 0.7
    assert not partly[~watched.quirks.modulating].any()


def test_the_night_setback_moves_the_air_and_not_the_setpoint(watched):
    seen = watched.setback.any(axis=0) & watched.quirks.modulating
    offset_k = watched.quirks.night_offset_k[seen]
    by_night_k = watched.above_setpoint_k(watched.setback | ~seen) + watched.quirks.air_error_k
    assert offset_k.max() == 2
    assert by_night_k[seen] == pytest.approx(offset_k, abs=0.15)
    assert np.array_equal(watched.plant.controllers.setpoint_c, watched.cases.own_setpoint_c)


def test_defrosts_on_demand_keep_no_hours_but_come_about_as_often(watched):
    on_demand, shares = watched.quirks.defrost_on_demand, []
    for case, defrost in enumerate(watched.defrost.T):
        gaps_min = np.diff(np.flatnonzero(defrost[1:] & ~defrost[:-1]))
        shares.append(gaps_min.mean() / watched.cases.defrost_every_min[case])
    assert set(np.array(shares)[~on_demand]) == {1}
    assert np.std(np.array(shares)[on_demand]) > 0.1
    assert np.mean(np.array(shares)[on_demand]) == pytest.approx(1, abs=0.2)


def test_the_meter_sees_fans_and_heaters_when_the_rack_stands_still():
    plant = Plant(DESIGNS[:1], START)
    cases = plant.cases
    plant.controllers.main_switch[:] = 0
    plant.advance(1800)
    while not (plant.defrost & cases.frozen).any():
        assert plant.power_kw - plant.racks.standby_kw == pytest.approx(cases.fan_kw.sum())
        plant.advance(60)
    heating = plant.defrost & cases.frozen
    plant.advance(60)
    inside_kw = cases.heater_kw[heating].sum() + cases.fan_kw[~heating].sum()
    assert plant.power_kw - plant.racks.standby_kw == pytest.approx(inside_kw)


def test_one_cold_case_lowers_the_suction_of_its_whole_group():
    store = Plant(DESIGNS[:1], START).stores[0]
    store.warm_up(1, -28.0)
    store.plant.advance(60)
    assert store.sensors().evaporating_c[0] == -38


def test_a_full_open_cabinet_warms_as_the_published_test_packs_did():
    """5.5 K in 2.5 hours."""
    full = [
        replace(
            d,
            quirks=replace(q, stock_period_days=q.stock_phase + 1e9, stock_phase=0 * q.stock_phase),
        )
        for d in DESIGNS
        if (q := d.quirks)
    ]
    plant = Plant(full, START + 8 * HOUR)
    before_c = plant.temperatures.food_c
    plant.controllers.main_switch[:] = 0
    plant.advance(2.5 * 3600)
    rise_k = (plant.temperatures.food_c - before_c)[plant.quirks.open_cabinet]
    assert rise_k.mean() == pytest.approx(5.5, rel=0.1)


def test_stock_halves_and_returns_and_all_that_returns_is_delivered():
    first = minute_number(START) // DAY_MIN
    days = [harsh_day(DESIGNS[:1], first + day) for day in range(10)]
    stock = np.concatenate([day.stock for day in days])
    delivered = np.concatenate([day.top_up_share for day in days]) * stock
    assert stock.min(axis=0) == pytest.approx(0.53, abs=0.04)
    assert stock.max(axis=0) == pytest.approx(0.97, abs=0.04)
    assert delivered[1:] == pytest.approx(np.diff(stock, axis=0).clip(0))


def test_probes_show_the_food_with_their_own_error_and_can_be_left_out():
    fitted = Plant(DESIGNS[:3], START)
    bare = Plant([design_store(seed, plant="harsh", probes=False) for seed in range(3)], START)
    for plant in (fitted, bare):
        plant.advance(3600)
    shown_c = np.array([c for store in fitted.stores for c in store.sensors().product_c], float)
    expected_c = fitted.temperatures.food_c + fitted.quirks.probe_error_k
    assert 0 < np.isnan(shown_c).sum() < len(shown_c)
    assert shown_c == pytest.approx(expected_c, abs=0.3, nan_ok=True)
    assert {c for store in bare.stores for c in store.sensors().product_c} == {None}
    assert np.array_equal(bare.temperatures.food_c, fitted.temperatures.food_c)


def test_some_controllers_keep_only_whole_degrees():
    store = next(s for s in Plant(DESIGNS, START).stores if s.design.quirks.setpoint_step_k[0] == 1)
    with pytest.raises(ReadBackError):
        DirectBus(store).write_now("freezer-1", -22.4)
    assert store.sensors().setpoint_c[0] == -22


def test_the_registers_show_what_the_direct_bus_shows(watched):
    for store in watched.plant.stores:
        for case, reading in enumerate(DirectBus(store).read_now().cases.values()):
            words = holding_registers(store.sensors(), store.design.cases, case)
            product_c = 120 if reading.product_c is None else reading.product_c
            assert words[2554] == round(10 * product_c) & 0xFFFF
            assert words[124] == 10 * reading.night_offset_k
            assert words[2527] == pytest.approx(100 * reading.cooling)


def test_a_harsh_store_ignores_its_neighbours_and_shares_no_plant_with_standard_ones(watched):
    alone = Plant([design_store(5, plant="harsh")], START)
    alone.advance_to(watched.plant.now)
    assert alone.stores[0].sensors() == watched.plant.stores[5].sensors()
    with pytest.raises(InputError, match="cannot share"):
        Plant([design_store(1), DESIGNS[0]], START)


def test_the_harsh_baseline_keeps_whole_degrees_and_only_just_keeps_the_limit():
    pairs = (design_store(seed, 2, plant="harsh", frozen_share=1) for seed in range(100))
    design = next(d for d in pairs if d.quirks.setpoint_step_k.tolist() == [1, 0.1])
    [baseline] = honest_baselines([design], START, START + 6 * HOUR)
    assert baseline.setpoint_c[0] % 1 == 0
    spare_k = design.cases.food_max_c - baseline.truth.warmest_food_c
    assert (spare_k >= 0).all() and (spare_k < [1.1, 0.2]).all()
