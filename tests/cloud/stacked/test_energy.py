import numpy as np

from coldflex_cloud.decisions.energy import Headroom, energy_bids
from coldflex_cloud.markets.products import Award
from coldflex_cloud.prices.history import PriceHistory
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, day_start
from tests.cloud.stacked.cases import DAY_OF_BID, PLAIN, RULES, battery, flat_but, history

NOON = day_start(DAY_OF_BID - DAY) + 12 * HOUR
SETTINGS = PLAIN.model_copy(update={"energy_margin_eur_per_mwh": 30.0, "recovery_hours": 0.75})


def bids(known, stored_kwh=10.0, headroom=(4.0, 4.0), awards=(), tariff=(0.0,), quarter=NOON):
    asset, room = battery(stored_kwh=stored_kwh), Headroom(*headroom)
    made = energy_bids(known, quarter, asset, room, awards, np.array(tariff), RULES, SETTINGS)
    return {bid.direction: (bid.quantity_kw, bid.price_eur_per_mwh) for bid in made}


def test_bids_lie_a_margin_either_side_of_the_rebound_price():
    # Half an hour of 4 kW takes a fifth of the 10 kWh: the margin is 30 * (1 + 2 / 5).
    assert bids(history(flat_but())) == {"up": (4, 142), "down": (4, 58)}


def test_warm_food_asks_more_to_pause_and_pays_more_to_cool():
    assert bids(history(flat_but()), stored_kwh=4) == {"up": (4, 160), "down": (4, 62.5)}


def test_a_dear_rebound_raises_the_price():
    late = NOON + 2 * QUARTER
    assert bids(history(flat_but(h13=300)), quarter=late)["up"] == (4, 242)
    assert bids(history(flat_but()), tariff=(20, 20, 60, 60))["up"] == (4, 162)


def test_no_more_is_offered_than_the_headroom_whatever_was_awarded():
    made = bids(history(flat_but()), headroom=(2.7, 0.9), awards=[Award(NOON, "up", 4, 9)])
    assert {way: kw for way, (kw, _) in made.items()} == {"up": 2}


def test_without_prices_only_awards_are_offered_and_at_the_limit():
    awards = [Award(NOON, "up", 2, 9), Award(NOON, "up", 1, 9), Award(NOON + HOUR, "down", 3, 9)]
    assert bids(PriceHistory("DK2", NOON, {}), awards=awards) == {"up": (3, 10_000)}
