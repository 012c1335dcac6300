"""What the day-ahead and the intraday problem have in common."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from coldflex_cloud.markets.imbalance import ImbalancePrices, imbalance_income
from coldflex_cloud.models.curtailment.products import RESTED, Products
from coldflex_cloud.models.curtailment.response import Response
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import HOUR, local_hour


@dataclass(frozen=True)
class Horizon:
    """Periods of `length` from `start`."""

    start: datetime
    length: timedelta
    products: Products
    response: Response
    imbalance: ImbalancePrices
    mode_before: int = RESTED
    """That of the period before `start`, so that an event or a rest carries on."""

    @property
    def periods(self) -> int:
        return len(self.imbalance.short)

    @property
    def mwh_per_kw(self) -> float:
        return self.length / HOUR / 1000

    @cached_property
    def shares(self) -> Floats:
        return self.response.shares(self.products)

    @cached_property
    def probabilities(self) -> Floats:
        starts = (self.start + period * self.length for period in range(self.periods))
        return self.response.probabilities(np.array([int(local_hour(each)) for each in starts]))

    def expected_income(self, period: int, curtailed_kw: Floats, owed_kw: Floats | float) -> Floats:
        """From imbalance, in EUR/MWh times kW. `curtailed_kw` is [mode, choice]."""
        surplus_kw = curtailed_kw[..., None] * self.shares[:, None] - np.asarray(owed_kw)[..., None]
        short, long = self.imbalance.short[period], self.imbalance.long[period]
        return np.asarray(imbalance_income(surplus_kw, short, long) @ self.probabilities[period])
