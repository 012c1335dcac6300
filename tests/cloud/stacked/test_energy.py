import numpy as np
import pytest

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.decisions.energy import decide_energy
from coldflex_cloud.markets.products import Award
from coldflex_cloud.models.fleet import Fleet, SitePlan
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.messages import ActivationCost
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, day_start
from tests.cloud.stacked.cases import DAY_OF_BID, flat_but, history

NOON = day_start(DAY_OF_BID - DAY) + 12 * HOUR
# Of the premium, what lingers in the four quarters after a half hour's activation.
LINGERING = (0.82**2 + 0.82**3 + 0.82**4 + 0.82**5) / 4


def bids(
    known, rebound=0.0, cold=100, writes_eur=0.0, headroom=(8, 8), awards=(), tariff=None, by="cost"
):
    """One store of 10 kW, of whose headroom half is bid."""
    policy = CloudConfig(
        prices={"synthetic_seed": 0},
        market={"lot_kw": 1},
        tariff={"eur_per_mwh_from_hour": tariff or {0: 0}},
        trading={"energy_bid_share": 0.5},
        bidding={"energy_margin_eur_per_mwh": 30, "energy_policy": by},
    ).policy
    series = dict(zip(("power", "up", "down"), np.outer([10, *headroom], np.ones(8)), strict=True))
    cost = ActivationCost(rebound_share=rebound, cold_eur_per_mwh=cold, writes_eur=writes_eur)
    plan, yes = SitePlan(NOON, NOON, series, None, activation_cost=cost), np.ones(1, dtype=bool)
    fleet = Fleet(NOON, ("s",), (plan,), yes, yes)
    made = decide_energy(NOON + 2 * QUARTER, fleet, awards, np.zeros(96), False, known, policy)
    return {bid.direction: (bid.quantity_kw, bid.price_eur_per_mwh) for bid in made}


def test_without_a_rebound_bids_lie_a_margin_either_side_of_the_worth_of_cold():
    assert bids(history(flat_but()), cold=180) == {"up": (4, 210), "down": (4, 150)}


def test_writes_are_spread_over_the_energy_of_a_longest_activation():
    # 4 kW for half an hour is 2 kWh, so 5 cents are 25 EUR/MWh.
    assert bids(history(flat_but()), writes_eur=0.05) == {"up": (4, 155), "down": (4, 45)}


@pytest.mark.parametrize(("way", "sign"), [("up", 1), ("down", -1)])
def test_at_the_price_bid_a_rebound_at_the_lingering_premium_leaves_just_the_margin(way, sign):
    price = bids(history(flat_but(h13=300)), rebound=1.0)[way][1]
    rebound_price = 300 + LINGERING * (price - 100)
    assert sign * (price - rebound_price) == pytest.approx(30, abs=0.01)


def test_a_higher_tariff_during_the_rebound_raises_the_price():
    assert bids(history(flat_but()), tariff={0: 20, 13: 60})["up"] == (4, 170)


def test_the_affine_policy_bids_the_highest_premium_that_past_days_would_have_paid():
    spot, balancing = np.full((2, 5 * 96), 100.0)
    balancing[40] = 350
    values = {Series.SPOT: spot, Series.BALANCING_UP: balancing, Series.IMBALANCE: balancing}
    known = PriceHistory("DK2", NOON - 4 * DAY, values | {Series.REQUESTED_UP_MW: spot})
    # Nothing is known of down regulation, so that direction is bid at its cost.
    assert bids(known, by="affine") == {"up": (4, 300), "down": (4, 70)}


def test_no_more_is_offered_than_the_headroom_whatever_was_awarded():
    made = bids(history(flat_but()), headroom=(2.7, 0.9), awards=[Award(NOON, "up", 4, 9)])
    assert {way: kw for way, (kw, _) in made.items()} == {"up": 2}


def test_without_prices_only_awards_are_offered_and_at_the_limit():
    awards = [Award(NOON, "up", 2, 9), Award(NOON, "up", 1, 9)]
    assert bids(PriceHistory("DK2", NOON, {}), awards=awards) == {"up": (3, 10_000)}
