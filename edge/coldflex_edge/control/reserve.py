"""Which of a store's cases hold its reserve: in each quarter, those for which it costs least."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from coldflex_edge.control.dynamics import Singles
from coldflex_edge.control.flexibility import least_ahead
from coldflex_edge.control.horizon import window
from coldflex_edge.control.mpc import Problem, solve
from coldflex_edge.control.problem import singles
from coldflex_edge.control.rollout import Start, roll_out
from coldflex_shared.arrays import Floats
from coldflex_shared.merit_order import cheapest_first
from coldflex_shared.messages import Reserve

LADDER = (0.0, 0.1, 0.33, 1.0)
"""As shares of the price of a shortfall."""
HOURLY = 4
"""The step of solves that only answer a question."""
AFTER_RESERVE = 32
"""The quarters past the last reserve whose prices still bear on who should hold it."""


def reserved_kw(reserve: Reserve | None, start: datetime, quarters: int) -> Floats:
    """[quarter, up or down]. An activation that starts in one quarter runs on into the next."""
    if reserve is None:
        return np.zeros((quarters, 2))
    ways = [window(kw, reserve.start, start, quarters) for kw in (reserve.up_kw, reserve.down_kw)]
    lasting_kw = -least_ahead(-np.nan_to_num(ways)[:, ::-1], reserve.minutes)[:, ::-1]
    return np.transpose(lasting_kw)


def share_reserve(problem: Problem, start: Start, wanted_kw: Floats) -> Singles | None:
    """Each case's part of `wanted_kw`, both laid out as in `Problem.reserve_kw`.

    The cases are offered a ladder of prices for headroom in the quarters concerned. In each
    quarter they are given what they hold at the lowest price at which the store has enough.
    """
    if not wanted_kw.any():
        return None
    rungs, last = len(LADDER), int(np.flatnonzero(wanted_kw.any(axis=1))[-1])
    ahead = slice(last + 1 + AFTER_RESERVE)
    offer = replace(
        problem,
        step=HOURLY,
        price=problem.price[ahead].mean(axis=1, keepdims=True).repeat(rungs, axis=1),
        reserve_price=singles((wanted_kw > 0)[ahead, :, None] * LADDER * problem.shortfall_price),
    )
    steps = min(last // HOURLY + 1, offer.steps)
    rollout = roll_out(solve(offer), start, range(max(steps, 1)))
    parts_kw = np.zeros((*wanted_kw.shape, len(problem.levels_c), 1), np.float32)
    for way in (0, 1):
        held_kw = rollout.headroom_kw(way).astype(np.float64)
        quarters = len(held_kw)
        parts_kw[:quarters, way, :, 0] = cheapest_first(held_kw.T, wanted_kw[:quarters, way]).T
    return parts_kw
