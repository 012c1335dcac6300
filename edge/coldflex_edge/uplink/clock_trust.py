"""Whether the wall clock is good enough to time prices and activations by.

It is distrusted when it jumps against monotonic time, when it starts earlier than the last run, or
when several receipts in a row disagree with it. Trust returns when the jump is undone, or a fresh
message from the cloud agrees with it.
"""

import logging
from datetime import datetime
from typing import Any

from coldflex_shared.clock import Clock

log = logging.getLogger(__name__)

TOLERANCE_S = 120.0
_JUMP_S = 60.0
_DISAGREEMENTS_TO_DISTRUST = 3


class ClockTrust:
    """Trust goes with a jump against monotonic time, or when the cloud keeps disagreeing.

    It returns when the jump is undone or a fresh message from the cloud agrees with the clock.
    """

    def __init__(self, clock: Clock, cycle_s: float) -> None:
        self.trusted = True
        self._clock = clock
        self._longest_delay_s = TOLERANCE_S + cycle_s
        self._offset_s: float | None = self._offset()[0]
        self._disagreements = 0
        self.downtime_s = 0.0

    def save(self) -> dict[str, Any]:
        return {"trusted": self.trusted, "unix_s": self._clock.now().timestamp()}

    def load(self, saved: dict[str, Any]) -> None:
        gap_s = self._clock.now().timestamp() - saved["unix_s"]
        self.downtime_s = max(gap_s, 0.0)
        if gap_s < -TOLERANCE_S:
            self._doubt("it is earlier than when the gateway last ran")
        elif not saved["trusted"]:
            self._doubt("it was not trusted when the gateway last ran")

    def watch(self) -> None:
        if self._offset_s is None:
            return
        offset_s, blur_s = self._offset()
        jump_s = offset_s - self._offset_s
        if abs(jump_s) > _JUMP_S + blur_s:
            self._set(False, f"it jumped by {jump_s:+.0f} s")
        else:
            self._set(True, "the jump was undone")
            if blur_s < 1:
                self._offset_s = offset_s

    def confirm(self, cloud_time: datetime) -> bool:
        """Trust the clock if it agrees with this stamp, which proves nothing if it is old."""
        age_s = (self._clock.now() - cloud_time).total_seconds()
        agrees = -TOLERANCE_S <= age_s <= self._longest_delay_s
        if agrees:
            self._disagreements = 0
            if not self.trusted:
                self._offset_s = self._offset()[0]
                self._set(True, "it agrees with the cloud")
        return agrees

    def compare(self, cloud_now: datetime) -> None:
        """Judge the clock by a stamp made on sending. One may have been held up; several not."""
        if not self.confirm(cloud_now):
            self._disagreements += 1
            if self._disagreements >= _DISAGREEMENTS_TO_DISTRUST:
                self._doubt(f"the cloud says {cloud_now:%Y-%m-%d %H:%M:%S} UTC")

    def _doubt(self, cause: str) -> None:
        """Distrust the clock until the cloud agrees with it."""
        self._offset_s = None
        self._set(False, cause)

    def _offset(self) -> tuple[float, float]:
        """Wall minus monotonic time, and how far off a pause between the two reads made it."""
        before_s = self._clock.monotonic()
        wall_s = self._clock.now().timestamp()
        return wall_s - before_s, self._clock.monotonic() - before_s

    def _set(self, trusted: bool, cause: str) -> None:
        if trusted != self.trusted:
            verdict = "clock is trusted again" if trusted else "clock is not trusted"
            log.warning(verdict, extra={"cause": cause})
        self.trusted = trusted
