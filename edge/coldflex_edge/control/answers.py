"""Answering the cloud's questions about tomorrow, by solving the MPC for each scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from coldflex_edge.control.dynamics import Singles
from coldflex_edge.control.flexibility import as_kw, least_ahead
from coldflex_edge.control.horizon import DAY_QUARTERS, quarter_number
from coldflex_edge.control.mpc import Problem, solve
from coldflex_edge.control.pack_answers import added_by_packs_kw
from coldflex_edge.control.planner import Planner
from coldflex_edge.control.problem import (
    Standing,
    Terms,
    fixed_kw,
    problem_of,
    rack_share_of,
    singles,
    standings_at,
    start_of,
)
from coldflex_edge.control.reserve import HOURLY, reserved_kw, share_reserve
from coldflex_edge.control.rollout import roll_out
from coldflex_edge.control.situation import HORIZON, Situation
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Answer, Outcome, Question
from coldflex_shared.timegrid import QUARTER

GROUP_CASES = 8
"""Cases solved together, which bounds the memory that many scenarios take."""
MOST_TRIES = 3


class Answerer:
    """Works each question out once, and repeats the answer if the cloud asks again."""

    def __init__(self) -> None:
        self._question_id: str | None = None
        self._tries = 0
        self._answer: Answer | None = None
        self._sent_for: datetime | None = None

    def answer(self, question: Question, work_out: Callable[[], Answer | None]) -> Answer | None:
        if question.id != self._question_id:
            self._question_id, self._tries, self._answer, self._sent_for = (
                question.id,
                0,
                None,
                None,
            )
        if self._answer is None and self._tries < MOST_TRIES:
            self._tries += 1
            self._answer = work_out()
        if self._answer is None or self._sent_for == question.issued_at:
            return None
        self._sent_for = question.issued_at
        return self._answer


@dataclass(frozen=True, eq=False)
class Posed:
    """A question laid over the horizon. Series start with the situation."""

    question: Question
    terms: Terms
    standings: Sequence[Standing]
    first: int
    asked: slice
    price: Floats
    """[quarter, scenario]"""
    rack_share: Floats | None
    reserve_kw: Floats
    fixed_kw: Floats
    situation: Situation

    def answer(self) -> Answer:
        parts_kw = self._share_reserve() if self.question.about == "power" else None
        reserve_price = self._reserve_price()
        asked = slice(self.asked.start - self.first, self.asked.stop - self.first)
        shape = (asked.stop - asked.start, len(self.question.scenarios))
        (power_kw, up_kw, down_kw), stored_kwh = np.zeros((3, *shape)), np.zeros(shape[1])
        rollouts = []
        for first_case in range(0, len(self.standings), GROUP_CASES):
            rows = slice(first_case, first_case + GROUP_CASES)
            problem = replace(
                self._problem(self.standings[rows]),
                reserve_price=reserve_price,
                reserve_kw=None if parts_kw is None else parts_kw[:, :, rows],
            )
            start, cases = start_of(self.standings[rows], problem), problem.cases
            rollout = roll_out(solve(problem), start, range(-(-asked.stop // HOURLY)))
            rollouts.append(rollout)
            power_kw += rollout.power_kw()[asked].sum(axis=1)
            up_kw += rollout.headroom_kw(0)[asked].sum(axis=1)
            down_kw += rollout.headroom_kw(1)[asked].sum(axis=1)
            colder_k = cases.limit_c - rollout.food_c[asked.stop - 1]
            stored_kwh += (cases.food_kwh_per_k * colder_k).sum(axis=0)
        power_kw += self.fixed_kw[self.asked, None]
        if self.question.about == "power":
            series = {"power_kw": power_kw.T}
        else:
            up_kw += added_by_packs_kw(self.situation, rollouts, self.first, self.question.minutes)[
                asked
            ]
            series = {
                f"{way}_kw": least_ahead(held_kw.T, self.question.minutes)
                for way, held_kw in (("up", up_kw), ("down", down_kw))
                if way in self.question.priced_directions
            }
        outcomes = (
            Outcome(stored_kwh=round(stored, 3), **{n: as_kw(kw[row]) for n, kw in series.items()})
            for row, stored in enumerate(stored_kwh.tolist())
        )
        return Answer(question_id=self.question.id, outcomes=tuple(outcomes))

    def _problem(self, standings: Sequence[Standing]) -> Problem:
        cases = [standing.case for standing in standings]
        return problem_of(cases, self.first, HOURLY, self.price, self.terms, self.rack_share)

    def _share_reserve(self) -> Singles | None:
        everyone = self._problem(self.standings)
        start = start_of(self.standings, everyone)
        return share_reserve(everyone, start, self.reserve_kw[self.first :])

    def _reserve_price(self) -> Singles:
        price = np.zeros((HORIZON, 2, len(self.question.scenarios)))
        price[self.asked] = np.transpose(
            [(one.up_eur_per_mw_h, one.down_eur_per_mw_h) for one in self.question.scenarios]
        )
        return singles(price[self.first :])


def pose(
    question: Question,
    situation: Situation,
    planner: Planner,
    rack_kw: float | None,
    writes_left: Mapping[str, int],
) -> Posed | None:
    """None if the quarters asked about do not lie within the horizon."""
    now, first = situation.start, -quarter_number(situation.start) % HOURLY
    scenarios = np.transpose([scenario.price_eur_per_mwh for scenario in question.scenarios])
    begins = (question.start - now) // QUARTER
    asked = slice(begins, begins + len(scenarios))
    if planner.solved is None or asked.start < first or asked.stop > HORIZON - HOURLY:
        return None
    inputs = planner.solved.inputs
    guess = planner.price_eur_per_mwh(inputs.prices, now)
    price = guess[:, None].repeat(scenarios.shape[1], axis=1)
    price[asked] = scenarios
    # The day after is taken to lie halfway between the scenario and the usual.
    for quarter in range(max(asked.stop, DAY_QUARTERS), HORIZON):
        price[quarter] = (price[quarter - DAY_QUARTERS] + guess[quarter]) / 2
    price += planner.tariff_eur_per_mwh(now, HORIZON)[:, None]
    terms = Terms.under(inputs.reserve)
    is_on_call = terms.is_on_call or question.about == "capacity"
    return Posed(
        question,
        replace(terms, activation_minutes=question.minutes, is_on_call=is_on_call),
        standings_at(situation, planner.setpoints_c, first, writes_left),
        first,
        asked,
        price * situation.power_factors()[:, None],
        rack_share_of(situation, rack_kw),
        reserved_kw(inputs.reserve, now, HORIZON),
        fixed_kw(situation),
        situation,
    )
