"""The schedule of setpoints: solved now and then, carried forward and kept safe in between."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from coldflex_edge.control.envelope import keep_safe
from coldflex_edge.control.flexibility import DELIVERABLE, Flexible, room_for
from coldflex_edge.control.horizon import PriceMemory, quarter_number, window
from coldflex_edge.control.outlook import Path, follow, power_kw
from coldflex_edge.control.problem import HORIZON, Problem, case_data, scaled
from coldflex_edge.control.setpoints import Wish, few_setpoints, wish_of
from coldflex_edge.control.situation import PUBLISHED, QUARTERS, Situation
from coldflex_edge.control.solver import Solver
from coldflex_edge.control.store import StoreSpec
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import PriceSignal, Reserve
from coldflex_shared.timegrid import MINUTE, QUARTER, quarters_from

FALLBACK_LASTS = timedelta(hours=12)
"""How long the last schedule stands in for a solver that keeps failing."""
PRICE_SHARE = 10 / 24
"""The share of the write budget that following prices may plan on."""
KEPT_WRITES = 6
FEWEST_TO_MOVE = 4
"""With fewer writes left a case is parked at its holding setpoint."""


@dataclass(frozen=True)
class _News:
    prices: PriceSignal
    reserve: Reserve | None
    steered: tuple[str, ...]

    def differs(self, before: "_News | None", start: datetime) -> bool:
        """Commands that were only sent again, or whose reserve moved a little, are no news."""
        if before is None or before.steered != self.steered:
            return True
        if before.prices is self.prices and before.reserve is self.reserve:
            return False
        prices = [
            window(n.prices.price_eur_per_mwh, n.prices.start, start, HORIZON)
            for n in (before, self)
        ]
        held_kw = [
            np.array(_reserved_kw(n.reserve, start))[:, : HORIZON // 2] for n in (before, self)
        ]
        same_prices = np.array_equal(prices[0], prices[1], equal_nan=True)
        return not (same_prices and np.allclose(held_kw[0], held_kw[1], rtol=0.1, atol=0.02))


class Planner:
    def __init__(self, spec: StoreSpec) -> None:
        self.setpoints_c: dict[str, list[float]] = {}
        """By steered case, from the quarter of the last update. Empty without a usable plan."""
        self.paths: dict[str, Path] = {}
        self.failing = False
        self._spec = spec
        self._solver = Solver(spec.solver_deadline_s)
        self._prices = PriceMemory()
        self._start: datetime | None = None
        self._solved_at: datetime | None = None
        self._solved_for: _News | None = None

    def drop(self) -> None:
        self.setpoints_c, self.paths, self._solved_at, self.failing = {}, {}, None, False

    def update(
        self,
        situation: Situation,
        prices: PriceSignal,
        reserve: Reserve | None,
        writes_left: Mapping[str, int],
    ) -> None:
        self._carry_forward(situation)
        news = _News(prices, reserve, tuple(situation.flexible))
        age = FALLBACK_LASTS if self._solved_at is None else situation.start - self._solved_at
        due = (
            news.differs(self._solved_for, situation.start)
            or age >= self._spec.replan_minutes * MINUTE
        )
        if situation.flexible and (due or not self.setpoints_c):
            self.failing = not self._replan(situation, prices, reserve, writes_left)
            if not self.failing:
                self._solved_at, self._solved_for = situation.start, news
            elif age >= FALLBACK_LASTS:
                self.setpoints_c = {}
        self.paths = {}
        for name, setpoints_c in self.setpoints_c.items():
            case = situation.flexible[name]
            if writes_left.get(name, 0) < 2:
                setpoints_c = [situation.present_c[name]] * QUARTERS
            self.setpoints_c[name], self.paths[name] = keep_safe(
                case.outlook, case.envelope, setpoints_c, PUBLISHED
            )

    def _carry_forward(self, situation: Situation) -> None:
        passed = 0 if self._start is None else (situation.start - self._start) // QUARTER
        self._start = situation.start
        if not 0 <= passed < HORIZON // 2:
            self.drop()
        if not self.setpoints_c:
            return
        carried = {}
        for name, case in situation.flexible.items():
            kept = self.setpoints_c.get(name, [situation.resting_c[name]] * QUARTERS)[passed:]
            if max(kept) > case.envelope.high_c + 0.15:
                kept = [min(setpoint_c, case.envelope.high_c) for setpoint_c in kept]
            carried[name] = kept + [min(kept[-1], case.envelope.hold_c)] * (QUARTERS - len(kept))
        self.setpoints_c = carried

    def _replan(
        self,
        situation: Situation,
        prices: PriceSignal,
        reserve: Reserve | None,
        writes_left: Mapping[str, int],
    ) -> bool:
        kept = {name: self.setpoints_c.get(name, [])[:PUBLISHED] for name in situation.flexible}
        problem = self._problem(situation, kept, prices, reserve)
        solution = self._solver.solve(problem)
        if solution is None:
            return False
        for row, (name, case) in enumerate(situation.flexible.items()):
            wish = wish_of(problem.cases, solution, row)
            present_c = kept[name][-1] if kept[name] else situation.present_c[name]
            planned = kept[name] + _within_budget(case, wish, present_c, writes_left.get(name, 0))
            self.setpoints_c[name] = planned + planned[-1:] * (QUARTERS - len(planned))
        return True

    def _problem(
        self,
        situation: Situation,
        kept: Mapping[str, list[float]],
        prices: PriceSignal,
        reserve: Reserve | None,
    ) -> Problem:
        """The MPC takes over where the setpoints already announced end."""
        cases, starts, levels_c = list(situation.flexible.values()), [], []
        first = len(next(iter(kept.values())))
        for name, case in situation.flexible.items():
            setpoints_c, path = keep_safe(case.outlook, case.envelope, kept[name], PUBLISHED)
            starts.append(path.state_before(first, case.outlook.state))
            levels_c.append(setpoints_c[-1] if first else situation.present_c[name])
        start, ahead = situation.start + first * QUARTER, slice(first, first + HORIZON)
        up_kw, down_kw = _reserved_kw(reserve, situation.start)
        room = room_for(cases, up_kw, down_kw, reserve.minutes if reserve else 15)
        most_kw = (self._rack_room_kw(situation) - down_kw / DELIVERABLE)[ahead]
        tariff = self._spec.tariff.eur_per_mwh(quarters_from(start, HORIZON))
        return Problem(
            cases=case_data(cases, starts, levels_c, room, first),
            price=scaled(self._prices.forecast(prices, start, HORIZON) + tariff),
            most_kw=most_kw,
            first_quarter=quarter_number(start),
        )

    def _rack_room_kw(self, situation: Situation) -> Floats:
        """What the steered cases may draw together for cooling."""
        room_kw = np.full(QUARTERS, sum(c.outlook.cooling_kw for c in situation.flexible.values()))
        if self._spec.rack_kw is None:
            return room_kw
        free_kw = np.full(QUARTERS, self._spec.rack_kw - situation.base_kw)
        for name, case in situation.outlooks.items():
            if name in situation.flexible:
                free_kw -= case.heater_kw * np.asarray(case.defrost)
            else:
                free_kw -= power_kw(case, follow(case, [situation.resting_c[name]] * QUARTERS))
        return np.asarray(np.clip(free_kw, 0.0, room_kw))


def _reserved_kw(reserve: Reserve | None, start: datetime) -> tuple[Floats, Floats]:
    if reserve is None:
        return np.zeros(QUARTERS), np.zeros(QUARTERS)
    up_kw = window(reserve.up_kw, reserve.start, start, QUARTERS)
    down_kw = window(reserve.down_kw, reserve.start, start, QUARTERS)
    return np.nan_to_num(up_kw), np.nan_to_num(down_kw)


def _within_budget(case: Flexible, wish: Wish, present_c: float, writes_left: int) -> list[float]:
    if writes_left < FEWEST_TO_MOVE:
        hold_c = case.envelope.hold_c
        return [present_c if hold_c - 0.5 < present_c <= hold_c else hold_c] * HORIZON
    most = round(PRICE_SHARE * case.outlook.limits.writes_per_day)
    return few_setpoints(case, wish, present_c, max(min(writes_left - KEPT_WRITES, most), 2))
