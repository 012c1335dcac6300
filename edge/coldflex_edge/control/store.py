"""What the controller is told: the store as configured, and the commands in force."""

import math
from dataclasses import dataclass, field

from coldflex_edge.limits import CaseKind, CaseLimits
from coldflex_shared.messages import Dispatch, PriceSignal, Question, Reserve
from coldflex_shared.tariff import GridTariff


@dataclass(frozen=True)
class CaseSpec:
    name: str
    kind: CaseKind
    limits: CaseLimits
    cooling_kw: float | None = None
    """Electrical power while this case cools: a first guess, which the meter corrects."""
    differential_k: float = 2.0
    """Used only when the controller does not report its own."""
    writable_c: tuple[float, float] = (-50.0, 50.0)
    """The setpoints that the device accepts."""
    setpoint_step_k: float = 0.1
    """The controller keeps only multiples of this."""
    _range: list[float] = field(default_factory=list, init=False, repr=False, compare=False)
    """The last settings asked about and their range, which every cycle needs several times."""

    def setpoint_range_c(
        self, differential_k: float, night_offset_k: float = 0.0
    ) -> tuple[float, float]:
        """What is writable, and safe for ever by day and by night, in whole steps. May be empty."""
        if self._range[:2] != [differential_k, night_offset_k]:
            low_c, high_c = self.limits.setpoint_range_c(differential_k)
            low_c, high_c = low_c - min(night_offset_k, 0.0), high_c - max(night_offset_k, 0.0)
            low_c, high_c = max(low_c, self.writable_c[0]), min(high_c, self.writable_c[1])
            steps_c = -self._step_below(-low_c + 1e-6), self._step_below(high_c + 1e-6)
            self._range[:] = differential_k, night_offset_k, *steps_c
        return self._range[2], self._range[3]

    def keepable_c(self, setpoint_c: float) -> float:
        """The nearest tenth or, where steps are coarser, the step on the cold side of that."""
        return self._step_below(round(setpoint_c, 1) + 1e-6)

    def _step_below(self, value_c: float) -> float:
        return round(math.floor(value_c / self.setpoint_step_k) * self.setpoint_step_k, 1)


@dataclass(frozen=True)
class PackSpec:
    """A suction group of compressors, whose load-shed inputs the gateway can close."""

    name: str
    cases: tuple[str, ...]
    limits: tuple[float, ...]
    """For each input, the share of its capacity that the pack may run."""
    sheds_per_hour: int = 6
    """Each one stops compressors, which then have to start again."""


@dataclass(frozen=True)
class StoreSpec:
    cases: tuple[CaseSpec, ...]
    rack_kw: float | None = None
    """The most that the meter may be planned to show. None: all cases may cool at once."""
    tariff: GridTariff = field(default_factory=GridTariff)
    replan_minutes: int = 60
    """The longest time between choices of setpoints; new prices or reserve bring one forward."""
    solver_deadline_s: float | None = None
    """None waits for the solver, so that a simulation gives the same result on any machine."""
    packs: tuple[PackSpec, ...] = ()
    cycle_s: float = 60.0
    """Between cycles in a dispatch, which is how long a pulse to a pack has to last."""


@dataclass(frozen=True, slots=True)
class Commands:
    """The latest of each kind. The controller ignores those that have expired."""

    prices: PriceSignal | None = None
    reserve: Reserve | None = None
    dispatch: Dispatch | None = None
    question: Question | None = None
