"""The shape of a delivery: up from 5 min before the quarter to 5 min into it, and down alike."""

from datetime import timedelta

import numpy as np

from coldflex_shared.arrays import Floats

SLOT = timedelta(minutes=5)
SLOTS_PER_QUARTER = 3
# The ramp's mean in each slot from QH-5 to QH+20.
_WEIGHTS = np.array([0.25, 0.75, 1.0, 0.75, 0.25])


def ramp_slots(by_quarter_kw: Floats) -> Floats:
    """[..., quarter] orders as [..., slot] delivery. The first and last quarter hold no order."""
    quarters = by_quarter_kw.shape[-1]
    shape = np.zeros((quarters, quarters * SLOTS_PER_QUARTER))
    for quarter in range(1, quarters - 1):
        first = quarter * SLOTS_PER_QUARTER - 1
        shape[quarter, first : first + len(_WEIGHTS)] = _WEIGHTS
    return by_quarter_kw @ shape
