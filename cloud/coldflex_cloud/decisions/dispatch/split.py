"""Which stores answer an order, and with how much."""

import numpy as np

from coldflex_cloud.decisions.margins import USUAL_LOAD
from coldflex_shared.arrays import Floats

# A store left to its thermostats strays from its plan, which very few others cannot make up for.
FEWEST_CALLED = 5
_SAME_KW = 1e-6


def call_order(headroom_kw: Floats, baseline_kw: Floats, recent_kwh: Floats) -> Floats:
    """A rank per store; the lowest is called first.

    Stores with much headroom for their size come early, and those that have delivered much of
    late, again for their size, come late.
    """
    size_kw = np.maximum(baseline_kw, 1e-3)
    rank: Floats = recent_kwh / size_kw - headroom_kw / size_kw
    return rank


def split_order(
    total_kw: float, headroom_kw: Floats, steps_kw: Floats, rank: Floats, called_kw: Floats
) -> Floats:
    """Shares that sum to `total_kw`, or to all the headroom if that is less.

    Stores already called on their setpoints (by `called_kw`) stay so while they have headroom, and
    more join in order of `rank` until none is asked for more than its usual load. The others shed
    whole `steps_kw`, [site, pack], and the setpoints make up what is left over. Only where no
    setpoints are needed is one step asked for in part.
    """
    whole_kw = steps_kw.sum(axis=1)
    packs_kw = np.minimum(whole_kw, headroom_kw)
    is_writing = (called_kw > whole_kw + _SAME_KW) & (headroom_kw > packs_kw)
    queue = np.lexsort((rank, ~is_writing))
    queue = queue[headroom_kw[queue] > packs_kw[queue]]
    reach_kw = packs_kw.sum() + np.cumsum(np.append(0, (headroom_kw - packs_kw)[queue]))
    count = max(int(np.searchsorted(reach_kw * USUAL_LOAD, total_kw)), int(is_writing.sum()))
    writing = queue[: count if packs_kw.any() else max(count, FEWEST_CALLED)]
    load = min(total_kw / max(reach_kw[len(writing)], _SAME_KW), 1.0)

    packs_kw[writing] = 0.0
    steps_kw = steps_kw * (packs_kw / np.maximum(whole_kw, _SAME_KW))[:, None]
    turn = np.lexsort((-rank, called_kw <= 0))
    queued_kw = steps_kw[turn].ravel()
    left_kw = load * packs_kw.sum() - (np.cumsum(queued_kw) - queued_kw)
    taken_kw = np.clip(left_kw, 0, queued_kw)
    if len(writing):
        taken_kw = queued_kw * (left_kw >= queued_kw / 2)
    shares_kw = np.zeros_like(headroom_kw)
    shares_kw[turn] = taken_kw.reshape(steps_kw.shape).sum(axis=1)
    rest = (total_kw - shares_kw.sum()) / max(headroom_kw[writing].sum(), _SAME_KW)
    shares_kw[writing] = headroom_kw[writing] * np.clip(rest, 0, 1)
    return shares_kw
