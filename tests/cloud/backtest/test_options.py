"""The intraday and firm options of a fleet's backtest."""

from datetime import time

import pytest

from coldflex_cloud.settings import FirmSettings, IntradaySettings, OfferSettings
from coldflex_shared.timegrid import QUARTER, at_local, day_start
from tests.cloud.backtest.cases import FIRST, PRICES, backtest, replay, small_fleet
from tests.cloud.backtest.test_no_look_ahead import rewritten_after

OPEN_GAPS = IntradaySettings(aversion_eur_per_mwh=0)


def one_day(name="stacked", prices=PRICES, rules=None, **options):
    fleet = small_fleet(**rules or {}).model_copy(update=options)
    (record,) = replay(backtest(fleet, prices, days=1), name)
    return record


@pytest.fixture(scope="module")
def plain():
    return one_day()


def test_without_aversion_the_simulated_book_offers_nothing_worth_taking(plain):
    assert one_day(intraday=OPEN_GAPS).components_eur == plain.components_eur


def test_closing_gaps_cuts_imbalance_and_moves_no_power(plain):
    hedged = one_day(intraday=IntradaySettings())
    assert hedged.series["power_kw"] == pytest.approx(plain.series["power_kw"])
    # The only fee is on imbalance, so it measures the volume.
    assert hedged.components_eur["fees_cost_eur"] < 0.9 * plain.components_eur["fees_cost_eur"]


def test_a_forced_rebound_is_bought_in_lots_and_from_what_was_known():
    options = {"rules": {"recover_through_imbalance": False}, "intraday": OPEN_GAPS}
    moment = at_local(FIRST, time(15))
    bought_kw, otherwise_kw = (
        one_day(prices=prices, **options).series["intraday_kw"]
        for prices in (PRICES, rewritten_after(moment))
    )
    closed = (moment - day_start(FIRST)) // QUARTER + 4
    assert bought_kw[:closed].any() and not (bought_kw % 0.5).any()
    assert (bought_kw[:closed] == otherwise_kw[:closed]).all() and (bought_kw != otherwise_kw).any()


def test_a_good_order_in_a_recorded_book_is_met_by_curtailing(tmp_path):
    (tmp_path / "book.csv").write_text(
        "order_id,delivery,minutes,side,price_eur_per_mwh,volume_mw,posted\n"
        f"a,{FIRST} 05:00,15,buy,2000,0.004,{FIRST} 01:00\n"
    )
    settings = IntradaySettings(order_book=tmp_path / "book.csv", sell_curtailment=True)
    sold = one_day("load-shift", intraday=settings, trading=OfferSettings(smallest_bid_share=0))
    assert sold.components_eur["intraday_cost_eur"] == pytest.approx(-2)  # 1 kWh
    unsold_kw = one_day("load-shift").series["power_kw"][20]
    assert unsold_kw - sold.series["power_kw"][20] == pytest.approx(4, abs=0.5)
    assert sold.series["food_excess_k"].max() < 1e-9


def test_a_new_fleet_sells_more_reserve_where_more_is_assumed_of_it(plain):
    trusted = one_day(firm=FirmSettings(mean_share=0.9))
    sold_kw = [record.series["reserve_down_kw"].sum() for record in (plain, trusted)]
    assert 0 < sold_kw[0] < sold_kw[1]
