"""When each store may recover after an activation."""

from datetime import timedelta

import numpy as np

from coldflex_cloud.markets.rules import INTRADAY_GATE, MarketRules
from coldflex_shared.arrays import Floats

STAGGER = timedelta(minutes=60)


def recovery_delay(rules: MarketRules) -> timedelta:
    """From the end of an activation to the first release.

    Where the rebound must be bought intraday, it waits for the first quarter still on sale.
    """
    return timedelta(0) if rules.recover_through_imbalance else INTRADAY_GATE


def release_fractions(shed_kwh: Floats, headroom_kw: Floats) -> Floats:
    """How far through the stagger each store is released, so that recovery flows evenly.

    Those that gave most for their headroom have the least to spare, and go first.
    """
    queue = np.argsort(-shed_kwh / np.maximum(headroom_kw, 1e-3), kind="stable")
    fractions = np.zeros_like(shed_kwh)
    if shed_kwh.sum() > 0:
        fractions[queue] = (np.cumsum(shed_kwh[queue]) - shed_kwh[queue]) / shed_kwh.sum()
    return fractions
