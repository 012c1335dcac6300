from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from coldflex_edge.control.flexibility import Flexible, headroom_kw, least_ahead
from coldflex_edge.control.mpc import LEFT_OVER_WORTH, solve
from coldflex_edge.control.outlook import State, follow, power_kw
from coldflex_edge.control.problem import Standing, Terms, problem_of, setpoint_levels_c, start_of
from coldflex_edge.control.rollout import roll_out
from coldflex_edge.control.situation import HORIZON, survey
from coldflex_edge.control.write_price import write_prices
from coldflex_shared.merit_order import cheapest_first
from coldflex_shared.messages import Question, Reserve, Scenario
from coldflex_shared.timegrid import DAY, HOUR
from tests.edge.control.rig import PEAKY, START, Rig, prices


@pytest.fixture(scope="module")
def cases():
    """A store's cases after half a day, so with some of their defrosts known."""
    rig = Rig(cases=4).run(12)
    own_c = rig.steered.own_setpoints_c
    situation = survey(rig.plant.now, rig.controller._estimator, own_c, own_c, HORIZON)
    return list(situation.flexible.values())


def best_plan(cases, price, setpoints_c, rack_share=None):
    problem = problem_of(cases, 0, 2, np.array(price)[:, None], Terms(), rack_share)
    standings = [
        Standing(case, case.outlook.state, setpoint_c, 24)
        for case, setpoint_c in zip(cases, setpoints_c, strict=True)
    ]
    return problem, roll_out(solve(problem), start_of(standings, problem), range(problem.steps))


@pytest.mark.parametrize(
    ("writes_left", "scarcity", "risk"),
    [(24, 1, 0.6 / 17**2), (9, 16 / 9, 0.15), (8, 2.25, 0.6), (4, 9, 0.6 / 25)],
)
def test_a_write_is_dearer_by_the_coming_days_reserve_that_it_puts_at_risk(
    cases, writes_left, scarcity, risk
):
    free = problem_of(cases[:2], 0, 2, np.full((HORIZON, 1), 100.0), Terms(reserve_income=150))
    reserve_kw = np.zeros((HORIZON, 2, 2, 1), np.float32)
    # The first case holds 2 kW for three hours. Its other hours are over, or a day away.
    reserve_kw[:8, 0, 0] = reserve_kw[20:32, 0, 0] = reserve_kw[104:, 0, 0] = 2.0
    holding = replace(free, reserve_kw=reserve_kw)
    own = scarcity * free.write_cost[:, 0]
    assert write_prices(free, 4, cases[:2], [writes_left] * 2)[:, 0] == pytest.approx(own)
    assert write_prices(holding, 4, cases[:2], [writes_left] * 2)[:, 0] == pytest.approx(
        own + np.array([risk * 150 * 2 * 3, 0])
    )


@pytest.mark.parametrize("price", [[30, 30, 300, 300], [200, 20, 20, 90], [-50, 80, 80, 80]])
def test_the_plan_costs_what_the_best_of_all_setpoint_sequences_does(cases, price):
    outlook = cases[0].outlook
    outlook = replace(outlook, quick_tau_h=outlook.model.food_tau_h, state=State(-20, -20, -20))
    case, price = Flexible(outlook, cases[0].envelope), np.repeat(price, 2)
    levels_c, model = setpoint_levels_c(case), outlook.model
    problem, rollout = best_plan([case], price, [levels_c[3]])

    def cost(levels):
        path = follow(outlook, [levels_c[level] for level in levels for _ in range(2)])
        warmth_k = path.air_c[-1] + model.food_to_air_capacity * path.quick_food_c[-1]
        left_over = LEFT_OVER_WORTH * np.median(price) * outlook.cooling_kw / model.cooling_k_per_h
        writes = np.count_nonzero(np.diff([3, *levels]))
        energy = power_kw(outlook, path) @ price / 4
        return energy + left_over * warmth_k + writes * problem.write_cost.item()

    least = min(map(cost, product(range(len(levels_c)), repeat=4)))
    at_stake = cost([3] * 4) - least
    assert at_stake > 5
    assert cost(rollout.level[::2, 0, 0]) - least < 0.05 * at_stake


def test_the_arrays_of_the_mpc_and_the_forecast_are_one_model(cases):
    _, rollout = best_plan(cases, PEAKY[:HORIZON], [case.envelope.hold_c for case in cases])
    paths = [
        follow(case.outlook, np.take(setpoint_levels_c(case), rollout.level[:, row, 0]).tolist())
        for row, case in enumerate(cases)
    ]
    for row, (case, path) in enumerate(zip(cases, paths, strict=True)):
        cooling_kw = power_kw(replace(case.outlook, heater_kw=0.0), path)
        assert rollout.power_kw()[:, row, 0] == pytest.approx(cooling_kw, abs=1e-3)
        assert max(path.quick_food_c) < case.outlook.limits.food_max_c
    offered_kw = headroom_kw(cases, paths, np.full(HORIZON, np.inf))[1]
    for way in (0, 1):
        held_kw = least_ahead(rollout.headroom_kw(way).sum(axis=1)[:, 0], 30)
        assert held_kw == pytest.approx(offered_kw[way], abs=1e-2)


def test_pre_cooling_keeps_within_the_rack(cases):
    holding_c = [case.envelope.hold_c for case in cases]
    full_kw = sum(case.outlook.cooling_kw for case in cases)
    free, held = (
        best_plan(cases, PEAKY[:HORIZON], holding_c, share)[1].power_kw().sum(axis=1) / full_kw
        for share in (None, np.full(HORIZON, 0.65))
    )
    assert held.max() < 0.7 < 0.8 < free.max()


def test_reserve_goes_first_to_the_cases_that_hold_it_for_nothing():
    held_kw = np.array([[[0.4, 0.4, 0.5], [0.0, 0.2, 0.6]]] * 3)
    parts_kw = cheapest_first(held_kw.T, np.array([0.3, 0.5, 2.0])).T
    assert parts_kw == pytest.approx(np.array([[0.3, 0.0], [0.4, 0.1], [0.5, 0.6]]))


def question(about, *scenarios, start=START + DAY):
    return Question(
        id=about,
        issued_at=START,
        expires_at=START + DAY,
        about=about,
        start=start,
        minutes=30,
        scenarios=scenarios,
    )


def answer_to(asked, mode="control", **commands):
    signal = prices(PEAKY[:96])
    rig = Rig(cases=10).run(1.25, mode=mode, prices=signal, **commands)
    answer = rig.run(5 / 60, mode=mode, prices=signal, question=asked, **commands).decision.answer
    again = rig.run(5 / 60, mode=mode, prices=signal, question=asked, **commands).decision.answer
    assert again is None
    repeated = asked.model_copy(update={"issued_at": rig.plant.now})
    rig.run(5 / 60, mode=mode, prices=signal, question=repeated, **commands)
    assert rig.decision.answer is answer
    return answer


def test_a_higher_capacity_price_buys_more_headroom_in_the_peak():
    ladder = [Scenario(price_eur_per_mwh=PEAKY[:96], up_eur_per_mw_h=p) for p in (0, 2000)]
    free, paid = (
        np.mean(o.up_kw[64:76]) for o in answer_to(question("capacity", *ladder)).outcomes
    )
    assert paid > 2 * free + 1


def test_the_power_answered_leaves_each_scenarios_dear_hours_unless_reserve_is_sold():
    early = Scenario(price_eur_per_mwh=np.roll(PEAKY[:96], -32).tolist())
    asked = question("power", Scenario(price_eur_per_mwh=PEAKY[:96]), early)
    late_kw, early_kw = (np.array(outcome.power_kw) for outcome in answer_to(asked).outcomes)
    assert late_kw[64:76].mean() < 0.4 * early_kw[64:76].mean()
    assert early_kw[32:44].mean() < 0.4 * late_kw[32:44].mean()
    reserve = Reserve(
        id="r",
        issued_at=START,
        expires_at=START + 2 * DAY,
        start=START + DAY + 16 * HOUR,
        minutes=30,
        up_kw=[2.5] * 12,
        down_kw=[],
    )
    holding_kw = answer_to(asked, reserve=reserve).outcomes[0].power_kw
    assert np.mean(holding_kw[64:76]) > late_kw[64:76].mean() + 1.0


def test_no_answer_comes_from_an_observing_store_or_for_a_day_beyond_the_horizon():
    scenario = Scenario(price_eur_per_mwh=PEAKY[:96])
    assert answer_to(question("power", scenario), mode="observe") is None
    assert answer_to(question("power", scenario, start=START + 2 * DAY)) is None
