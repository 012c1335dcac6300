"""Rounding to the lots in which the markets trade."""

import numpy as np
from numpy.typing import ArrayLike

from coldflex_cloud.markets.rules import MarketRules
from coldflex_shared.arrays import Floats

# Of a lot: a solver's 2.9999999 lots are three.
_TOLERANCE = 1e-7


def whole_lots(power_kw: ArrayLike, lot_kw: float) -> Floats:
    """How many lots fit into the power."""
    return np.asarray(np.floor(np.maximum(power_kw, 0) / lot_kw + _TOLERANCE))


def is_in_whole_lots(power_kw: float, lot_kw: float) -> bool:
    return bool(power_kw / lot_kw - whole_lots(power_kw, lot_kw) < _TOLERANCE)


def whole_lots_kw(power_kw: ArrayLike, lot_kw: float) -> Floats:
    """Rounded down, for a promise: the fleet must be able to deliver all of it."""
    return _in_kw(whole_lots(power_kw, lot_kw), lot_kw)


def nearest_lots_kw(power_kw: ArrayLike, lot_kw: float) -> Floats:
    """For a purchase, where too much and too little are both imbalance."""
    return _in_kw(np.round(np.asarray(power_kw, dtype=float) / lot_kw), lot_kw)


def _in_kw(lots: Floats, lot_kw: float) -> Floats:
    return np.round(lots * lot_kw, 6)


def exchange_lot_kw(rules: MarketRules) -> float:
    """The exchange trades in tenths of the TSO's lot: 0.1 MW against 1 MW."""
    return rules.lot_kw / 10
