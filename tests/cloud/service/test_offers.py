from coldflex_cloud.prices.history import Series
from coldflex_cloud.storage import schema
from coldflex_shared.timegrid import DAY
from tests.cloud.service.rig import D, at


def up_bid(rig, wall):
    bids = rig.rows(schema.bids, market="energy", direction="up", start=at(wall))
    return bids[0] if bids else None


def test_each_recent_activation_raises_the_price_of_the_next(rig):
    rig.prices.activate(at("10:00"))
    rig.skip_to(at("09:05"))
    rig.run_until(at("11:00"))
    margins = [up_bid(rig, wall).price_eur - 100 for wall in ("10:00", "11:30")]
    assert round(margins[1] / margins[0], 2) == 1.26  # 30 + 15 (1 + 1/3)², over 30 + 15


def test_the_affine_policy_asks_the_highest_premium_that_a_past_spike_would_have_paid(rig):
    rig.reconfigure("bidding", energy_policy="affine")
    rig.prices.activate(at("10:00", D - 2 * DAY))  # 800 above spot, between 650 and 1,000
    rig.skip_to(at("09:05"))
    rig.run_until(at("09:15"))
    assert up_bid(rig, "10:00").price_eur == 100 + 650


def test_scant_headroom_is_offered_only_where_it_was_sold_and_then_dearly(rig):
    with rig.engine.begin() as db:
        award = {"direction": "up", "quantity_kw": 20, "price_eur_per_mw_h": 5}
        db.execute(schema.awards.insert(), award | {"start": at("10:00")})
    rig.prices.set(Series.CAPACITY_UP, at("10:00"), 5, quarters=4)
    for store in rig.stores.values():
        store.headroom_kw = 10.0
    rig.skip_to(at("08:50"))
    rig.run_until(at("09:15"))
    assert up_bid(rig, "09:45") is None
    assert up_bid(rig, "10:00").quantity_kw == 20 and up_bid(rig, "10:00").price_eur > 1100


def test_the_purchase_follows_the_meters_where_there_are_any_and_else_the_plans(new_rig):
    rig = new_rig(start=at("09:00", D - DAY))
    for store in rig.stores.values():
        store.bias_kw = 10.0
    rig.run_until(at("11:45", D - DAY))
    bought = [rig.rows(schema.positions, quarter=at(t))[0].day_ahead_kw for t in ("10:00", "15:00")]
    assert bought == [440, 400]
