import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coldflex_cloud.backtest.fleet.aggregate import aggregate_of
from coldflex_cloud.backtest.fleet.cases import begin_quarter
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_shared.timegrid import day_start
from tests.cloud.backtest.cases import FIRST, small_fleet

FLEET = small_fleet()


def one_freezer(**changes):
    case = FLEET.stores[0].cases[0].model_dump() | {"count": 1} | changes
    store = {"name": "corner shop", "count": 1, "cases": [case]}
    return aggregate_of(FleetConfig(stores=[store], spread=0, power_rise_per_k=0.025))


def assert_within_limits(cases, cold):
    assert cold.food_k.min() >= -1e-9
    assert (cold.air_k >= cases.warmest_air_k - 1e-9).all()
    assert (cold.air_k <= cases.coldest_air_k + 1e-9).all()


def test_a_case_held_colder_draws_the_extra_heat_at_a_worse_cop():
    cases = one_freezer().cases
    steady = type(cases.at_baseline())(np.array([2.0]), np.array([2.0]))
    quarter = begin_quarter(cases, steady, hour=12)
    by_hand_kw = 1.5 * (20 + 20) / (20 + 18) / 1.7 * 1.05
    assert quarter.power_kw(steady.air_k) == pytest.approx(by_hand_kw)
    after = quarter.after(np.array([by_hand_kw]))
    assert (after.food_k, after.air_k) == (pytest.approx(2), pytest.approx(2))


def test_slow_food_is_limited_by_how_warm_the_air_may_get():
    assert one_freezer().depth_k == pytest.approx(3 * 6 / 27)


def test_a_case_whose_air_may_not_warm_holds_no_flexibility():
    aggregate = one_freezer(air_max_c=-18)
    battery = aggregate.battery(day_start(FIRST), 96)
    assert battery.capacity_kwh == battery.discharge_kw.max() == 0
    power_kw, _ = aggregate.follow(aggregate.cases.at_baseline(), 12, 0.0)
    assert power_kw == pytest.approx(1.5 / 1.7)


@given(seed=st.integers(0, 10_000), spread=st.floats(0, 0.5), run=st.sampled_from([1, 4, 28]))
def test_whatever_the_battery_can_do_splits_within_every_cases_limits(seed, spread, run):
    """Full power up and down, in runs that fill and empty it, with no feedback from the cases."""
    update = {"seed": seed, "spread": spread, "power_rise_per_k": 0.0}
    aggregate = aggregate_of(FLEET.model_copy(update=update))
    battery, cold = aggregate.battery(day_start(FIRST), 96), aggregate.cases.at_baseline()
    wishes = np.random.default_rng(seed).choice([-1, 1], 96).repeat(run)
    stored_kwh, missed_kwh, moved_kwh = 0.0, 0.0, 1e-9
    for quarter in range(96):
        kept_kwh = stored_kwh * np.exp(-battery.loss_per_hour / 4)
        shift_kw = (
            battery.charge_kw[quarter] if wishes[quarter] > 0 else -battery.discharge_kw[quarter]
        )
        shift_kw = np.clip(shift_kw, -4 * kept_kwh, 4 * (battery.capacity_kwh - kept_kwh))
        stored_kwh = kept_kwh + shift_kw / 4
        target_kw = battery.holding_kw[quarter] + shift_kw
        power_kw, cold = aggregate.follow(cold, quarter // 4, target_kw)
        assert_within_limits(aggregate.cases, cold)
        missed_kwh += abs(power_kw - target_kw) / 4
        moved_kwh += abs(shift_kw) / 4
    assert missed_kwh <= 0.02 * moved_kwh + 1e-6


@settings(max_examples=20)
@given(seed=st.integers(0, 10_000))
def test_no_target_however_wild_takes_a_case_past_its_limits(seed):
    aggregate = aggregate_of(FLEET)
    cold = aggregate.cases.at_baseline()
    for quarter, target_kw in enumerate(np.random.default_rng(seed).choice([0, 1e6], 8).repeat(6)):
        _, cold = aggregate.follow(cold, quarter // 2, target_kw)
        assert_within_limits(aggregate.cases, cold)
