"""The shape of a delivery: up from 5 min before the quarter to 5 min into it, and down alike."""

from datetime import timedelta

import numpy as np

from coldflex_shared.arrays import Floats

SLOT = timedelta(minutes=5)
SLOTS_PER_QUARTER = 3
# From a quarter's start: where its order begins, is full, begins to fall, and has ended.
_CORNER_MINUTES = (-5, 5, 10, 20)


def ramp_at(minutes: Floats, before_kw: float, ordered_kw: float, after_kw: float) -> Floats:
    """The power due at `minutes` into a quarter, given its order and those on either side."""
    return np.interp(minutes, _CORNER_MINUTES, [before_kw, ordered_kw, ordered_kw, after_kw])


# An order's mean in each slot that it touches, which is its value in the slot's middle.
_BY_SLOT = ramp_at(np.arange(-2.5, 20, 5), 0, 1, 0).round(6)


def ramp_slots(by_quarter_kw: Floats) -> Floats:
    """[..., quarter] orders as [..., slot] delivery. The first and last quarter hold no order."""
    quarters = by_quarter_kw.shape[-1]
    shape = np.zeros((quarters, quarters * SLOTS_PER_QUARTER))
    for quarter in range(1, quarters - 1):
        first = quarter * SLOTS_PER_QUARTER - 1
        shape[quarter, first : first + len(_BY_SLOT)] = _BY_SLOT
    return by_quarter_kw @ shape


def ramp(ordered_kw: Floats, before_kw: float = 0.0, after_kw: float = 0.0) -> Floats:
    """Each quarter's mean: an order is spread 1/12, 10/12, 1/12 over three quarters.

    `before_kw` and `after_kw` are the orders in the quarters on either side of the array.
    """
    padded = np.concatenate([[before_kw], ordered_kw, [after_kw]])
    early, own, late = _BY_SLOT[0], _BY_SLOT[1:-1].sum(), _BY_SLOT[-1]
    spread: Floats = late * padded[:-2] + own * padded[1:-1] + early * padded[2:]
    return spread / SLOTS_PER_QUARTER
