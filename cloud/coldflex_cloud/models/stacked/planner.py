"""The model of `stacked`, loaded with one horizon's limits and prices and ready to re-solve.

Costs are in kW times hours times EUR/MWh, which is thousandths of a euro.
"""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import ConcreteModel

from coldflex_cloud.models.battery import Reservoir
from coldflex_cloud.models.stacked.constraints import build_stacked_model, measure_tail_loss
from coldflex_cloud.solving.program import Matrix, Program, compile_model
from coldflex_shared.arrays import Floats

MODELS_KEPT = 16
_compiled: dict[tuple[object, ...], Matrix] = {}
_compiling = Lock()


@dataclass(frozen=True)
class Risk:
    """Price scenarios by period, and how much the worst `tail` of them weighs."""

    eur_per_mwh: Floats
    probabilities: Floats
    weight: float
    tail: float


@dataclass(frozen=True)
class Solution:
    shift_kw: Floats
    """Above the baseline, by period."""
    reserve_kw: Floats
    """By direction (up, down) and hour."""
    cold: Floats
    """By quarter and state, at the quarter's end."""


def compiled(build: Callable[..., ConcreteModel], reservoir: Reservoir, *options: int) -> Matrix:
    """Building a model takes longer than solving it, and most days share their physics."""
    physics = (reservoir.transition.tobytes(), reservoir.gain.tobytes(), reservoir.efficiency)
    key = (build, *physics, reservoir.periods, *options)
    with _compiling:
        if key not in _compiled:
            if len(_compiled) >= MODELS_KEPT:
                del _compiled[next(iter(_compiled))]
            _compiled[key] = compile_model(build(reservoir, *options))
        return _compiled[key]


class Planner:
    def __init__(self, reservoir: Reservoir, matrix: Matrix) -> None:
        self.reservoir = reservoir
        self.program = Program(matrix)
        self.program.fix("start", reservoir.start)
        self.program.fix("floor", reservoir.floor)
        self.program.fix("ceiling", reservoir.ceiling)
        self.program.fix("lowest_kw", -reservoir.fall_kw)
        self.program.fix("highest_kw", reservoir.rise_kw)
        self.program.bound("rise_kw", 0, reservoir.rise_kw)
        self.program.bound("fall_kw", 0, reservoir.fall_kw)

    def price_energy(self, eur_per_mwh: Floats, margin: float, afterwards: float) -> None:
        """Moved load pays `margin`; cold left at the end is worth `afterwards` per MWh."""
        reservoir = self.reservoir
        self.program.charge("rise_kw", (eur_per_mwh + margin / 2) * reservoir.period_h)
        self.program.charge("fall_kw", (margin / 2 - eur_per_mwh) * reservoir.period_h)
        left = np.zeros_like(reservoir.gain)
        left[-1] = -afterwards * reservoir.worth_kwh
        self.program.charge("cold", left)

    def price_reserve(self, eur_per_mw_h: Floats) -> None:
        """What reserve earns, by direction and hour."""
        self.program.charge("up_kw", -eur_per_mw_h[0])
        self.program.charge("down_kw", -eur_per_mw_h[1])

    def hold_reserve(self, least_kw: ArrayLike, most_kw: Floats) -> None:
        least = np.broadcast_to(least_kw, most_kw.shape)
        self.program.bound("up_kw", least[0], most_kw[0])
        self.program.bound("down_kw", least[1], most_kw[1])

    def cost(self) -> float:
        return self.program.minimise()

    def plan(self) -> Solution:
        self.program.minimise()
        values = self.program.solution()
        return Solution(
            shift_kw=values["agreed_kw"] + values["rise_kw"] - values["fall_kw"],
            reserve_kw=np.maximum([values["up_kw"], values["down_kw"]], 0),
            cold=values["cold"].reshape(self.reservoir.gain.shape),
        )


def stacked_planner(
    reservoir: Reservoir, duration_quarters: int, risk: Risk | None = None
) -> Planner:
    """With `risk`, it minimises (1 - weight) * mean cost + weight * CVaR of the cost."""
    if risk is None or risk.weight == 0:
        return Planner(reservoir, compiled(build_stacked_model, reservoir, duration_quarters))
    surprise = risk.eur_per_mwh - risk.probabilities @ risk.eur_per_mwh
    # A day that is dear throughout makes the cold left over as much dearer: no risk in that.
    surprise -= surprise.mean(axis=1, keepdims=True)
    model = build_stacked_model(reservoir, duration_quarters)
    measure_tail_loss(model, surprise * reservoir.period_h)
    planner = Planner(reservoir, compile_model(model))
    planner.program.charge("threshold", risk.weight)
    planner.program.charge("excess", risk.weight * risk.probabilities / risk.tail)
    return planner
