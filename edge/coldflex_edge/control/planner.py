"""The schedule of setpoints: solved now and then, chosen anew each hour, and kept safe between."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from coldflex_edge.control.deadline import Deadline
from coldflex_edge.control.envelope import keep_safe
from coldflex_edge.control.horizon import PriceMemory, quarter_number, window
from coldflex_edge.control.mpc import Policy, Problem, solve
from coldflex_edge.control.outlook import Path
from coldflex_edge.control.problem import (
    Standing,
    Terms,
    problem_of,
    rack_share_of,
    setpoint_levels_c,
    standings_at,
    start_of,
)
from coldflex_edge.control.reserve import reserved_kw, share_reserve
from coldflex_edge.control.rollout import Start, roll_out
from coldflex_edge.control.situation import HORIZON, PUBLISHED, Situation
from coldflex_edge.control.store import StoreSpec
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import PriceSignal, Reserve
from coldflex_shared.timegrid import MINUTE, QUARTER, quarters_from

STEP = 2
"""Setpoints change on the half hour."""
POLICY_LASTS = timedelta(hours=6)
"""After this the forecast of the load has drifted enough to solve again."""
FALLBACK_LASTS = timedelta(hours=12)
"""How long the last schedule stands in for a solver that keeps failing."""
NEAR_STEPS = 6
FEWEST_TO_MOVE = 3
"""With fewer writes left a case is parked at its holding setpoint."""


@dataclass(frozen=True)
class Inputs:
    prices: PriceSignal
    reserve: Reserve | None
    steered: tuple[str, ...]

    def differ(self, before: "Inputs", start: datetime) -> bool:
        """Commands that were only sent again, or whose reserve moved a little, are no news."""
        if before.steered != self.steered:
            return True
        if before.prices is self.prices and before.reserve is self.reserve:
            return False
        prices = [
            window(n.prices.price_eur_per_mwh, n.prices.start, start, HORIZON)
            for n in (before, self)
        ]
        held_kw = [reserved_kw(n.reserve, start, HORIZON) for n in (before, self)]
        same_prices = np.array_equal(prices[0], prices[1], equal_nan=True)
        return not (same_prices and np.allclose(held_kw[0], held_kw[1], rtol=0.1, atol=0.02))


@dataclass(frozen=True, eq=False)
class Solved:
    policy: Policy
    inputs: Inputs
    at: datetime
    start: datetime
    """Of the policy's first step."""

    def step_from(self, moment: datetime) -> int:
        """The first step that starts at or after `moment`."""
        return max(-((self.start - moment) // (STEP * QUARTER)), 0)


class Planner:
    def __init__(self, spec: StoreSpec) -> None:
        self.setpoints_c: dict[str, list[float]] = {}
        """By steered case, from the quarter of the last update. Empty without a usable plan."""
        self.paths: dict[str, Path] = {}
        self.solved: Solved | None = None
        self.failing = False
        self.deadline = Deadline(spec.solver_deadline_s)
        self._spec = spec
        self._prices = PriceMemory()
        self._start: datetime | None = None
        self._choose_at = datetime.min.replace(tzinfo=UTC)

    def drop(self) -> None:
        self.setpoints_c, self.paths, self.solved, self.failing = {}, {}, None, False

    def must_solve(self, inputs: Inputs, start: datetime) -> bool:
        solved = self.solved
        if self.failing or solved is None or not timedelta(0) <= start - solved.at < POLICY_LASTS:
            return True
        return inputs.differ(solved.inputs, start)

    def price_eur_per_mwh(self, prices: PriceSignal, start: datetime) -> Floats:
        """Known or guessed, without the tariff, over the horizon."""
        return self._prices.forecast(prices, start, HORIZON)

    def tariff_eur_per_mwh(self, start: datetime, quarters: int) -> Floats:
        return self._spec.tariff.eur_per_mwh(quarters_from(start, quarters))

    def update(self, situation: Situation, inputs: Inputs, writes_left: Mapping[str, int]) -> None:
        """A situation over the whole horizon is solved; where `must_solve`, it has to be one."""
        self._carry_forward(situation)
        if not situation.flexible:
            self.drop()
        elif situation.quarters == HORIZON:
            self._solve(situation, inputs, writes_left)
        elif self.solved is not None and situation.start >= self._choose_at:
            self._choose(self.solved, situation, writes_left, NEAR_STEPS)
        self.paths = {}
        for name, setpoints_c in self.setpoints_c.items():
            case, ahead = situation.flexible[name], slice(situation.quarters)
            if writes_left.get(name, 0) < 2:
                setpoints_c[ahead] = [situation.present_c[name]] * situation.quarters
            setpoints_c[ahead], self.paths[name] = keep_safe(
                case.outlook, case.envelope, setpoints_c[ahead]
            )

    def _carry_forward(self, situation: Situation) -> None:
        passed = 0 if self._start is None else (situation.start - self._start) // QUARTER
        self._start = situation.start
        if not 0 <= passed < FALLBACK_LASTS // QUARTER:
            self.drop()
        if not self.setpoints_c:
            return
        carried = {}
        for name, case in situation.flexible.items():
            kept = self.setpoints_c.get(name, [situation.resting_c[name]] * HORIZON)[passed:]
            if max(kept) > case.envelope.high_c + 0.15:
                kept = [min(setpoint_c, case.envelope.high_c) for setpoint_c in kept]
            carried[name] = kept + [min(kept[-1], case.envelope.hold_c)] * (HORIZON - len(kept))
        self.setpoints_c = carried

    def _solve(self, situation: Situation, inputs: Inputs, writes_left: Mapping[str, int]) -> None:
        """The MPC takes over at the first half hour after the setpoints already announced."""
        now, first = situation.start, PUBLISHED if self.setpoints_c else 0
        first += -(quarter_number(now) + first) % STEP
        price = self.price_eur_per_mwh(inputs.prices, now) + self.tariff_eur_per_mwh(now, HORIZON)
        problem = problem_of(
            list(situation.flexible.values()),
            first,
            STEP,
            (price * situation.power_factors())[:, None],
            Terms.under(inputs.reserve),
            rack_share_of(situation, self._spec.rack_kw),
        )
        start = start_of(standings_at(situation, self.setpoints_c, first, writes_left), problem)
        wanted_kw = reserved_kw(inputs.reserve, now, HORIZON)[first:]
        policy = self.deadline.run(partial(solve_holding, problem, start, wanted_kw))
        self.failing = policy is None
        if policy is not None:
            self.solved = Solved(policy, inputs, now, now + first * QUARTER)
            self._choose(self.solved, situation, writes_left, problem.steps)
        elif self.solved is not None and now - self.solved.at >= FALLBACK_LASTS:
            self.setpoints_c = {}

    def _choose(
        self, solved: Solved, situation: Situation, writes_left: Mapping[str, int], steps: int
    ) -> None:
        """Replace `steps` of the schedule, from where the announced setpoints end."""
        policy, kept = solved.policy, PUBLISHED if self.setpoints_c else 0
        step = solved.step_from(situation.start + kept * QUARTER)
        first = (solved.start - situation.start) // QUARTER + step * STEP
        self._choose_at = situation.start + self._spec.replan_minutes * MINUTE
        standings = standings_at(situation, self.setpoints_c, first, writes_left)
        start = start_of(standings, policy.problem, step)
        rollout = roll_out(policy, start, range(step, min(step + steps, policy.problem.steps)))
        for row, (name, standing) in enumerate(zip(situation.flexible, standings, strict=True)):
            chosen_c = _setpoints_c(
                standing, int(start.level[row, 0]), rollout.level[:, row, 0].tolist()
            )
            schedule_c = self.setpoints_c.setdefault(name, [standing.setpoint_c] * HORIZON)
            schedule_c[first : first + len(chosen_c)] = chosen_c


def solve_holding(problem: Problem, start: Start, wanted_kw: Floats) -> Policy:
    """`wanted_kw` is the store's reserve, as [quarter, up or down]."""
    return solve(replace(problem, reserve_kw=share_reserve(problem, start, wanted_kw)))


def _setpoints_c(standing: Standing, present: int, levels: list[int]) -> list[float]:
    setpoint_c, hold_c = standing.setpoint_c, standing.case.envelope.hold_c
    if standing.writes_left < FEWEST_TO_MOVE:
        return [setpoint_c if hold_c - 0.5 < setpoint_c <= hold_c else hold_c] * len(levels)
    levels_c, setpoints_c = setpoint_levels_c(standing.case), []
    for level in levels:
        if level != present:
            present, setpoint_c = level, levels_c[level]
        setpoints_c.append(setpoint_c)
    return setpoints_c
