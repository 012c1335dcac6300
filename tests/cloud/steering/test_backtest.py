import numpy as np
import pytest

from coldflex_cloud.backtest.replay import Backtest
from coldflex_cloud.backtest.summary import joined
from coldflex_cloud.prices.history import Series
from coldflex_cloud.settings import SteeringSettings
from coldflex_shared.timegrid import DAY, day_start
from tests.cloud.backtest.cases import QUICK, changed, replay, small_fleet
from tests.cloud.steering.cases import PRICES, TOMORROW

SETTINGS = SteeringSettings(
    least_history_days=7, highest_eur_per_mwh=120, identify_until=TOMORROW + 6 * DAY
)


def period(days, prices=PRICES):
    fleet = small_fleet().model_copy(update={"steering": SETTINGS})
    return Backtest(prices, TOMORROW, TOMORROW + (days - 1) * DAY, QUICK, fleet)


@pytest.fixture(scope="module")
def records():
    return replay(period(9), "steered-shift")


def test_a_week_of_identification_is_followed_by_spot_and_then_a_designed_price(records):
    assert [record.series["steered"][0] for record in records] == [0] * 8 + [1]
    spot, series = PRICES.window(Series.SPOT, day_start(TOMORROW), 9 * 96), joined(records)
    assert abs(np.corrcoef(series["signal_eur_per_mwh"][:-192], spot[:-192])[0, 1]) < 0.3
    assert series["signal_eur_per_mwh"][-192:-96] == pytest.approx(spot[-192:-96])
    assert series["signal_eur_per_mwh"][-96:].max() <= 120
    assert np.abs(series["signal_eur_per_mwh"] - spot)[-96:].max() > 1
    assert series["food_excess_k"].max() <= 0.001


def test_the_purchase_pays_spot_and_the_miss_pays_imbalance(records):
    series, costs = records[-1].series, records[-1].components_eur
    spot, imbalance = (
        PRICES.day(name, records[-1].day) for name in (Series.SPOT, Series.IMBALANCE)
    )
    miss_kw = series["power_kw"] - series["day_ahead_kw"]
    assert costs["day_ahead_cost_eur"] == pytest.approx(series["day_ahead_kw"] @ spot / 4000)
    assert costs["imbalance_cost_eur"] == pytest.approx(miss_kw @ imbalance / 4000)
    assert np.abs(miss_kw).max() > 1


def test_a_days_signal_knows_nothing_of_the_day_after(records):
    last = records[-1].day
    prices = changed(PRICES, Series.SPOT, day_start(last + DAY), 999)
    strategy = period(9, prices).strategies(["steered-shift"])[0]
    carry = strategy.run_day(prices, last - DAY, records[-3].carry).carry
    assert (carry["signal_eur_per_mwh"][-96:] == records[-1].series["signal_eur_per_mwh"]).all()


def test_before_any_fit_it_buys_and_sells_what_stacked_does():
    steered, stacked = (replay(period(1), name)[0].series for name in ("steered", "stacked"))
    assert steered["reserve_down_kw"].any()
    for name in ("day_ahead_kw", "reserve_down_kw"):
        assert steered[name] == pytest.approx(stacked[name])
