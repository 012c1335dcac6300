import numpy as np
import pytest

from coldflex_cloud.backtest.records import BOUND
from coldflex_cloud.backtest.summary import joined
from coldflex_cloud.prices.history import Series
from coldflex_shared.timegrid import DAY, HOUR, day_start, quarters_of
from tests.cloud.backtest.cases import FIRST, PRICES, QUICK, backtest, changed, replay, small_fleet


def cost_eur(records):
    return sum(record.total_cost_eur for record in records)


@pytest.fixture(scope="module")
def stacked():
    return replay(backtest(small_fleet()))


def test_stacked_sells_whole_lots_delivers_them_and_keeps_the_limits(stacked):
    series = joined(stacked)
    assert len(series["power_kw"]) == 96 + 100 + 96
    for name in ("reserve_kw", "reserve_down_kw", "activated_kw"):
        assert series[name].any() and not (series[name] % 5).any()
    assert series["delivered_kw"].sum() >= 0.99 * series["due_kw"].sum()
    assert series["food_excess_k"].max() < 1e-9 and series["air_excess_k"].max() < 1e-9


def test_activations_last_half_an_hour_at_most_and_rest_an_hour(stacked):
    pattern = "".join("x" if kw else "." for kw in joined(stacked)["activated_kw"])
    assert "xx" in pattern
    assert not any(forbidden in pattern for forbidden in ("xxx", "x.x", "x..x", "x...x"))


def test_the_bill_follows_from_the_schedule(stacked):
    record = stacked[1]
    series, eur = record.series, record.components_eur
    spot = PRICES.day(Series.SPOT, record.day)
    tariff = small_fleet().tariff.eur_per_mwh(quarters_of(record.day))
    reserve = PRICES.day(Series.CAPACITY_UP, record.day) @ series["reserve_kw"]
    reserve += PRICES.day(Series.CAPACITY_DOWN, record.day) @ series["reserve_down_kw"]
    assert record.baseline_cost_eur == pytest.approx((spot + tariff) @ series["baseline_kw"] / 4000)
    assert eur["day_ahead_cost_eur"] == pytest.approx(spot @ series["day_ahead_kw"] / 4000)
    assert eur["tariff_cost_eur"] == pytest.approx(tariff @ series["power_kw"] / 4000)
    assert eur["capacity_payment_eur"] == pytest.approx(reserve / 4000)


def test_stacked_beats_the_baseline(stacked):
    assert cost_eur(stacked) < sum(record.baseline_cost_eur for record in stacked)


def test_the_purchase_is_the_services_usual_load_and_the_stores_answer_spot(stacked):
    """The third day is bought before the second is metered."""
    first, third = stacked[0].series, stacked[2].series
    hourly_kw = first["power_kw"].reshape(-1, 4).mean(axis=1)
    # The clock goes back in between, and the meters are 24 hours old.
    assert third["day_ahead_kw"][::4] == pytest.approx(np.roll(hourly_kw, -1), abs=0.251)
    assert abs(third["power_kw"] - third["day_ahead_kw"]).max() > 20


def test_load_shifting_alone_stays_out_of_the_reserve_markets():
    series = joined(replay(backtest(small_fleet(), days=2), "load-shift"))
    assert not series["reserve_kw"].any() and not series["activated_kw"].any()
    assert abs(series["power_kw"] - series["baseline_kw"]).max() > 20


def test_where_imbalance_is_forbidden_the_rebound_is_bought_intraday(stacked):
    intraday = replay(backtest(small_fleet(recover_through_imbalance=False)))
    assert all(record.components_eur["intraday_cost_eur"] == 0 for record in stacked)
    series = joined(intraday)
    first_order = np.flatnonzero(series["activated_kw"])[0]
    # The stores are held for the hour until the first quarter that is still on sale.
    assert np.flatnonzero(series["intraday_kw"])[0] == first_order + 5
    closed = series["intraday_kw"] != 0
    open_kw = series["power_kw"] - series["day_ahead_kw"]
    left_kw = open_kw - series["intraday_kw"] + series["activated_kw"]
    assert abs(left_kw[closed]).sum() < abs(open_kw[closed]).sum() / 2


@pytest.mark.parametrize("fleet", [None, small_fleet()], ids=["freezer", "fleet"])
@pytest.mark.parametrize("series", [Series.SPOT, Series.BALANCING_UP])
@pytest.mark.parametrize("name", ["stacked", BOUND])
def test_a_day_with_a_missing_price_runs_at_the_baseline(fleet, series, name):
    noon = day_start(FIRST + DAY) + 12 * HOUR
    test = backtest(fleet, changed(PRICES, series, noon, np.nan, noon + HOUR))
    _, idle, after = replay(test, name)
    assert test.missing == {FIRST + DAY: [series]}
    assert idle.series["power_kw"] == pytest.approx(idle.series["baseline_kw"])
    assert not idle.series["reserve_kw"].any() and not idle.series["activated_kw"].any()
    assert idle.total_cost_eur == pytest.approx(idle.baseline_cost_eur)
    assert idle.series.get("food_excess_k", np.zeros(1)).max() < 1e-9
    assert after.series["power_kw"] != pytest.approx(after.series["baseline_kw"], rel=0.05)


def test_a_missed_deadline_sells_no_capacity_moves_no_load_and_is_reported():
    hurried = QUICK.model_copy(update={"deadline_s": 1e-9})
    (record,) = replay(backtest(small_fleet(), days=1, settings=hurried))
    assert record.safe_bid and not record.series["reserve_kw"].any()
    assert record.series["day_ahead_kw"] == pytest.approx(record.series["baseline_kw"], abs=0.251)
