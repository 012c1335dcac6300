"""The cold that stores take back after an activation: when they may, and how much to expect."""

from datetime import timedelta

import numpy as np

from coldflex_cloud.markets.rules import INTRADAY_GATE, MarketRules
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.timegrid import HOUR, QUARTER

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


def disturbed_by(activated: Bools, rules: MarketRules, bidding: BiddingSettings) -> Bools:
    """From the ramp before each activated quarter to the end of its rebound."""
    rebound = recovery_delay(rules) + STAGGER + bidding.recovery_hours * HOUR
    return reached_by(activated, rebound // QUARTER)


def reached_by(activated: Bools, rebound_quarters: int) -> Bools:
    reached = np.convolve(np.append(activated, False), np.ones(rebound_quarters + 2))
    return reached[1 : len(activated) + 1] > 0
