import pickle
from collections import Counter
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_cloud.research.freezer.paper import strategies
from coldflex_cloud.research.freezer.paper.freezer import reference_freezer
from coldflex_cloud.research.freezer.paper.market import MarketDay
from coldflex_cloud.research.freezer.paper.policy import Policy
from coldflex_cloud.research.freezer.paper.scenarios import lookback_scenarios, regulated_days
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY as ONE_DAY
from coldflex_shared.timegrid import HOUR, QUARTER, day_start

DAY = date(2022, 1, 1)
BALANCING = (Series.BALANCING_UP, Series.BALANCING_DOWN)
EAGER = Policy(reference_freezer(DAY).baseline_kw * (np.arange(24) != 7), 0.0, 0.0)


@pytest.fixture(scope="module")
def history():
    return synthetic_prices("DK2", date(2021, 11, 15), DAY, seed=1)


def changed_from(history, moment, series, change=lambda values: 3 * values + 200):
    values = {name: column.copy() for name, column in history.values.items()}
    first = (moment - history.start) // QUARTER
    for name in series:
        values[name][first:] = change(values[name][first:])
    return replace(history, values=values)


def changed_after_the_gate(history):
    gate = datetime(2021, 12, 31, 6, 30, tzinfo=UTC)
    other = changed_from(history, day_start(DAY), (Series.SPOT, Series.CAPACITY_UP))
    return changed_from(other, gate, BALANCING)


@pytest.mark.parametrize(
    "choose",
    [strategies.lookback_policy, lambda *args: strategies.train_on_previous_year(*args, count=4)],
)
def test_policy_depends_on_prices_before_the_gate_only(history, choose):
    policy = choose(history, DAY)
    np.testing.assert_equal(vars(choose(changed_after_the_gate(history), DAY)), vars(policy))
    other_past = choose(changed_from(history, history.start, BALANCING), DAY)
    assert other_past.beta_eur_per_mwh != policy.beta_eur_per_mwh


def test_later_balancing_prices_leave_earlier_power_alone(history):
    called = changed_from(history, day_start(DAY) + 12 * HOUR, BALANCING)
    before, after = (strategies.mfrr_trained(h, DAY, EAGER).schedule for h in (history, called))
    assert list(before.power_kw[:48]) == list(after.power_kw[:48])
    assert list(before.power_kw[48:]) != list(after.power_kw[48:])


def test_load_shifting_ignores_balancing_prices_and_saves(history):
    result = strategies.load_shift(history, DAY)
    other = strategies.load_shift(changed_from(history, history.start, BALANCING), DAY)
    assert result.costs == other.costs
    spent_eur = result.schedule.power_kw @ history.day(Series.SPOT, DAY) / 4000
    assert result.costs.total_cost_eur == pytest.approx(spent_eur)
    assert spent_eur < result.schedule.baseline_kw @ history.day(Series.SPOT, DAY) / 4000


def test_foresight_beats_lookback_and_results_pickle(history):
    oracle = pickle.loads(pickle.dumps(strategies.mfrr_foresight(history, DAY)))
    assert oracle.costs.total_cost_eur < strategies.mfrr_lookback(history, DAY).costs.total_cost_eur


@pytest.mark.parametrize(
    ("day", "quarters", "defrost"), [(date(2022, 3, 27), 92, 24), (date(2022, 10, 30), 100, 32)]
)
def test_trained_reserve_follows_the_wall_clock(day, quarters, defrost):
    schedule = strategies.mfrr_trained(synthetic_prices("DK2", day, day, 0), day, EAGER).schedule
    assert {len(column) for column in vars(schedule).values()} == {quarters}
    assert list(np.flatnonzero(schedule.reserve_kw == 0)) == list(range(defrost, defrost + 4))


def test_without_history_no_reserve_is_sold():
    costs = strategies.mfrr_lookback(synthetic_prices("DK2", DAY, DAY, 0), DAY).costs
    assert costs.total_cost_eur == costs.baseline_cost_eur


def test_training_names_the_absent_year(history):
    with pytest.raises(InputError, match=r"learns from 2020.*only 0 days"):
        strategies.train_on_previous_year(history, date(2021, 12, 1))


def test_a_day_with_missing_prices_is_refused(history):
    gap = changed_from(history, day_start(DAY) + HOUR, [Series.CAPACITY_UP], lambda _: np.nan)
    with pytest.raises(InputError, match="lacks capacity_up prices on 2022-01-01"):
        strategies.mfrr_trained(gap, DAY, EAGER)


def test_lookback_uses_the_spot_prices_of_the_last_five_days(history):
    days = [history.day(Series.SPOT, DAY - n * ONE_DAY) for n in (5, 4, 3, 2, 1)]
    expected = np.reshape(days, (5, 24, 4)).mean(axis=2)
    scenarios = lookback_scenarios(history, DAY)
    np.testing.assert_allclose([scenario.spot_eur_per_mwh for scenario in scenarios], expected)


def test_each_number_of_regulated_hours_is_drawn_equally_often():
    def regulated(hours):
        return MarketDay(np.zeros(24), np.zeros(24), 10.0 * (np.arange(24) < hours))

    counts = [0] * 5 + [1] * 20 + [24]
    pool = {DAY + index * ONE_DAY: regulated(hours) for index, hours in enumerate(counts)}
    drawn = regulated_days(pool, 2000, np.random.default_rng(0))
    tally = Counter(counts[(day - DAY).days] for day in drawn)
    assert tally == pytest.approx({1: 1000, 24: 1000}, rel=0.1)
