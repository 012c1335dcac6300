"""Which stores answer an order, and with how much."""

import numpy as np

from coldflex_cloud.decisions.margins import USUAL_LOAD
from coldflex_shared.arrays import Floats

# A store left to its thermostats strays from its plan, which very few others cannot make up for.
FEWEST_CALLED = 5


def call_order(headroom_kw: Floats, baseline_kw: Floats, recent_kwh: Floats) -> Floats:
    """A rank per store; the lowest is called first.

    Stores with much headroom for their size come early, and those that have delivered much of
    late, again for their size, come late.
    """
    size_kw = np.maximum(baseline_kw, 1e-3)
    rank: Floats = recent_kwh / size_kw - headroom_kw / size_kw
    return rank


def split_order(total_kw: float, headroom_kw: Floats, rank: Floats, called_kw: Floats) -> Floats:
    """Shares that sum to `total_kw`, or to all the headroom if that is less.

    Stores already called (`called_kw`) stay called while they have headroom; more join in order
    of `rank` until none is asked for more than its usual load.
    """
    queue = np.lexsort((rank, called_kw <= 0))
    queue = queue[headroom_kw[queue] > 0]
    enough = int(np.searchsorted(np.cumsum(headroom_kw[queue]) * USUAL_LOAD, total_kw)) + 1
    chosen = queue[: max(enough, FEWEST_CALLED, int((called_kw[queue] > 0).sum()))]
    shares_kw = np.zeros_like(headroom_kw)
    if len(chosen):
        load = min(total_kw / headroom_kw[chosen].sum(), 1.0)
        shares_kw[chosen] = headroom_kw[chosen] * load
    return shares_kw
