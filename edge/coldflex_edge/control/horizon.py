"""Commands and the clock, laid out over the planning horizon."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.messages import PriceSignal
from coldflex_shared.timegrid import QUARTER, local_hour, quarters_from

DAY_QUARTERS = 96
TRUST_IN_YESTERDAY = 0.7


def quarter_number(moment: datetime) -> int:
    return int(moment.timestamp() // QUARTER.total_seconds())


def quarters_of_day(start: datetime, count: int) -> Ints:
    """Which quarter of the local day, 0 to 95, each quarter from `start` is."""
    steady = (round(4 * local_hour(start)) + np.arange(count)) % DAY_QUARTERS
    if steady[-1] == round(4 * local_hour(start + (count - 1) * QUARTER)):
        return steady
    return np.array([round(4 * local_hour(moment)) for moment in quarters_from(start, count)])


def window(values: Sequence[float], begins: datetime, start: datetime, count: int) -> Floats:
    """`count` quarters from `start` of a series that `begins` elsewhere; NaN outside it."""
    result = np.full(count, np.nan)
    offset = (start - begins) // QUARTER
    first, last = max(offset, 0), min(offset + count, len(values))
    if first < last:
        result[first - offset : last - offset] = values[first:last]
    return result


def in_force(signal: PriceSignal | None, now: datetime) -> PriceSignal | None:
    """The signal, unless it has expired or does not price the present quarter."""
    if signal is None or now >= signal.expires_at:
        return None
    return signal if 0 <= (now - signal.start) // QUARTER < len(signal.price_eur_per_mwh) else None


class PriceMemory:
    """Fills the quarters not yet priced with the last price seen at that time of day, damped."""

    def __init__(self) -> None:
        self._by_time_of_day = np.full(DAY_QUARTERS, np.nan)

    def forecast(self, signal: PriceSignal, start: datetime, count: int) -> Floats:
        latest = np.array(signal.price_eur_per_mwh)[-DAY_QUARTERS:]
        end = quarter_number(signal.start) + len(signal.price_eur_per_mwh)
        self._by_time_of_day[np.arange(end - len(latest), end) % DAY_QUARTERS] = latest
        usual = np.nanmedian(self._by_time_of_day)
        yesterday = self._by_time_of_day[(quarter_number(start) + np.arange(count)) % DAY_QUARTERS]
        guess = usual + TRUST_IN_YESTERDAY * np.nan_to_num(yesterday - usual)
        known = window(signal.price_eur_per_mwh, signal.start, start, count)
        return np.where(np.isnan(known), guess, known)
