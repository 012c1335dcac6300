"""Demand at a constant price: 24 hourly values for weekdays and 24 for weekends (B.2)."""

from datetime import datetime

import numpy as np

from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import LOCAL, quarters_from

SLOTS = 48


def slots_from(start: datetime, quarters: int) -> Ints:
    """Each quarter's local hour, plus 24 at weekends."""
    walls = (moment.astimezone(LOCAL) for moment in quarters_from(start, quarters))
    return np.array([wall.hour + 24 * (wall.weekday() >= 5) for wall in walls], dtype=np.int64)


def mean_by_slot(slots: Ints, demand: Floats) -> Floats:
    """NaN is skipped. An hour never seen takes the other kind of day's, or else the mean."""
    seen = ~np.isnan(demand)
    counts = np.bincount(slots[seen], minlength=SLOTS)
    means = np.bincount(slots[seen], demand[seen], SLOTS) / np.maximum(counts, 1)
    stand_in = np.where(np.roll(counts, 24) > 0, np.roll(means, 24), demand[seen].mean())
    return np.where(counts > 0, means, stand_in)
