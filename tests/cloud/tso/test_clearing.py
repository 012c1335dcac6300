import numpy as np
import pytest

from coldflex_cloud.markets.clearing import clear_energy
from coldflex_cloud.markets.products import EnergyBid
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from tests.cloud.tso.samples import NOON


@pytest.mark.parametrize(
    ("price", "requested_mw", "ordered_kw"),
    [(150, 2, [2000, 5000]), (150, 0, [0, 5000]), (100, 0, [0, 0]), (80, 9, [0, 0])],
)
def test_a_bid_clears_by_the_zones_request_or_on_price_alone(price, requested_mw, ordered_kw):
    """5 MW are bid at 90 EUR/MWh. A price that equals spot, 100, was set by no activation."""
    values = {Series.SPOT: 100, Series.BALANCING_UP: price, Series.REQUESTED_UP_MW: requested_mw}
    prices = PriceHistory("DK2", NOON, {name: np.full(1, v, float) for name, v in values.items()})
    rules = MarketRules(), MarketRules(clear_on_price_alone=True)
    orders = [clear_energy([EnergyBid(NOON, "up", 5000, 90)], prices, [], one) for one in rules]
    assert [order.quantity_kw if order else 0 for order in orders] == ordered_kw
