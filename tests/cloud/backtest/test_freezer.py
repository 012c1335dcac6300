import numpy as np
import pytest

from coldflex_cloud.backtest.records import BOUND
from coldflex_cloud.backtest.summary import joined
from coldflex_cloud.prices.history import Series
from coldflex_cloud.research.freezer.gates import risk_weighted
from coldflex_cloud.research.freezer.paper.freezer import by_quarter, freezer_over, wall_hours
from coldflex_shared.timegrid import day_start
from tests.cloud.backtest.cases import FIRST, PRICES, QUICK, backtest, changed, replay


def assert_within_limits(records):
    """Simulated afresh in one piece, so that a state lost at midnight would show."""
    series = joined(records)
    freezer = freezer_over(sum((wall_hours(record.day) for record in records), ()))
    path, baseline = freezer.simulate(series["power_kw"]), freezer.baseline_path
    assert series["food_c"] == pytest.approx(path.food_c)
    assert (path.food_c - baseline.food_c).max() <= 1
    assert abs(path.air_c - baseline.air_c).max() <= 6
    assert path.food_c[-1] <= baseline.food_c[-1]
    assert series["power_kw"].min() >= 0 and series["power_kw"].max() <= 2 * 1.464 + 1e-6
    assert series["power_kw"][~by_quarter(freezer.flexible)] == pytest.approx(1.464)
    assert (series["reserve_kw"] <= series["day_ahead_kw"] + 1e-6).all()


def spiking(premium):
    spot = PRICES.values[Series.SPOT]
    prices = changed(PRICES, Series.BALANCING_DOWN, PRICES.start, lambda _: spot)
    prices = changed(prices, Series.CAPACITY_UP, day_start(FIRST), 400)
    return changed(prices, Series.BALANCING_UP, PRICES.start, lambda _: spot + premium)


def test_every_strategy_keeps_the_limits_and_foresight_is_cheapest():
    runs = {name: replay(backtest(), name) for name in (BOUND, "stacked", "shift-only")}
    for records in runs.values():
        assert_within_limits(records)
    cost = {name: sum(r.total_cost_eur for r in records) for name, records in runs.items()}
    baseline_eur = sum(record.baseline_cost_eur for record in runs[BOUND])
    assert cost[BOUND] < cost["stacked"] < cost["shift-only"] < baseline_eur


def test_all_ordinary_bids_are_delivered_even_if_every_one_is_called():
    records = replay(backtest(prices=spiking(premium=600), days=1))
    series = joined(records)
    assert_within_limits(records)
    assert series["due_kw"].sum() / 4 > 5
    assert series["delivered_kw"] == pytest.approx(series["due_kw"], abs=0.002)


def test_food_comes_before_the_penalty_when_even_the_cap_is_called_all_day():
    records = replay(backtest(prices=spiking(premium=5000), days=2))
    assert_within_limits(records)
    assert records[0].components_eur["penalty_cost_eur"] > 0


def test_without_an_activation_the_balancing_price_is_no_reason_to_deviate():
    series = joined(replay(backtest(prices=spiking(premium=-500), days=2)))
    assert series["reserve_kw"].any()
    assert series["power_kw"] == pytest.approx(series["day_ahead_kw"])


@pytest.mark.parametrize("name", ["stacked", "load-shift"])
def test_a_missed_deadline_runs_the_day_at_the_baseline(name):
    hurried = QUICK.model_copy(update={"deadline_s": 1e-9})
    (record,) = replay(backtest(days=1, settings=hurried), name)
    assert record.safe_bid
    assert record.total_cost_eur == pytest.approx(record.baseline_cost_eur)


def test_the_risk_weighted_cost_mixes_the_mean_with_the_dearest_tail():
    settings = QUICK.model_copy(update={"cvar_weight": 0.5, "cvar_tail": 0.4})
    cost = risk_weighted(np.array([[10.0], [50.0], [20.0]]), np.array([2.0, 1.0, 1.0]), settings)
    assert cost == pytest.approx([0.5 * 22.5 + 0.5 * (0.25 * 50 + 0.15 * 20) / 0.4])
