"""The packs' load-shed inputs, after section 5.2.5 of the manual of Danfoss's AK-PC 782A.

The manual gives the logic. The settings are our own, as an installer's would be.
"""

import numpy as np

from coldflex_shared.arrays import Floats

LIMITS = (0.5, 0.25)
"""The share of its capacity that a pack may run under each input. One stage is the least."""
LONGEST_PERIOD_MIN = 60
OVERRIDE_C = (-18.0, 3.0)
"""For the frozen and the chilled group: suction this warm no longer holds the food."""
OVERRIDE_DELAY_MIN = (10, 5)
"""For each input."""
RECOVERED_K = 5.0


class ShedInputs:
    """Arrays run over the suction groups as in `Racks`, after the two inputs where they differ."""

    def __init__(self, stores: int) -> None:
        self._closed_until_s = np.zeros((2, 2 * stores))
        self._last_opens_s = 0.0
        self._override_c = np.repeat(OVERRIDE_C, stores)
        self._closed_min = np.zeros(2 * stores)
        self._warm_min = np.zeros(2 * stores)
        self._overridden = np.zeros((2, 2 * stores), dtype=bool)
        self._is_idle = True

    def close(self, group: int, shed_input: int, until_s: float) -> None:
        """`until_s` counts from the epoch, and `shed_input` from 0."""
        self._closed_until_s[shed_input, group] = until_s
        self._last_opens_s = float(self._closed_until_s.max())

    def limits(self, minute: int, suction_c: Floats) -> Floats | None:
        """Run a minute; give each group's limit, or None if no contact is closed in its middle."""
        middle_s = 60 * minute + 30
        if self._is_idle and self._last_opens_s <= middle_s:
            return None
        closed = self._closed_until_s > middle_s
        asked = closed.any(axis=0)
        self._is_idle = not asked.any()
        self._closed_min = (self._closed_min + 1) * asked
        self._warm_min = (self._warm_min + 1) * (asked & (suction_c > self._override_c))
        self._overridden |= self._warm_min > np.array(OVERRIDE_DELAY_MIN)[:, None]
        self._overridden &= asked & (suction_c > self._override_c - RECOVERED_K)
        obeyed = closed & ~self._overridden & (self._closed_min <= LONGEST_PERIOD_MIN)
        return np.asarray(np.where(obeyed, np.array(LIMITS)[:, None], 1.0).min(axis=0))
