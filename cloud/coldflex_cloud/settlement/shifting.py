"""A member's gain from shifting load. Nobody meters the reference, so it is an estimate.

The same kilowatt-hours drawn evenly would be a simpler reference, but would flatter: food that is
cooled ahead of time takes more energy. benchmarks/shifting_gain.py measures both.
"""

from collections.abc import Collection
from datetime import datetime

import numpy as np

from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settlement.parts import Parts
from coldflex_cloud.settlement.quarters import worth_eur
from coldflex_shared.arrays import Floats

REFERENCE = (
    "The gain from shifting is an estimate: the spot cost of what each gateway expected its store "
    "to draw at constant setpoints, as warm as the food's limits allow, less the spot cost of what "
    "was metered. It counts the quarters in which a store was steered and metered, and leaves out "
    "the grid tariff and the cold that is stored or used up. It is already in the energy bill, and "
    "is not paid out. On simulated stores it overstated the true gain by up to about a third."
)


def days_left_out(days: Collection[Parts]) -> list[str]:
    """A note, if a period's gain from shifting covers only some of its days."""
    known = sum("shifting_gain" in parts for parts in days)
    note = f"The gain from shifting is known for {known} of {len(days)} days."
    return [note] if 0 < known < len(days) else []


def shifting_gain_eur(spared_kw: Floats, prices: PriceHistory, start: datetime) -> Floats:
    """`spared_kw` is the reference less the meter, and NaN where either is unknown."""
    return worth_eur(prices, Series.SPOT, start, np.nan_to_num(spared_kw))
