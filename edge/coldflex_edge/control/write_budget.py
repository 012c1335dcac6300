"""One controller's writes of the last day, and what they still allow.

Plans have the budget. Beyond it, `SPARE_WRITES` return the case to its own setpoint or cool warm
food. Beyond those only colder setpoints are written, of which there are two: the store's own and
the one for warm food. So no day, with however many restarts, changes a setpoint more often than
the budget and `MOST_BEYOND_BUDGET`, and none ends on a warm setpoint for want of a write.
"""

from dataclasses import dataclass, field
from typing import Literal

DAY_S = 86_400.0
RETRY_S = 900.0
"""The wait before repeating a write that did not take, and between writes beyond the budget."""
SAME_K = 0.05
SPARE_WRITES = 4
MOST_BEYOND_BUDGET = SPARE_WRITES + 2

Reason = Literal["plan", "restore", "safety"]


@dataclass(frozen=True)
class Write:
    case: str
    setpoint_c: float
    reason: Reason


@dataclass
class WriteBudget:
    per_day: int
    written_s: list[float] = field(default_factory=list)
    """When each write of the last day was made, oldest first."""
    last: Write | None = None
    lost: bool = False
    """The record had to be guessed, and may be again at the next start."""

    @property
    def left(self) -> int:
        return max(self.per_day - len(self.written_s), 0)

    def since_last_s(self, now_s: float) -> float:
        return now_s - self.written_s[-1] if self.written_s else DAY_S

    def allows(self, write: Write, present_c: float, now_s: float) -> bool:
        """For a write in the course of steering."""
        rested = self.since_last_s(now_s) >= RETRY_S
        if write == self.last and not rested:
            return False
        if self.left > 0:
            return True
        if write.reason == "plan" or not self.can_spare(write, present_c, now_s):
            return False
        if self.last is None or self.last.reason == "plan":
            return True
        # A safety setpoint may stay, and leaving it could start a see-saw.
        return rested and (self.last.reason, write.reason) != ("safety", "restore")

    def can_spare(self, write: Write, present_c: float | None, now_s: float) -> bool:
        """The bound that even a stop or a restart keeps."""
        if len(self.written_s) < self.per_day + SPARE_WRITES:
            return True
        cools = present_c is not None and write.setpoint_c < present_c
        if self.last is not None and is_at(present_c, self.last.setpoint_c):
            return cools
        return (cools or write == self.last) and self.since_last_s(now_s) >= RETRY_S

    def charge(self, write: Write, now_s: float) -> Write:
        self.written_s.append(now_s)
        self.last = write
        return write

    def exhaust(self, now_s: float) -> None:
        self.written_s += [now_s] * self.left
        self.last, self.lost = None, True

    def age(self, now_s: float) -> None:
        while self.written_s and now_s - self.written_s[0] > DAY_S:
            del self.written_s[0]
            self.lost = self.lost and self.left == 0


def is_at(present_c: float | None, setpoint_c: float) -> bool:
    return present_c is not None and abs(present_c - setpoint_c) <= SAME_K
