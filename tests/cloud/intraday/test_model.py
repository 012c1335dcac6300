from dataclasses import replace

import numpy as np
import pytest

from coldflex_cloud.markets.imbalance import ImbalancePrices
from coldflex_cloud.models.curtailment.acceptance import accept_orders
from coldflex_cloud.models.curtailment.products import RESTED, Products
from coldflex_cloud.models.curtailment.response import Deliveries, estimate_response
from coldflex_cloud.models.rebound import even_rebound_kw, unplanned_rebound_kw
from coldflex_cloud.research.intraday.day_ahead import sell_day_ahead
from coldflex_shared.timegrid import HOUR
from tests.cloud.intraday import brute_force
from tests.cloud.intraday.brute_force import MIDNIGHT, papers_example, random_case


def accept(case, orders=None):
    return accept_orders(case.horizon, case.position, case.orders if orders is None else orders)


def test_the_papers_example_earns_400_euros():
    accepted = accept(papers_example())
    assert [fill.volume_kw for fill in accepted.fills] == [10_000]
    assert 300 + accepted.expected_eur == pytest.approx(400)


def test_an_order_below_the_up_price_is_not_worth_breaking_a_sale_for():
    accepted = accept(papers_example(price=39))
    assert not accepted.fills and accepted.curtailed_kw == [10_000]


def test_the_best_trade_is_that_of_brute_force_and_the_fills_bring_it():
    with_fills = 0
    for seed in range(120):
        case = random_case(seed)
        accepted, products = accept(case), case.horizon.products
        assert accepted.expected_eur == pytest.approx(brute_force.best_intraday_eur(case), abs=1e-4)
        events = [
            (products.product[mode], products.elapsed[mode])
            if products.product[mode] >= 0
            else None
            for mode in accepted.modes
        ]
        assert events in list(brute_force.schedules(products, 4))
        assert all(f.order.partial or f.volume_kw == f.order.volume_kw for f in accepted.fills)
        volumes = [
            [
                (f.order, f.volume_kw)
                for f in accepted.fills
                if f.order.delivery == MIDNIGHT + t * HOUR
            ]
            for t in range(4)
        ]
        brought = sum(brute_force.period_eur(case, t, events[t], volumes[t]) for t in range(4))
        assert brought == pytest.approx(accepted.expected_eur, abs=1e-4)
        with_fills += bool(accepted.fills)
    assert with_fills > 90


def test_the_day_ahead_sale_is_that_of_brute_force():
    for seed in range(30):
        horizon = random_case(seed, periods=5).horizon
        spot = np.random.default_rng(seed).uniform(-20, 100, 5)
        expected_eur = brute_force.best_day_ahead_eur(horizon, spot)
        assert sell_day_ahead(horizon, spot).expected_eur == pytest.approx(expected_eur, abs=1e-4)


@pytest.mark.parametrize(("partial", "sold_kw"), [(False, []), (True, [10_000])])
def test_no_price_sells_more_than_can_be_curtailed(partial, sold_kw):
    case = papers_example(owed_kw=0.0, price=9000)
    order = replace(case.orders[0], volume_kw=10_100, partial=partial)
    assert [fill.volume_kw for fill in accept(case, [order]).fills] == sold_kw


def test_no_price_buys_more_than_is_owed():
    case = papers_example(owed_kw=2_000.0)
    order = replace(case.orders[0], side="sell", price_eur_per_mwh=-500, partial=True)
    assert [fill.bought_kw for fill in accept(case, [order]).fills] == [2_000]


def test_an_event_and_its_rest_carry_over_from_step_to_step():
    products = Products(np.full((1, 1), 1000.0), (3,), rest=2)
    prices = ImbalancePrices(np.array([50.0]), np.array([50.0]))
    horizon = replace(papers_example().horizon, products=products, imbalance=prices)
    mode, sold_kw = RESTED, []
    for _ in range(7):
        sale = sell_day_ahead(replace(horizon, mode_before=mode), np.array([50.0]))
        mode = sale.modes[0]
        sold_kw.append(sale.sold_kw[0])
    assert sold_kw == [1000, 1000, 1000, 0, 0, 1000, 1000]


def test_products_come_from_headroom_by_duration():
    headroom_kw = {1: np.array([9.0, 9, 2]), 2: np.array([5.0, 7, 3])}
    products = Products.from_headroom(headroom_kw, 1, np.array([False, True, False]))
    assert products.durations == (2, 1)
    assert products.power_kw.tolist() == [[5, 9], [0, 0], [3, 3]]
    second_period_of_the_long_one = (products.product == 0) & (products.elapsed == 1)
    assert products.limit_kw[2, second_period_of_the_long_one] == [0]


def test_states_and_scenarios_are_recovered_from_deliveries():
    rng = np.random.default_rng(0)
    hour, elapsed = rng.integers(0, 24, 6000), rng.integers(0, 2, 6000)
    failing = rng.random(6000) < np.where((hour >= 9) & (hour < 21), 0.4, 0.0)
    state = np.where(failing, rng.choice([0.5, 0.0], 6000, p=[0.75, 0.25]), 1.0)
    share = state * rng.uniform(0.94, 1.06, 6000) * np.where(elapsed, 0.9, 1.0)
    response = estimate_response(Deliveries(hour, elapsed, share))
    assert response.state_probabilities[15] == pytest.approx([0.6, 0.3, 0.1], abs=0.04)
    assert response.state_probabilities[3] == pytest.approx([1, 0, 0], abs=0.01)
    thirds = np.outer([0.96, 1, 1.04], [1, 0.9])
    assert response.scenarios[:, 0] == pytest.approx(thirds, abs=0.005)


def test_with_no_history_full_response_is_not_taken_for_granted():
    none = np.zeros(0, dtype=int)
    response = estimate_response(Deliveries(none, none, np.zeros(0)))
    assert response.state_probabilities == pytest.approx(np.tile([0.8, 0.15, 0.05], (24, 1)))


@pytest.mark.parametrize(
    ("excess_kw", "gate", "added_kw"),
    [
        ([0, 0, 0, 0, 0, 0, 0], 2, 25),
        ([0, 0, 25, 25, 0, 0, 0], 4, 25),  # half has been bought
        ([0, 0, 0, 0, 0, 0, 100], 2, 0),  # planned, though for later
        ([0, 0, 100, 0, 0, 0, 0], 3, 0),  # planned for earlier, and bought then
        ([0, 0, 0, 0, 0, 0, 60], 2, 10),
    ],
)
def test_rebound_is_added_only_where_no_plan_or_purchase_has_it(excess_kw, gate, added_kw):
    rebound_kw = even_rebound_kw(np.array([100.0, 0, 0, 0, 0, 0, 0]), delay=1, stagger=4)
    assert rebound_kw.tolist() == [0, 0, 25, 25, 25, 25, 0]
    assert unplanned_rebound_kw(rebound_kw, np.array(excess_kw), gate) == pytest.approx(added_kw)
