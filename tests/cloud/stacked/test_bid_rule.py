import numpy as np
import pytest

from coldflex_cloud.markets.clearing import clear_energy
from coldflex_cloud.markets.products import EnergyBid
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.bid_rule import ALPHAS, BETAS_EUR_PER_MWH, BidRule, Regulation, best_rule
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.timegrid import DAY, QUARTER, day_start
from tests.cloud.stacked.cases import DAY_OF_BID

START, RULES = day_start(DAY_OF_BID), MarketRules(lot_kw=1)
REBOUND = np.arange(2, 6)


def regulated(spot, balancing):
    names = Series.BALANCING_UP, Series.BALANCING_DOWN, Series.IMBALANCE
    values = dict.fromkeys(names, balancing) | {Series.SPOT: spot}
    values[Series.REQUESTED_UP_MW] = 1.0 * (balancing > spot)
    values[Series.REQUESTED_DOWN_MW] = 1.0 * (balancing < spot)
    return PriceHistory("DK2", START, values)


def trained(prices, sign=1, cost=30.0, share=0.0):
    past = Regulation.before(START + DAY, 1, sign, REBOUND, share, prices, RULES)
    return best_rule(past, cost, RULES)


def test_the_rule_lets_a_small_premium_pass_that_would_rest_the_fleet_through_a_large_one():
    spot, balancing = np.full((2, 104), 100.0)
    balancing[[10, 13]] = 180, 350
    assert trained(regulated(spot, balancing)) == BidRule(0.0, 200.0)


def test_a_premium_that_the_rebound_would_pay_back_is_not_taken():
    spot, balancing = np.full((2, 104), 100.0)
    balancing[10:] = 350
    assert trained(regulated(spot, balancing), share=0.0).beta_eur_per_mwh == 200
    assert trained(regulated(spot, balancing), share=1.0).beta_eur_per_mwh == 1000


def test_without_regulation_there_is_no_rule():
    assert trained(regulated(*np.full((2, 104), 100.0))) is None


@pytest.mark.parametrize(("way", "sign"), [("up", 1), ("down", -1)])
def test_no_rule_earns_more_when_the_market_itself_clears_its_bids(way, sign):
    random = np.random.default_rng(5)
    spot = random.uniform(40, 160, 26).repeat(4)
    balancing = spot + random.normal(0, 150, 104)
    prices = regulated(spot, balancing)

    def earned(rule):
        orders, total = [], 0.0
        for index in range(96):
            premium = max(rule.alpha * (spot[index + 4] - spot[index]) + rule.beta_eur_per_mwh, 0)
            bid = EnergyBid(START + index * QUARTER, way, 1.0, spot[index] + sign * premium)
            if order := clear_energy([bid], prices, orders, RULES):
                orders.append(order)
                back = (balancing + spot)[index + REBOUND].mean() / 2
                total += sign * (balancing[index] - back) - 30
        return total

    best = max(earned(BidRule(alpha, beta)) for alpha in ALPHAS for beta in BETAS_EUR_PER_MWH)
    assert earned(trained(prices, sign, share=0.5)) == pytest.approx(best)
    assert best > 0
