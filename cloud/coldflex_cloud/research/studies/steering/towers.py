"""Three synthetic water towers, each under an economic MPC with a horizon of 24 hours."""

from datetime import datetime
from functools import cache

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var

from coldflex_cloud.models.price_response.usual_demand import slots_from
from coldflex_cloud.research.studies.steering.recovery import BASELINE
from coldflex_cloud.research.studies.steering.trial import TARIFF_EUR_PER_MWH
from coldflex_cloud.solving.program import Matrix, Program, compile_model
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, QUARTER_H

PUMP_KW = 50.0
# Flows are shares of a pump's largest, and levels are hours of that flow.
_FULL_H = np.array([2.8, 3.5, 4.2])
_FRICTION = np.array([0.15, 0.25, 0.2])
_DRAW_NOISE = 0.15
_HORIZON = 96
_REPLAN_QUARTERS = 8
_PIECES = 4


class Towers:
    """The water drawn depends on the time and the seed alone, so runs can be compared."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._level_h = _FULL_H / 2
        self._programs = [Program(_pumping()) for _ in _FULL_H]

    def run(self, start: datetime, signal_eur_per_mwh: Floats, quarters: int) -> Floats:
        last_day = np.resize(signal_eur_per_mwh[-_HORIZON:], _HORIZON)
        prices = np.append(signal_eur_per_mwh, last_day) + TARIFF_EUR_PER_MWH
        usual = BASELINE[slots_from(start, quarters + _HORIZON)]
        power_kw = []
        for first in range(0, quarters, _REPLAN_QUARTERS):
            ahead, count = slice(first, first + _HORIZON), min(_REPLAN_QUARTERS, quarters - first)
            towers = range(len(_FULL_H))
            flow = np.array([self._plan(n, prices[ahead], usual[ahead])[:count] for n in towers])
            rng = np.random.default_rng([self._seed, int((start + first * QUARTER).timestamp())])
            drawn = usual[ahead][:count].sum() * rng.normal(1, _DRAW_NOISE, len(_FULL_H))
            self._level_h = self._level_h + QUARTER_H * (flow.sum(axis=1) - drawn)
            power_kw.append(PUMP_KW * (flow + _FRICTION[:, None] * flow**2).sum(axis=0))
        return np.concatenate(power_kw)

    def stored_kwh(self) -> float:
        return float(PUMP_KW * self._level_h @ (1 + _FRICTION))

    def _plan(self, tower: int, prices: Floats, drawn: Floats) -> Floats:
        """Between 15 and 85 % full, and half full at the end. Friction grows as flow squared."""
        program, level_h, full_h = self._programs[tower], self._level_h[tower], _FULL_H[tower]
        per_flow = 1 + _FRICTION[tower] * (2 * np.arange(_PIECES) + 1) / _PIECES
        program.charge("flow", np.outer(prices, per_flow))
        program.bound("flow", 0, 1 / _PIECES)
        program.fix("drawn", drawn)
        least_h = np.append(np.full(_HORIZON - 1, min(0.15 * full_h, level_h)), full_h / 2)
        program.bound("level", least_h, max(0.85 * full_h, level_h))
        program.fix("start", level_h)
        program.minimise()
        return np.asarray(program.solution()["flow"].reshape(_HORIZON, _PIECES).sum(axis=1))


@cache
def _pumping() -> Matrix:
    model, quarters = ConcreteModel(), range(_HORIZON)
    model.flow, model.drawn = Var(quarters, range(_PIECES)), Var(quarters)
    model.level, model.start = Var(quarters), Var()

    def balance(_: ConcreteModel, t: int) -> object:
        gain = sum(model.flow[t, piece] for piece in range(_PIECES)) - model.drawn[t]
        return model.level[t] == (model.level[t - 1] if t else model.start) + QUARTER_H * gain

    model.balance = Constraint(quarters, rule=balance)
    return compile_model(model)
