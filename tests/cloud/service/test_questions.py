"""Stores that answer the cloud's questions, beside ones that never do, like a released gateway."""

import numpy as np
import pytest

from coldflex_cloud.decisions.capacity import Asked
from coldflex_cloud.decisions.margins import answered_share, delivered_share
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.answers import Answers
from coldflex_cloud.models.firm.record import HeadroomRecord
from coldflex_cloud.models.supply import ReserveSupply, supplies
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.context import open_context
from coldflex_cloud.storage import schema
from coldflex_shared.messages import ActivationCost, Answer, Outcome, Question, Reserve, Scenario
from coldflex_shared.timegrid import DAY, HOUR, QUARTER
from tests.cloud.service import rig as rig_module
from tests.cloud.service.rig import D, at, flat_plan

EVE = D - DAY


def answer(rig, site, outcome_of):
    """To the last question that the store has heard."""
    store = rig.stores[site]
    question = [message for message in store.heard if isinstance(message, Question)][-1]
    outcomes = [outcome_of(scenario) for scenario in question.scenarios]
    store.link.send(Answer(question_id=question.id, outcomes=outcomes))


def held_kw(rig, site, wall):
    reserve = [message for message in rig.stores[site].heard if isinstance(message, Reserve)][-1]
    return reserve.up_kw[(at(wall) - reserve.start) // QUARTER]


def test_reserve_is_sold_and_held_where_it_is_cheap(new_rig):
    rig = new_rig(stores=2, start=at("06:35", EVE))
    rig.reconfigure("firm", store_sigma=0.0)
    rig.prices.set(Series.CAPACITY_UP, at("00:00", D - 4 * DAY), 90, quarters=4 * 96)
    rig.prices.set(Series.CAPACITY_UP, at("10:00"), 5, quarters=4)
    rig.prices.set(Series.CAPACITY_UP, at("11:00"), 100, quarters=4)
    rig.run_until(at("06:50", EVE))
    answer(rig, "s0", lambda _: Outcome(up_kw=[40] * 96))
    answer(rig, "s1", lambda asked: Outcome(up_kw=[40 * (asked.up_eur_per_mw_h == 90)] * 96))
    rig.run_until(at("07:15", EVE))
    rig.skip_to(at("08:50", EVE))
    rig.run_until(at("09:05", EVE))
    sold = {row.start: row.quantity_kw for row in rig.rows(schema.awards)}
    assert sold == {at("10:00"): 40, at("11:00"): 80}
    assert [held_kw(rig, site, "10:00") for site in rig.stores] == [40, 0]
    assert [held_kw(rig, site, "11:00") for site in rig.stores] == [40, 40]
    assert rig.rows(schema.positions, quarter=at("11:00"))[0].held_up_kw == 80
    assert [row.held_up_kw for row in rig.rows(schema.site_quarters, quarter=at("10:00"))] == [
        40,
        0,
    ]

    rig.clock.advance(600)
    rig.restart()
    rig.step_service()  # Before any store has been heard again.
    rig.stores["s0"].listen()
    assert held_kw(rig, "s0", "10:00") == 40


@pytest.mark.parametrize(
    ("start", "end", "asked"),
    [("06:55", "07:00", 1), ("11:30", "11:35", 1), ("07:05", "07:15", 0), ("11:45", "11:50", 0)],
)
def test_a_first_start_asks_while_there_is_time_to_answer(new_rig, start, end, asked):
    rig = new_rig(stores=1, start=at(start, EVE))
    rig.prices.set(Series.CAPACITY_UP, at("00:00", D - 4 * DAY), 90, quarters=4 * 96)
    rig.run_until(at(end, EVE))
    heard = {message.id for message in rig.stores["s0"].heard if isinstance(message, Question)}
    assert len(heard) == asked


def test_the_purchase_leaves_the_hour_that_turns_out_dear(new_rig):
    rig = new_rig(stores=4, start=at("11:05", EVE))
    for day, wall in ((EVE, "08:00"), (EVE - DAY, "18:00"), (D, "18:00")):
        rig.prices.set(Series.SPOT, at(wall, day), 500, quarters=4)
    rig.run_until(at("11:20", EVE))

    def pausing_when_dear(asked):
        return Outcome(power_kw=[100 * (price < 500) for price in asked.price_eur_per_mwh])

    answer(rig, "s0", pausing_when_dear)
    answer(rig, "s1", lambda _: Outcome(power_kw=[5000] * 95))  # Too short, so counted as silent.
    answer(rig, "s2", lambda _: Outcome(power_kw=[5000] * 96))  # Fifty times its load.
    rig.run_until(at("11:45", EVE))
    rig.skip_to(at("13:15", EVE))
    rig.run_until(at("13:25", EVE))
    bought = {
        wall: rig.rows(schema.positions, quarter=at(wall))[0].day_ahead_kw
        for wall in ("08:00", "12:00", "18:00")
    }
    # One of four scenarios pauses at each time, and a block lies 0.6 of the way from their mean.
    # The answers' mean is 2 % below the store's usual load, which lifts their mean by 1 %.
    assert bought == pytest.approx({"08:00": 390.8, "12:00": 401.1, "18:00": 330.8}, abs=0.1)
    assert not rig.rows(schema.alerts, kind="job-failed")


def test_a_retailers_forecast_leaves_out_an_answer_far_from_the_meter(new_rig):
    rig = new_rig(stores=2, start=at("11:05", EVE), trading={"energy_contract": "retailer"})
    rig.run_until(at("11:20", EVE))
    answer(rig, "s0", lambda _: Outcome(power_kw=[120] * 96))
    answer(rig, "s1", lambda _: Outcome(power_kw=[300] * 96))
    rig.run_until(at("11:45", EVE))
    forecast = rig.rows(schema.site_quarters, quarter=at("12:00"))
    assert [row.day_ahead_kw for row in forecast] == [120, 100]


@pytest.mark.sqlite_only
def test_a_question_is_repeated_until_the_stores_that_can_answer_have(new_rig, monkeypatch):
    cost = ActivationCost(rebound_share=0.5, cold_eur_per_mwh=100, writes_eur=0.1)
    monkeypatch.setattr(
        rig_module,
        "flat_plan",
        lambda *given: flat_plan(*given).model_copy(update={"activation_cost": cost}),
    )
    rig = new_rig(stores=2, start=at("11:05", EVE))
    rig.run_until(at("11:15", EVE))
    answer(rig, "s0", lambda _: Outcome(power_kw=[100] * 96))  # That of s1 is lost.
    rig.run_until(at("11:25", EVE))
    answer(rig, "s1", lambda _: Outcome(power_kw=[100] * 96))
    rig.run_until(at("11:55", EVE))
    asked = [one.issued_at for one in rig.stores["s1"].heard if isinstance(one, Question)]
    assert asked == [at("11:10", EVE), at("11:20", EVE)]


def test_an_answer_to_no_open_question_is_not_stored(rig):
    rig.stores["s0"].link.send(Answer(question_id="made-up", outcomes=[Outcome()]))
    rig.run_until(rig.clock.now() + QUARTER)
    assert not rig.rows(schema.answers)


def one_hour(scenarios):
    return Question(
        id="q",
        issued_at=at("00:00"),
        expires_at=at("00:00") + HOUR,
        about="capacity",
        start=at("00:00"),
        minutes=30,
        scenarios=scenarios,
    )


def test_reserve_costs_its_mean_over_the_spot_scenarios():
    asked = [(spot, price) for spot in (50, 300) for price in (0, 40)]
    scenarios = [Scenario(price_eur_per_mwh=[s] * 4, up_eur_per_mw_h=p) for s, p in asked]
    question = one_hour(scenarios)
    outcomes = [Outcome(up_kw=[kw, 50, 50, 50]) for kw in (10, 10, 0, 10)]
    answers = Answers.of(question, ["s"], [("s", Answer(question_id="q", outcomes=outcomes))])
    supply = ReserveSupply.of(answers, "up")
    # The fifth kilowatt is free on the cheap day, and costs half of 40 on the dear one.
    assert supply.most_kw.tolist() == [10]
    assert supply.marginal_cost(0, np.array([5.0])).tolist() == [10]


def test_one_kilowatt_of_room_is_not_sold_both_ways():
    offers = [{}, {"up_eur_per_mw_h": 40}, {"down_eur_per_mw_h": 40}]
    question = one_hour([Scenario(price_eur_per_mwh=[50] * 4, **offer) for offer in offers])
    outcomes = [Outcome(up_kw=[up] * 4, down_kw=[10 - up] * 4) for up in (5, 8, 1)]
    answers = Answers.of(question, ["s"], [("s", Answer(question_id="q", outcomes=outcomes))])
    assert {way: one.most_kw.item() for way, one in supplies(answers).items()} == {
        "up": 8,
        "down": 2,
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_margin_keeps_nine_quarters_in_ten_without_giving_much_away(seed):
    found, later = np.random.default_rng(seed).normal(0.9, 0.15, (2, 1500))
    record = HeadroomRecord(at("00:00"), 0 * found, 20 * found, np.full(1500, 20.0))
    assert 0.9 <= np.mean(later >= answered_share(record, 0.25, 1.0)) < 0.95


def test_claims_that_activations_did_not_bear_out_shrink_what_is_sold():
    claimed = HeadroomRecord(at("00:00"), np.zeros(99), np.full(99, 30.0), np.full(99, 20.0))
    trust = delivered_share(np.full(24, 0.45), MarketRules())
    assert trust == (8 + 24 * 0.5) / 32
    assert answered_share(claimed, 0.0, trust) == trust


@pytest.mark.sqlite_only
def test_failed_down_orders_shrink_only_what_is_sold_down(rig):
    scenario = Scenario(price_eur_per_mwh=[100], up_eur_per_mw_h=40, down_eur_per_mw_h=40)
    when = {"issued_at": at("00:00"), "expires_at": at("01:00"), "start": at("02:00")}
    question = Question(id="q", about="capacity", minutes=30, scenarios=[scenario], **when)
    series_kw = dict.fromkeys(("up", "down"), np.full((1, 1, 1), 30.0))
    answers = Answers(question, np.array([True]), series_kw, np.zeros((1, 1)))
    claimed = HeadroomRecord(at("00:00"), np.zeros(99), np.full(99, 30.0), np.full(99, 20.0))
    records = dict.fromkeys(series_kw, claimed)
    policy = open_context(rig.config, rig.prices, at("00:00")).policy
    shares = Asked.judged(
        answers, records, {"up": np.ones(24), "down": np.arange(24) % 2}, policy
    ).shares
    assert shares["down"] == pytest.approx(shares["up"] * (8 + 12) / 32) and shares["up"] > 0
