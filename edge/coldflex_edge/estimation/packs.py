"""What a compressor pack gives its cases under a shed input, as the meter shows it.

A pack under an input draws at most a share of what its cases would if all cooled at once. The
share holds in any weather, since both powers follow the same efficiency. It starts as the limit
that is set on the pack, and a Kalman filter corrects it while the cases call for clearly more.
"""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel, Field

from coldflex_edge.control.store import PackSpec
from coldflex_edge.estimation.thermostat import COIL_LAG_S

START_SIGMA = 0.1
DRIFT_PER_ROOT_H = 0.01
METER_SIGMA = 0.15
"""Of `METER_SIGMA_S` of power, as a share of all cases at once: compressors run in stages."""
METER_SIGMA_S = 180.0
CUT_OUT_S = 170.0
"""A compressor's timer may keep it running for about this long after an input has closed."""
CLEARLY_MORE = 0.15
"""How far the cases must call beyond the limit, as a share of all at once, to show the cap."""
EVIDENCE_S = 900.0
LEAST_EFFECT = 0.3
FAR_ABOVE = 0.25
"""An input is taken to be miswired if it sheds less of what it should, or caps this much higher."""
RETRY_AFTER_S = 6 * 3600.0


class SavedInput(BaseModel):
    limit: float
    share: Annotated[float, Field(gt=0, le=1)]
    variance: Annotated[float, Field(ge=0, le=1)]


class InputEstimate:
    def __init__(self, limit: float) -> None:
        self.limit = self.share = limit
        self.variance = START_SIGMA**2
        self.barred_s = 0.0
        """What is left of the time for which it is not used, having shed nothing."""
        self._watched_s = self._due_s = self._shed_s = 0.0

    def learn(self, elapsed_s: float, called: float, drawn: float, sigma: float) -> None:
        """`called` for and `drawn` are shares of all the pack's cases cooling at once."""
        self.variance += DRIFT_PER_ROOT_H**2 * elapsed_s / 3600
        gain = self.variance / (self.variance + sigma**2 * max(METER_SIGMA_S / elapsed_s, 1.0))
        self.share = min(max(self.share + gain * (drawn - self.share), self.limit / 2), 1.0)
        self.variance *= 1 - gain
        self._watched_s += elapsed_s
        self._due_s += elapsed_s * (called - self.limit)
        self._shed_s += elapsed_s * (called - drawn)
        is_due = self._watched_s >= EVIDENCE_S
        is_weak = is_due and self._shed_s < LEAST_EFFECT * self._due_s
        if is_weak or self.share > self.limit + FAR_ABOVE:
            self.share, self.variance, self.barred_s = self.limit, START_SIGMA**2, RETRY_AFTER_S
        if is_due or self.barred_s:
            self._watched_s = self._due_s = self._shed_s = 0.0


class PackEstimator:
    def __init__(self, spec: PackSpec, names: Sequence[str]) -> None:
        self.spec = spec
        self.rows = [names.index(name) for name in spec.cases]
        """Where its cases stand among the store's."""
        self.inputs = [InputEstimate(limit) for limit in spec.limits]
        self.in_force: int | None = None
        """The closed input with the lowest limit. Pulses outlast a cycle, so it held through it."""
        self._in_force_s = 0.0
        self._called = 0.0

    @property
    def is_ineffective(self) -> bool:
        """One input that does nothing casts doubt on how the other is wired, too."""
        return any(one.barred_s > 0 for one in self.inputs)

    def observe(self, elapsed_s: float, closed: Sequence[bool] | None, called: float) -> float:
        """`called` is the open valves' share of all at once. Gives how much of it they get."""
        before = self.in_force
        indices = [index for index, is_closed in enumerate(closed or ()) if is_closed]
        self.in_force = min(indices, key=self.spec.limits.__getitem__, default=None)
        self._in_force_s = self._in_force_s * (before == self.in_force) + elapsed_s
        self._called -= math.expm1(-elapsed_s / COIL_LAG_S) * (called - self._called)
        for one in self.inputs:
            one.barred_s = max(one.barred_s - elapsed_s, 0.0)
        if self.in_force is None or self.is_ineffective:
            return 1.0
        return min(self.inputs[self.in_force].share / max(called, 1e-9), 1.0)

    def learn(self, elapsed_s: float, drawn: float, store_over_pack: float) -> None:
        """`drawn` is what the meter leaves for this pack, with the noise of the whole store."""
        if self.in_force is None or self._in_force_s - elapsed_s < CUT_OUT_S:
            return
        one = self.inputs[self.in_force]
        if self._called > one.limit + CLEARLY_MORE:
            one.learn(elapsed_s, self._called, drawn, METER_SIGMA * store_over_pack)

    def save(self) -> list[SavedInput]:
        return [SavedInput(limit=i.limit, share=i.share, variance=i.variance) for i in self.inputs]

    def load(self, saved: Sequence[SavedInput]) -> None:
        """What was learnt under another limit is passed over."""
        for one, kept in zip(self.inputs, saved, strict=False):
            if kept.limit == one.limit:
                one.share, one.variance = kept.share, kept.variance
