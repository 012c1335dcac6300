"""The last word on every write: a range that is safe for ever, a budget, and warm food.

The guard keeps time by adding up monotonic intervals, so no jump of the clock refills the budget.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from coldflex_edge.control.store import CaseSpec
from coldflex_edge.readings import CaseReading, Readings

DAY_S = 86_400.0
RETRY_S = 900.0
"""The wait before repeating a write that did not take, and between writes beyond the budget."""
SAME_K = 0.05
PULL_DOWN_K = 1.0
"""Warm food gets air whose cut-in lies this far below the food limit."""
EARLY_K = 0.2
"""With no budget left to steer by, food counts as warm this much sooner."""

Reason = Literal["plan", "restore", "safety"]


@dataclass(frozen=True)
class Write:
    case: str
    setpoint_c: float
    reason: Reason


@dataclass
class _Record:
    written_s: list[float] = field(default_factory=list)
    """When each write of the last day was made, oldest first."""
    last: Write | None = None


class _Saved(BaseModel):
    version: Literal[1] = 1
    ages_s: dict[str, list[Annotated[float, Field(ge=0, allow_inf_nan=False)]]]


class Guard:
    def __init__(self, cases: Sequence[CaseSpec]) -> None:
        self._cases = {case.name: case for case in cases}
        self._records = {case.name: _Record() for case in cases}
        self._now_s = 0.0

    def writes_left(self) -> dict[str, int]:
        return {name: self._left(name) for name in self._cases}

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
        for name, case in self._cases.items():
            reading = readings.cases.get(name)
            if name not in own_c or reading is None or reading.setpoint_c is None:
                continue
            write = self._choose(case, wishes_c.get(name), reading, food_c.get(name), own_c[name])
            if abs(write.setpoint_c - reading.setpoint_c) > SAME_K and self._affordable(write):
                writes.append(self._charge(write))
        return writes

    def restore(self, own_c: Mapping[str, float], readings: Readings) -> list[Write]:
        """Hand back every case that is not known to be at its own setpoint, whatever the budget."""
        writes = []
        for name in self._cases:
            present_c = readings.cases.get(name, CaseReading()).setpoint_c
            if name in own_c and (present_c is None or not abs(present_c - own_c[name]) <= SAME_K):
                writes.append(self._charge(Write(name, own_c[name], "restore")))
        return writes

    def exhaust(self) -> None:
        """Assume the worst about a record that was lost."""
        for name, record in self._records.items():
            record.written_s += [self._now_s] * self._left(name)

    def save(self) -> dict[str, Any]:
        ages_s = {
            name: [self._now_s - written_s for written_s in record.written_s]
            for name, record in self._records.items()
        }
        return _Saved(ages_s=ages_s).model_dump()

    def load(self, saved: object) -> None:
        """Raises ValueError. Time spent switched off is not credited, as nothing vouches for it."""
        for name, ages_s in _Saved.model_validate(saved).ages_s.items():
            if name in self._records:
                self._records[name] = _Record(sorted(self._now_s - age_s for age_s in ages_s))

    def _choose(
        self,
        case: CaseSpec,
        wish_c: float | None,
        reading: CaseReading,
        food_c: float | None,
        own_c: float,
    ) -> Write:
        restore = Write(case.name, own_c, "restore")
        differential_k = reading.differential_k or case.differential_k
        if food_c is None or not math.isfinite(food_c) or not 0 < differential_k < 50:
            return restore
        low_c, high_c = case.setpoint_range_c(differential_k)
        if low_c > high_c or wish_c is None or not math.isfinite(wish_c):
            return restore
        wanted = Write(case.name, case.keepable_c(min(max(wish_c, low_c), high_c)), "plan")
        if abs(wish_c - own_c) <= SAME_K:
            wanted = restore
        spent = self._left(case.name) == 0
        present_c = own_c if reading.setpoint_c is None else reading.setpoint_c
        if food_c > case.limits.food_max_c - EARLY_K * spent:
            cold_c = case.limits.food_max_c - differential_k - PULL_DOWN_K
            cold_c = case.keepable_c(min(max(cold_c, low_c), high_c))
            if wanted.setpoint_c > cold_c or (spent and present_c > cold_c):
                return Write(case.name, min(cold_c, max(present_c, low_c)), "safety")
        if spent and present_c > high_c + SAME_K:
            return restore
        return wanted

    def _affordable(self, write: Write) -> bool:
        record = self._records[write.case]
        rested = not record.written_s or self._now_s - record.written_s[-1] >= RETRY_S
        if write == record.last and not rested:
            return False
        if self._left(write.case) > 0:
            return True
        if write.reason == "plan":
            return False
        if record.last is None or record.last.reason == "plan":
            return True
        # A safety setpoint may stay, and leaving it could start an endless exempt see-saw.
        return rested and (record.last.reason, write.reason) != ("safety", "restore")

    def _charge(self, write: Write) -> Write:
        record = self._records[write.case]
        record.written_s.append(self._now_s)
        record.last = write
        return write

    def _left(self, name: str) -> int:
        budget = self._cases[name].limits.writes_per_day
        return max(budget - len(self._records[name].written_s), 0)

    def _age(self, elapsed_s: float) -> None:
        if 0 < elapsed_s < math.inf:
            self._now_s += elapsed_s
        for record in self._records.values():
            while record.written_s and self._now_s - record.written_s[0] > DAY_S:
                del record.written_s[0]
