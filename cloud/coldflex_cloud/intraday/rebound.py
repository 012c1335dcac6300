"""The part of an activation's rebound that is neither in the stores' plans nor bought yet."""

import numpy as np

from coldflex_shared.arrays import Floats


def even_rebound_kw(shed_kw: Floats, delay: int, stagger: int) -> Floats:
    """What a quarter sheds comes back over `stagger` quarters, from `delay` after its end."""
    spread = np.concatenate([np.zeros(delay + 1), np.full(stagger, 1 / stagger)])
    return np.convolve(shed_kw, spread)[: len(shed_kw)]


def unplanned_rebound_kw(rebound_kw: Floats, excess_kw: Floats, gate: int) -> float:
    """What to add to the forecast for quarter `gate`.

    `excess_kw` is beyond the day-ahead purchase: as bought before `gate`, and as planned from then
    on. A store may plan its recovery for any quarter, so energy is compared, not power.
    """
    sign = np.sign(rebound_kw[gate])
    if not sign:
        return 0.0
    breaks = np.flatnonzero(np.sign(np.concatenate([[0], rebound_kw, [0]])) != sign) - 1
    first, end = breaks[breaks < gate].max() + 1, breaks[breaks > gate].min()
    covered_kw = np.maximum(sign * excess_kw[first:], 0).sum()
    missing_kw = abs(rebound_kw[first:end].sum()) - covered_kw
    share = np.clip(missing_kw / abs(rebound_kw[gate:end].sum()), 0, 1)
    return float(share * rebound_kw[gate])
