"""Which of a store's cases hold its reserve: in each quarter, those for which it costs least."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from coldflex_edge.control.dynamics import Singles
from coldflex_edge.control.horizon import window
from coldflex_edge.control.mpc import SHORTFALL_EUR_PER_MW_H, Problem, solve
from coldflex_edge.control.problem import singles
from coldflex_edge.control.rollout import Start, roll_out
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Reserve

LADDER_EUR_PER_MW_H = (0.0, 25.0, 150.0, SHORTFALL_EUR_PER_MW_H)
HOURLY = 4
"""The step of solves that only answer a question."""


def reserved_kw(reserve: Reserve | None, start: datetime, quarters: int) -> Floats:
    """[quarter, up or down]"""
    if reserve is None:
        return np.zeros((quarters, 2))
    ways = [window(kw, reserve.start, start, quarters) for kw in (reserve.up_kw, reserve.down_kw)]
    return np.nan_to_num(np.transpose(ways))


def share_reserve(problem: Problem, start: Start, wanted_kw: Floats) -> Singles | None:
    """Each case's part of `wanted_kw`, both laid out as in `Problem.reserve_kw`.

    The cases are offered a ladder of prices for headroom in the quarters concerned. In each
    quarter they are given what they hold at the lowest price at which the store has enough.
    """
    if not wanted_kw.any():
        return None
    rungs = len(LADDER_EUR_PER_MW_H)
    offer = replace(
        problem,
        step=HOURLY,
        price=problem.price.mean(axis=1, keepdims=True).repeat(rungs, axis=1),
        reserve_price=singles((wanted_kw > 0)[:, :, None] * LADDER_EUR_PER_MW_H),
    )
    steps = min(int(np.flatnonzero(wanted_kw.any(axis=1))[-1]) // HOURLY + 1, offer.steps)
    rollout = roll_out(solve(offer), start, range(max(steps, 1)))
    parts_kw = np.zeros((*wanted_kw.shape, len(problem.levels_c), 1), np.float32)
    for way in (0, 1):
        held_kw = rollout.headroom_kw(way)
        quarters = len(held_kw)
        parts_kw[:quarters, way, :, 0] = _cheapest_first(held_kw, wanted_kw[:quarters, way])
    return parts_kw


def _cheapest_first(held_kw: Singles, wanted_kw: Floats) -> Floats:
    """[quarter, case], from what is held at each rung as [quarter, case, rung]."""
    parts_kw, below_kw = np.zeros((2, *held_kw.shape[:2]))
    for rung_kw in held_kw.transpose(2, 0, 1):
        more_kw = np.maximum(rung_kw - below_kw, 0.0)
        missing_kw = wanted_kw - parts_kw.sum(axis=1)
        share = np.clip(missing_kw / np.maximum(more_kw.sum(axis=1), 1e-9), 0.0, 1.0)
        parts_kw, below_kw = parts_kw + share[:, None] * more_kw, below_kw + more_kw
    return np.asarray(parts_kw)
