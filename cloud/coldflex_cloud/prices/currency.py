"""Checking a price in EUR against the same price in DKK.

They are compared at the day's median rate. A difference gives a warning and EUR is used, since
Energinet's own balancing prices for 2023 have ten such rows.
"""

import numpy as np

from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.errors import InputError
from coldflex_shared.tables.dates import DAY_S
from coldflex_shared.tables.localtime import to_wall
from coldflex_shared.tables.table import Column

# The krone is pegged to the euro and has stayed within this share of this rate.
PEGGED_DKK_PER_EUR = 7.455
PEG_TOLERANCE = 0.005
# One day's prices are converted at one rate, which shows far smaller slips than the peg does.
DAY_TOLERANCE = 0.003
ROUNDING_EUR = 0.011


def currency_warning(eur: Column, dkk: Column, start_s: Ints) -> list[str]:
    """One warning if any row's two currencies tell of different prices. EUR is what counts."""
    values_eur = eur.numbers("€")
    try:
        values_dkk = dkk.numbers("kr.")
    except InputError as error:
        return [f"{error}; {eur.name} is used unchecked"]
    day_rate = _rate_of_day(values_eur, values_dkk, to_wall(start_s) // DAY_S)
    believable = np.abs(day_rate / PEGGED_DKK_PER_EUR - 1) < PEG_TOLERANCE
    implied_eur = values_dkk / np.where(believable, day_rate, PEGGED_DKK_PER_EUR)
    slack_eur = np.where(believable, DAY_TOLERANCE, PEG_TOLERANCE) * np.abs(implied_eur)
    wrong = np.flatnonzero(np.abs(values_eur - implied_eur) > ROUNDING_EUR + slack_eur)
    if not len(wrong):
        return []
    row = int(wrong[0])
    more = f" (and {len(wrong) - 1} more like it)" if len(wrong) > 1 else ""
    return [
        f"{eur.table.place(row)}: {eur.name} {eur.texts()[row]} contradicts {dkk.name} "
        f"{dkk.texts()[row]}, which is about {implied_eur[row]:.2f} EUR{more}; EUR is used"
    ]


def _rate_of_day(eur: Floats, dkk: Floats, days: Ints) -> Floats:
    """For each row the median rate of its day, or NaN where too few prices show one."""
    usable = (np.abs(eur) >= 10) & ~np.isnan(dkk)
    rates, day_of_rate = dkk[usable] / eur[usable], days[usable] - days.min()
    counts = np.bincount(day_of_rate, minlength=int(np.ptp(days)) + 1)
    middles = np.cumsum(counts) - counts + counts // 2
    medians = np.full(len(counts), np.nan)
    medians[counts >= 3] = rates[np.lexsort((rates, day_of_rate))][middles[counts >= 3]]
    return np.asarray(medians[days - days.min()])
