"""The last word on every write: a range that is safe for ever, a budget, and warm food.

The guard keeps time by adding up monotonic intervals, so no jump of the clock refills the budget.
"""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from coldflex_edge.control.pack_guard import PackGuard
from coldflex_edge.control.store import CaseSpec, PackSpec
from coldflex_edge.control.write_budget import SAME_K, Write, WriteBudget, is_at
from coldflex_edge.limits import LATEST_WRITE_S, rounding_step_k
from coldflex_edge.readings import CaseReading, Readings

__all__ = ["Guard", "Write"]

PULL_DOWN_K = 1.0
"""Warm food gets air whose cut-in lies this far below the food limit."""
EARLY_K = 0.2
"""With no budget left to steer by, food counts as warm this much sooner."""


_Ages = dict[str, list[Annotated[float, Field(ge=0, allow_inf_nan=False)]]]


class _Saved(BaseModel):
    version: Literal[1] = 1
    ages_s: _Ages
    last: dict[str, Write] = {}
    shed_ages_s: _Ages = {}


class Guard:
    def __init__(self, cases: Sequence[CaseSpec], packs: Sequence[PackSpec] = ()) -> None:
        self.packs = PackGuard(cases, packs)
        self.cases = {case.name: case for case in cases}
        """As configured, but with any coarser setpoint step that reading back has shown."""
        self._configured = dict(self.cases)
        self._budgets = {case.name: WriteBudget(case.limits.writes_per_day) for case in cases}
        self._to_read_back: dict[str, float] = {}
        self._uncharged: dict[str, WriteBudget] = {}
        self._now_s = 0.0

    def writes_left(self) -> dict[str, int]:
        return {name: budget.left for name, budget in self._budgets.items()}

    def restrict(
        self,
        elapsed_s: float,
        wishes_c: Mapping[str, float],
        readings: Readings,
        food_c: Mapping[str, float | None],
        own_c: Mapping[str, float],
    ) -> list[Write]:
        """The writes to make now, already charged. Cases missing from `own_c` are left alone."""
        self._age(elapsed_s)
        writes = []
        for name, budget in self._budgets.items():
            reading = readings.cases.get(name)
            if name not in own_c or reading is None or reading.setpoint_c is None:
                self._to_read_back.pop(name, None)
                continue
            present_c = reading.setpoint_c
            self._read_back(name, present_c)
            write = self._choose(name, wishes_c.get(name), reading, food_c.get(name), own_c[name])
            if self._is_due(write, reading) and budget.allows(write, present_c, self._now_s):
                writes.append(self._charge(write))
        return writes

    def restore(self, own_c: Mapping[str, float], readings: Readings) -> list[Write]:
        """Hand back every case that is not known to be at its own setpoint, budget or not."""
        writes = []
        for name, budget in self._budgets.items():
            if name not in own_c:
                continue
            reading = readings.cases.get(name, CaseReading())
            write, present_c = Write(name, own_c[name], "restore"), reading.setpoint_c
            if self._is_due(write, reading) and budget.can_spare(write, present_c, self._now_s):
                writes.append(self._charge(write))
        return writes

    def cold_c(self, name: str, reading: CaseReading) -> float | None:
        """The setpoint for warm food; None if the case's settings allow no setpoint."""
        case = self.cases[name]
        if (range_c := _range_c(case, reading)) is None:
            return None
        band_k = (reading.differential_k or case.differential_k) + max(_offset_k(reading), 0.0)
        cold_c = case.limits.food_max_c - case.limits.sensor_accuracy_k - band_k - PULL_DOWN_K
        return case.keepable_c(min(max(cold_c, range_c[0]), range_c[1]))

    def is_cooling_warm_food(self, name: str) -> bool:
        last = self._budgets[name].last
        return last is not None and last.reason == "safety"

    def note_failure(self, name: str) -> None:
        """The last write may not have arrived, so it says nothing about the controller's steps."""
        self._to_read_back.pop(name, None)

    def refund(self, name: str) -> None:
        """The write that was charged last, in this cycle, was never sent."""
        self._to_read_back.pop(name, None)
        self._budgets[name] = self._uncharged.pop(name, self._budgets[name])

    def exhaust(self) -> None:
        """Assume the worst about a record that was lost."""
        for budget in self._budgets.values():
            budget.exhaust(self._now_s)
        self.packs.exhaust()

    def save(self) -> dict[str, Any]:
        budgets = self._budgets.items()
        return _Saved(
            ages_s={
                name: [self._now_s - at_s for at_s in each.written_s] for name, each in budgets
            },
            last={name: each.last for name, each in budgets if each.last is not None},
            shed_ages_s=self.packs.save(),
        ).model_dump()

    def load(self, saved: object) -> None:
        """Raises ValueError. Time spent switched off is not credited, as nothing vouches for it."""
        record = _Saved.model_validate(saved)
        self.packs.load(record.shed_ages_s)
        for name, ages_s in record.ages_s.items():
            if (budget := self._budgets.get(name)) is not None:
                budget.written_s = sorted(self._now_s - age_s for age_s in ages_s)
                budget.last = record.last.get(name)

    def _choose(
        self,
        name: str,
        wish_c: float | None,
        reading: CaseReading,
        food_c: float | None,
        own_c: float,
    ) -> Write:
        case, restore = self.cases[name], Write(name, own_c, "restore")
        range_c = _range_c(case, reading)
        if food_c is None or not math.isfinite(food_c):
            return restore
        if range_c is None or wish_c is None or not math.isfinite(wish_c):
            return restore
        low_c, high_c = range_c
        wanted = Write(name, case.keepable_c(min(max(wish_c, low_c), high_c)), "plan")
        if is_at(wish_c, own_c):
            wanted = restore
        spent = self._budgets[name].left == 0
        present_c = own_c if reading.setpoint_c is None else reading.setpoint_c
        if food_c > case.limits.food_max_c - EARLY_K * spent:
            cold_c = self.cold_c(name, reading)
            assert cold_c is not None
            if wanted.setpoint_c > cold_c or (spent and present_c > cold_c):
                return Write(name, min(cold_c, max(present_c, low_c)), "safety")
        if spent and present_c > high_c + SAME_K:
            return restore
        return wanted

    def _is_due(self, write: Write, reading: CaseReading) -> bool:
        present_c = reading.setpoint_c
        if present_c is None:
            return True
        # With no record to count by, only never warming it again keeps restarts from a see-saw.
        if self._budgets[write.case].lost and write.setpoint_c > present_c:
            return not is_at(self.cold_c(write.case, reading), present_c)
        return not is_at(present_c, write.setpoint_c)

    def _charge(self, write: Write) -> Write:
        self._to_read_back[write.case] = write.setpoint_c
        self._uncharged[write.case] = deepcopy(self._budgets[write.case])
        return self._budgets[write.case].charge(write, self._now_s)

    def _read_back(self, name: str, present_c: float) -> None:
        """Once a write has had time to apply, see whether the controller rounded it."""
        case = self.cases[name]
        if case is not self._configured[name] and not is_at(case.keepable_c(present_c), present_c):
            self.cases[name] = self._configured[name]
        if name not in self._to_read_back:
            return
        if self._budgets[name].since_last_s(self._now_s) < LATEST_WRITE_S:
            return
        step_k = rounding_step_k(self._to_read_back.pop(name), present_c)
        if step_k is not None and step_k > self.cases[name].setpoint_step_k:
            self.cases[name] = replace(self.cases[name], setpoint_step_k=step_k)

    def _age(self, elapsed_s: float) -> None:
        if 0 < elapsed_s < math.inf:
            self._now_s += elapsed_s
        for budget in self._budgets.values():
            budget.age(self._now_s)


def _offset_k(reading: CaseReading) -> float:
    return reading.night_offset_k or 0.0


def _range_c(case: CaseSpec, reading: CaseReading) -> tuple[float, float] | None:
    differential_k, offset_k = reading.differential_k or case.differential_k, _offset_k(reading)
    if not (0 < differential_k < 50 and abs(offset_k) <= 50):
        return None
    low_c, high_c = case.setpoint_range_c(differential_k, offset_k)
    return (low_c, high_c) if low_c <= high_c else None
