"""Days written straight into the tables: four stores of 100 kW with 50 kW of headroom."""

import numpy as np
import pytest
import sqlalchemy as sa

from coldflex_cloud.markets.products import Award, Order
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.claims import plan_bias_kw
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.settlement.day import Terms
from coldflex_cloud.storage import ledger, schema
from coldflex_cloud.storage.claims import judge_stores, write_assigned
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.positions import (
    replace_awards,
    write_orders,
    write_positions,
    write_site_quarters,
)
from coldflex_cloud.storage.questions import read_answers, write_answers, write_question
from coldflex_cloud.storage.settlements import settle_day
from coldflex_cloud.storage.sites import enrol_site, mark_revoked
from coldflex_shared.link import Received
from coldflex_shared.messages import Answer, Outcome, Question, Scenario
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, day_start
from tests.cloud.production.samples import sample
from tests.cloud.service.rig import D, RoundPrices, at, flat_plan

SITES, QH = ["s0", "s1", "s2", "s3"], at("10:00")
RULES = MarketRules(imbalance_fee_eur_per_mwh=0)
RELEASED = Terms(rules=RULES, aggregator_share=0.15, notes=())
TERMS = RELEASED.model_copy(update={"nets_month": True, "checks_claims": True})
NO_CUT = TERMS.model_copy(update={"aggregator_share": 0})
sqlite_only = pytest.mark.sqlite_only


class Day:
    def __init__(self, db, day=D):
        self.db, self.day, self.prices = db, day, RoundPrices()
        usual = dict.fromkeys(("day_ahead_kw", "baseline_kw", "metered_kw"), 100.0)
        usual |= {"up_kw": 50.0, "down_kw": 50.0, "dispatched_kw": 0.0}
        self.site = {name: np.full((4, 96), kw) for name, kw in usual.items()}
        for site in SITES:
            enrol_site(db, site, None, None)

    def sell(self, direction, assigned_kw, offered_kw=100):
        """100 kW from 10:00 to 11:00 at 400 EUR/MW/h: 40 EUR."""
        self.prices.set(Series(f"capacity_{direction}"), QH, 400, quarters=4)
        replace_awards(self.db, QH, QH + HOUR, [Award(QH, direction, 100, 400)])
        write_positions(self.db, QH, **{f"offered_{direction}_kw": [offered_kw] * 4})
        held_kw = np.zeros((2, 4, 4))
        held_kw[int(direction == "down")] = np.array(assigned_kw)[:, None]
        write_assigned(self.db, QH, SITES, held_kw, QH - HOUR)

    def activate(self, direction, delivered=1.0):
        """120 kW, shared equally: 10, 100 and 10 kW are due. Up pays 900, and down -700."""
        self.prices.activate(QH, direction)
        self.prices.set(Series.IMBALANCE, QH, 900 if direction == "up" else -700)
        write_orders(self.db, "order", [Order(QH, direction, 120)], QH, accepted=True)
        self.site["dispatched_kw"][:, 40] = 30
        moved_kw = np.array([2.5, 25 * delivered, 2.5])
        self.site["metered_kw"][:, 39:42] -= moved_kw if direction == "up" else -moved_kw

    def write(self):
        write_positions(self.db, day_start(self.day), day_ahead_kw=[400] * 96)
        write_site_quarters(self.db, day_start(self.day), SITES, **self.site)

    def settle(self, terms=NO_CUT):
        self.write()
        now = day_start(self.day + DAY) + HOUR
        self.members = settle_day(self.db, self.day, self.prices.history(), terms, now).members
        self.booked = ledger.totals_eur(self.db, self.day)
        return [self.members[site].payout_cents for site in SITES]


@sqlite_only
def test_a_down_activation_buys_energy_at_the_balancing_price(db):
    day = Day(db)
    day.activate("down")
    assert day.settle() == [600] * 4  # 30 kWh taken for 21 EUR, and billed on at 3 EUR
    assert day.booked["activation"] == 21
    assert not {"imbalance", "penalty"} & {name for name, eur in day.booked.items() if eur}


@sqlite_only
@pytest.mark.parametrize(("sold", "penalty_eur"), [("up", -10), ("down", 0)])
def test_a_declined_order_forfeits_that_quarters_capacity_in_its_direction(db, sold, penalty_eur):
    day = Day(db)
    day.sell(sold, [25] * 4)
    write_orders(db, "order", [Order(QH, "up", 100)], QH, accepted=False)
    assert sum(day.settle()) == 100 * (40 + penalty_eur)
    assert day.booked.get("penalty", 0) == penalty_eur


@sqlite_only
def test_a_revoked_store_is_billed_only_until_it_left_even_if_it_comes_back(db):
    day = Day(db)
    day.site["metered_kw"][0, 4:] = day.site["baseline_kw"][0, 4:] = np.nan
    mark_revoked(db, "s0", at("02:00"))
    for _ in range(2):
        day.settle()
        # One hour metered, and one more estimated before it was revoked.
        assert (day.members["s0"].energy_kwh, day.members["s0"].energy_cents) == (200, 2000)
        assert day.booked["imbalance"] == 220
        enrol_site(db, "s0", None, None)


def cut_eur(db, day, result_eur, terms=TERMS):
    """The day's result is that of an intraday round trip."""
    write_positions(db, day_start(day), intraday_cost_eur=[-result_eur])
    settled = Day(db, day)
    payouts = settled.settle(terms)
    cut = -settled.booked.get("aggregator_share", 0)
    assert sum(payouts) == 100 * (result_eur - cut)
    return cut


def test_the_aggregator_takes_its_share_of_the_months_net_gain(db):
    first = D - 5 * DAY
    results = (100, -40, -100, 60)  # 100, 60, -40 and 20 so far
    cuts = [cut_eur(db, first + n * DAY, eur) for n, eur in enumerate(results)]
    assert cuts == [15, -6, -9, 3]
    assert cut_eur(db, first + DAY, -40) == -6
    assert cut_eur(db, first, 200) == 30  # revised: 15 % of 120 in all


@sqlite_only
def test_settled_days_keep_their_terms_and_paper_is_not_netted_with_live(db):
    assert [cut_eur(db, D - DAY, 100, RELEASED), cut_eur(db, D, -40, RELEASED)] == [15, 0]
    assert [cut_eur(db, D - DAY, 100), cut_eur(db, D, -40)] == [15, 0]
    assert cut_eur(db, D + DAY, -40) == 0
    assert cut_eur(db, D + 2 * DAY, 20, TERMS.model_copy(update={"live": True})) == 3


@sqlite_only
def test_reserve_is_paid_to_those_who_were_assigned_it(db):
    day = Day(db)
    day.sell("up", [50, 30, 20, 0])
    assert day.settle() == [2000, 1200, 800, 0]


@sqlite_only
@pytest.mark.parametrize(
    ("direction", "claim", "assigned_kw", "cents"),
    [
        ("up", {}, [25] * 4, 1000),
        ("up", {"up_kw": 1500, "baseline_kw": 1500}, [91, 3, 3, 3], 0),
        ("down", {"down_kw": 1500}, [91, 3, 3, 3], 0),
        ("up", {"up_kw": 90}, [25] * 4, 1000),
        ("up", {"up_kw": 80, "baseline_kw": 130}, [50] * 4, 1000),
        ("down", {"down_kw": 300}, [300, 50, 50, 50], 1000),
        ("up", {}, [350, 50, 50, 50], 1000),  # a false answer
        ("up", {"metered_kw": np.nan}, [25] * 4, 0),
    ],
)
def test_headroom_that_the_meter_does_not_bear_out_earns_nothing(
    db, direction, claim, assigned_kw, cents
):
    day = Day(db)
    day.sell(direction, assigned_kw)
    for name, kw in claim.items():
        day.site[name][0] = kw
    payouts = day.settle()
    assert (payouts[0], sum(payouts)) == (cents, 4000)
    assert cents or day.members["s0"].flags


@sqlite_only
@pytest.mark.parametrize(
    ("assigned_kw", "offered_kw", "cents"),
    [([50, 20, 20, 10], 100, 2000), ([70, 10, 10, 10], 100, 2000), ([70, 10, 10, 10], 80, 1200)],
)
def test_answering_for_more_than_is_there_gains_nothing_and_risks_the_penalty(
    db, assigned_kw, offered_kw, cents
):
    """s0 has 50 kW, which is half of what was sold. 20 kW that are not offered cost 8 EUR."""
    day = Day(db)
    day.sell("up", assigned_kw, offered_kw)
    own, *others = day.settle()
    assert (own, sum(others)) == (cents, 2000)


@sqlite_only
@pytest.mark.parametrize("bias_kw", [0, 30, -30])
def test_a_biased_plan_neither_hides_a_shortfall_nor_makes_one(db, bias_kw):
    day = Day(db)
    day.activate("up", delivered=0.7)
    day.site["baseline_kw"][0] += bias_kw
    # 27 EUR, less 6.75 for 7.5 kWh of imbalance, 1 of penalty, and 2.25 for energy not billed.
    assert day.settle() == [425] * 4
    assert day.booked["penalty"] == -1  # 70 of at least 90 kW
    assert len(day.members["s0"].flags) == bool(bias_kw) and not day.members["s1"].flags


@sqlite_only
@pytest.mark.parametrize(
    ("name", "quarters", "flagged"),
    [
        ("baseline_kw", slice(28, 56), True),
        ("baseline_kw", slice(37, 48), True),
        ("baseline_kw", slice(33, 72), True),
        ("metered_kw", slice(28, 39), False),
    ],
)
def test_neither_planning_nor_drawing_more_around_an_order_hides_a_shortfall(
    db, name, quarters, flagged
):
    day = Day(db)
    day.activate("up", delivered=0.7)
    day.site[name][0, quarters] += 30
    assert day.settle() == [425] * 4
    assert day.booked["penalty"] == -1
    assert bool(day.members["s0"].flags) == flagged and not day.members["s1"].flags


@sqlite_only
@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize(
    ("missing_kw", "scatter_kw", "lost_cents"),
    [(25, 0, 1000), (15, 0, 200), (4, 0, 0), (25, 10, 0)],
)
def test_headroom_that_an_order_shows_to_be_missing_is_not_paid(
    db, direction, missing_kw, scatter_kw, lost_cents
):
    """s0 holds 25 kW for 10 EUR. With 10 of 25 kW delivered, 20 of its 50 kW are shown."""
    day = Day(db)
    day.activate(direction)
    day.site["metered_kw"][0, 40] += missing_kw if direction == "up" else -missing_kw
    day.site["metered_kw"][0, :32] += scatter_kw * 1.6 * (-1) ** np.arange(32)
    without_reserve = day.settle()
    day.sell(direction, [25] * 4)
    for_reserve = np.subtract(day.settle(), without_reserve)
    assert for_reserve[0] == pytest.approx(1000 - lost_cents, abs=1)
    assert for_reserve.sum() == 4000 and bool(day.members["s0"].flags) == bool(lost_cents)


@sqlite_only
def test_a_fall_from_a_plan_that_the_store_could_never_draw_is_no_delivery(db):
    day = Day(db)
    day.activate("up")
    day.site["metered_kw"][0, 40] = 100
    silent = day.settle()
    day.site["baseline_kw"][0, 40] = 151
    assert day.settle() == silent and day.members["s0"].flags
    assert day.booked["penalty"] == -0.75  # 75 of at least 90 kW


@sqlite_only
def test_a_gap_in_the_meter_does_not_hide_a_failed_order(db):
    day = Day(db)
    day.activate("up")
    day.sell("up", [25] * 4)
    day.site["metered_kw"][0, 40] = 100
    failed = day.settle()
    day.site["metered_kw"][0, 40] = np.nan
    assert day.settle() == failed == [6, *failed[1:]]


@sqlite_only
def test_a_day_settled_on_the_stores_word_stays_so(db):
    day = Day(db)
    day.sell("up", [25] * 4)
    day.site["up_kw"][0] = 850
    assert day.settle(RELEASED.model_copy(update={"aggregator_share": 0})) == [3400, 200, 200, 200]
    assert day.settle() == [3400, 200, 200, 200]


def test_scatter_and_small_errors_are_no_bias():
    errors_kw = np.array([[30.0, 30], [40, 20], [40, -20], [4, 4]])
    planned_kw = 100 + np.tile(errors_kw, 10)
    bias_kw = plan_bias_kw(planned_kw, np.full((4, 20), 100.0), np.full(20, True))
    assert bias_kw.tolist() == [30, 30, 0, 0]


def test_the_next_days_plans_are_corrected_and_impossible_ones_have_no_headroom(engine):
    now = day_start(D + DAY)
    high = flat_plan(now).model_copy(update={"power_kw": (130.0,) * 96})
    plans = zip(SITES, (high, flat_plan(now, 1500), flat_plan(now)), strict=False)
    heard = [sample(0, site, time=now) for site in SITES]
    Ingest(engine).store([*heard, *(Received(*pair) for pair in plans)], now)
    with engine.begin() as db:
        day, reader = Day(db), FleetReader(30)
        day.site["baseline_kw"][0] = 130
        day.write()
        assert reader.read(db, now).headroom_kw("down", now, 1)[1] == 1500
        assert judge_stores(db, now) == {"s0": 30}
        fleet = reader.read(db, now)
        corrected = {"baseline_kw": 100, "bias_kw": 30}
        db.execute(sa.update(schema.site_quarters).filter_by(site="s0").values(corrected))
        assert judge_stores(db, now + QUARTER) == {"s0": 30}
    assert fleet.planned_kw(now, 1)[:3, 0].tolist() == [100, 100, 100]
    assert fleet.headroom_kw("up", now, 1)[:3, 0].tolist() == [20, 0, 50]
    assert fleet.headroom_kw("down", now, 1)[:3, 0].tolist() == [50, 0, 50]


@sqlite_only
def test_an_answer_that_the_meter_makes_impossible_is_neither_bid_nor_assigned(db):
    now = day_start(D + DAY)
    Day(db).write()
    judge_stores(db, now)
    scenario = Scenario(price_eur_per_mwh=[100], up_eur_per_mw_h=40)
    when = {"issued_at": now, "expires_at": now + HOUR, "start": now}
    write_question(db, Question(id="q", about="capacity", minutes=30, scenarios=[scenario], **when))
    claims = {"s0": Outcome(up_kw=[1500]), "s1": Outcome(up_kw=[50])}
    write_answers(db, {s: Answer(question_id="q", outcomes=[o]) for s, o in claims.items()}, now)
    answers = read_answers(db, "capacity", D + DAY, SITES, [True] * 4)
    assert answers.series_kw["up"].ravel().tolist() == [0, 50, 0, 0]
