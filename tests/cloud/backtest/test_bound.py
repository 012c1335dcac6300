"""A fleet's `perfect-foresight` is never beaten."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coldflex_cloud.backtest.fleet.bound import with_best_luck
from coldflex_cloud.backtest.records import BOUND
from coldflex_cloud.backtest.summary import joined
from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_cloud.settings import FirmSettings, OfferSettings
from coldflex_shared.tariff import GridTariff
from coldflex_shared.timegrid import DAY
from tests.cloud.backtest.cases import FIRST, PRICES, backtest, changed, replay, small_fleet
from tests.cloud.backtest.test_fleet import cost_eur


@st.composite
def fleets(draw):
    """One or two kinds of case. No reserve fits into the largest lot, so the bound is tightest."""
    config = small_fleet(
        lot_kw=draw(st.sampled_from([0.5, 1000, 1000])),
        recover_through_imbalance=draw(st.booleans()),
    )
    kinds = draw(st.sets(st.sampled_from(range(3)), min_size=1, max_size=2))
    store = config.stores[0]
    cases = [store.cases[kind] for kind in sorted(kinds)]
    return config.model_copy(
        update={
            "stores": [store.model_copy(update={"cases": cases})],
            "spread": draw(st.floats(0, 0.5)),
            "seed": draw(st.integers(0, 1000)),
            "power_rise_per_k": draw(st.sampled_from([0, 0.025, 0.05])),
            "discharge_hours": draw(st.floats(1, 48)),
            "charge_hours": draw(st.floats(1, 48)),
            "trading": OfferSettings(energy_bid_share=1, smallest_bid_share=0),
            "firm": FirmSettings(mean_share=1, store_sigma=0),
        }
    )


@settings(max_examples=12)
@given(fleet=fleets(), seed=st.integers(0, 1000), name=st.sampled_from(["stacked", "load-shift"]))
def test_no_strategy_costs_less(fleet, seed, name):
    prices = synthetic_prices("DK2", FIRST - 3 * DAY, FIRST + 3 * DAY, seed=seed)
    test = backtest(fleet, prices, days=2)
    records, bound = replay(test, name), replay(test, BOUND)
    luck_eur = joined(records)["beyond_spot_eur"].sum()
    assert cost_eur(bound) <= cost_eur(records) - luck_eur + 1e-6
    assert cost_eur(with_best_luck(bound, [records])) <= cost_eur(records) + 1e-6


def test_at_one_price_and_with_no_reserve_there_is_next_to_nothing_to_gain():
    """The air can still be left warm at the end."""
    fleet = small_fleet(lot_kw=1000).model_copy(
        update={"tariff": GridTariff(eur_per_mwh_from_hour={0: 0})}
    )
    bound = replay(backtest(fleet, changed(PRICES, Series.SPOT, PRICES.start, 100), days=2), BOUND)
    baseline_eur = sum(record.baseline_cost_eur for record in bound)
    assert cost_eur(bound) == pytest.approx(baseline_eur, rel=0.01)


def test_a_run_credits_the_bound_with_a_strategys_gain_from_imbalance(tmp_path):
    """Where imbalance is free, all the energy that was not bought is a gain."""
    prices = changed(PRICES, Series.IMBALANCE, PRICES.start, 0)
    test = backtest(small_fleet(lot_kw=10_000), prices, days=1)
    results = test.run(test.strategies(["load-shift"]), tmp_path, workers=1)
    (shifted,), (bound,) = results["load-shift"], results[BOUND]
    assert not shifted.series["day_ahead_kw"].any()
    at_spot_eur = np.dot(shifted.series["power_kw"], prices.day(Series.SPOT, FIRST)) / 4000
    assert bound.components_eur["imbalance_cost_eur"] == pytest.approx(-at_spot_eur)
    assert bound.total_cost_eur < shifted.total_cost_eur
