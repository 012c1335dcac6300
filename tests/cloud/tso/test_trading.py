from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from coldflex_cloud.markets.cim.account import Account
from coldflex_cloud.markets.cim.acknowledgement import acknowledge
from coldflex_cloud.markets.cim.answers import awards_of, check_addressed, orders_of, respond
from coldflex_cloud.markets.cim.breaches import bid_breaches
from coldflex_cloud.markets.cim.documents import write_document
from coldflex_cloud.markets.cim.tso_side import (
    activation_order,
    capacity_bids_of,
    capacity_result,
    energy_bids_of,
)
from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import Award, CapacityBid, EnergyBid, Order
from coldflex_cloud.markets.rules import MarketRules
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import HOUR, MINUTE, QUARTER, day_start
from tests.cloud.tso.samples import (
    ALL,
    BIDDER,
    CAPACITY,
    CAPACITY_BIDS,
    DAY,
    EARLY,
    ENERGY,
    ENERGY_BIDS,
    NOON,
    ORDER,
    RESULT,
)

SECOND = timedelta(seconds=1)


def faults(document, now=EARLY, **rules):
    return "; ".join(breach.text for breach in bid_breaches(document, MarketRules(**rules), now))


def energy(quantity_kw=1000, price=50, start=NOON):
    return BIDDER.energy_document([EnergyBid(start, "up", quantity_kw, price)], "k", EARLY)


def capacity(quantity_kw=1000, price=5, start=NOON):
    return BIDDER.capacity_document(DAY, [CapacityBid(start, "up", quantity_kw, price)], "k", EARLY)


def with_series(document, **changes):
    return replace(
        document, series=(*document.series[:-1], replace(document.series[-1], **changes))
    )


def with_point(document, **changes):
    return with_series(document, points=(replace(document.series[-1].points[0], **changes),))


def test_bids_reach_the_tso_unchanged():
    assert capacity_bids_of(CAPACITY) == CAPACITY_BIDS
    assert energy_bids_of(ENERGY) == ENERGY_BIDS
    assert capacity_bids_of(ALL["cancellation"]) == []
    assert b"<value>A09</value>" in write_document(ALL["cancellation"])


def test_the_same_key_rewrites_the_identical_document():
    again = BIDDER.energy_document(ENERGY_BIDS[::-1], "first", EARLY)
    assert write_document(again) == write_document(ENERGY)


def test_an_update_is_a_new_document_that_reuses_the_bids_id():
    cancelled = BIDDER.energy_document([EnergyBid(NOON, "down", 0, 0)], "second", EARLY)
    assert cancelled.header.mrid != ENERGY.header.mrid
    assert cancelled.series[0].mrid == ENERGY.series[0].mrid
    assert faults(cancelled) == ""


def test_duration_and_rest_link_a_direction_across_documents():
    now, later = energy().series[0], energy(start=NOON + QUARTER).series[0]
    assert now.technical_link == later.technical_link != ENERGY.series[0].technical_link
    assert (now.max_duration, now.resting_time) == (30 * MINUTE, HOUR)


def test_capacity_bids_carry_limits_when_allowed_and_linkable():
    assert [one.max_duration for one in CAPACITY.series] == [30 * MINUTE, None, 30 * MINUTE]
    bidder = replace(BIDDER, account=Account(limits_on_capacity_bids=False))
    plain = bidder.capacity_document(DAY, CAPACITY_BIDS, "k", EARLY)
    assert b"ConstraintDuration" not in write_document(plain)


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2025, 10, 26), 25)])
def test_days_with_a_clock_change_are_bid_in_full(day, hours):
    bids = [CapacityBid(day_start(day) + hour * HOUR, "up", 1000, 1) for hour in range(hours + 1)]
    now = day_start(day) - 20 * HOUR
    assert faults(BIDDER.capacity_document(day, bids[:-1], "k", now), now) == ""
    assert "outside the document" in faults(BIDDER.capacity_document(day, bids, "k", now), now)


def test_awards_fill_the_cheapest_bids_first():
    fates = [(one.reasons[0].code, one.points[0].quantity_mw) for one in RESULT.series]
    assert fates == [("A73", 2), ("B09", 0), ("A72", 1)]
    assert awards_of(RESULT) == [Award(NOON, "up", 2000, 20), Award(NOON, "up", 1000, 20)]


def test_a_rejected_bid_is_no_award_even_if_its_quantity_is_echoed():
    rejected = with_series(RESULT, reasons=RESULT.series[1].reasons)
    assert awards_of(rejected) == [Award(NOON, "up", 2000, 20)]


def test_the_tso_cannot_take_more_than_was_bid():
    with pytest.raises(ValueError, match="exceed"):
        capacity_result(CAPACITY, [Award(NOON, "up", 6000, 20)], EARLY)
    with pytest.raises(ValueError, match="exceed"):
        activation_order(ENERGY, Order(NOON, "down", 2000), NOON)


def test_an_order_over_two_bids_is_one_order_and_can_be_confirmed_in_part():
    assert orders_of(ORDER) == [Order(NOON, "up", 2100)]
    assert orders_of(ALL["response"]) == [Order(NOON, "up", 2000)]
    assert ALL["response"].series[1].reasons[0].code == "B59"
    assert ALL["response"].header.mrid != respond(ORDER, NOON).header.mrid


def test_direct_and_misaligned_orders_are_not_taken_for_scheduled_ones():
    with pytest.raises(InputError, match="direct order"):
        orders_of(replace(ORDER, type="direct"))
    with pytest.raises(InputError, match="not whole market periods"):
        orders_of(with_point(ORDER, start=NOON + MINUTE))


def test_documents_for_others_are_refused():
    check_addressed(ORDER, Account())
    capacity_is_energinets = Account(tso_id="OTHER", capacity_tso_id=Account().tso_id)
    check_addressed(RESULT, capacity_is_energinets)
    with pytest.raises(InputError, match="not from OTHER to"):
        check_addressed(ORDER, capacity_is_energinets)
    with pytest.raises(InputError, match="to OTHER"):
        check_addressed(ORDER, Account(party_id="OTHER"))


@pytest.mark.parametrize(
    "document",
    [CAPACITY, ENERGY, ALL["cancellation"], energy(9_999_000, -10_000), capacity(999_000, 1 / 3)],
)
def test_lawful_bids_have_no_breach(document):
    assert faults(document) == ""


def test_a_lot_of_endless_decimals_gives_lawful_bids():
    bid_kw = float(whole_lots_kw(72, MarketRules(lot_kw=10 / 3).lot_kw))
    assert bid_kw == pytest.approx(70, abs=1e-3) and faults(energy(bid_kw), lot_kw=10 / 3) == ""


def test_a_pool_takes_smaller_lots():
    assert faults(energy(3 * 0.1), lot_kw=0.1) == ""
    assert "whole lots of 0.001 MW" in faults(energy(7.5), lot_kw=1)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (energy(1500), "1.5 MW is not in whole lots of 1 MW"),
        (energy(-1000), "outside 0 to 9999 MW"),
        (energy(10_000_000), "outside 0 to 9999 MW"),
        (capacity(1_000_000), "outside 0 to 999 MW"),
        (energy(price=10_000.01), "outside -10000 to 10000"),
        (capacity(price=-0.01), "outside 0 to 9999"),
        (with_point(ENERGY, price_eur=Decimal("1.005")), "steps of 0.01"),
        (with_point(ENERGY, price_eur=None), "price is missing"),
        (with_point(ENERGY, minimum_mw=None), "needs a minimum quantity"),
        (with_point(ENERGY, minimum_mw=Decimal(3)), "outside 0 to 2 MW"),
        (with_point(capacity(60_000), minimum_mw=Decimal(51)), "outside 0 to 50 MW"),
        (energy(start=NOON + 5 * MINUTE), "off the 15 minute grid"),
        (capacity(start=NOON + QUARTER), "off the 60 minute grid"),
        (with_series(ENERGY, technical_link=None), "needs a technical link"),
        (with_series(ENERGY, resting_time=QUARTER), "differ in maximum duration or resting"),
        (with_series(energy(), max_duration=20 * MINUTE), "not a multiple of 15"),
        (with_series(ENERGY, mrid="bid-1"), "not a UUID"),
        (with_series(ENERGY, mrid=ENERGY.series[0].mrid), "given 2 times"),
        (replace(ENERGY, header=replace(ENERGY.header, revision=2)), "revision must be 1"),
        (replace(CAPACITY, end=CAPACITY.end + HOUR), "covers one day"),
        (replace(ENERGY, series=ENERGY.series[:1] * 4001), "4001 series"),
    ],
)
def test_each_breach_is_named(document, cause):
    assert cause in faults(document)


@pytest.mark.parametrize(
    ("document", "gate"),
    [
        (CAPACITY, datetime(2026, 2, 9, 6, 30, tzinfo=UTC)),
        (ENERGY, datetime(2026, 2, 10, 11, 15, tzinfo=UTC)),
    ],
)
def test_a_bid_after_the_gate_is_rejected(document, gate):
    assert acknowledge(document.header, gate, bid_breaches(document, BIDDER.rules, gate)).accepted
    late = acknowledge(document.header, gate, bid_breaches(document, BIDDER.rules, gate + SECOND))
    assert not late.accepted
    assert f"the gate closed at {gate:%Y-%m-%d %H:%M} UTC" in late.explanation


def test_the_capacity_gate_opens_a_week_ahead():
    assert "the gate opens" in faults(CAPACITY, datetime(2026, 2, 2, 22, tzinfo=UTC))
