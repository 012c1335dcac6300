"""Batteries and price histories simple enough to bid for by hand."""

from datetime import date

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.timegrid import DAY, day_start, quarters_in

DAY_OF_BID = date(2025, 6, 12)
RULES = MarketRules(lot_kw=1)
PLAIN = BiddingSettings(deadline_s=None, shift_margin_eur_per_mwh=0.001)


def battery(day=DAY_OF_BID, scale=1.0, stored_kwh=10.0, capacity_kwh=20.0, loss_per_hour=0.0):
    ones = np.ones(quarters_in(day)) * scale
    return Battery(
        15 * ones, 8 * ones, 5 * ones, capacity_kwh * scale, stored_kwh * scale, loss_per_hour
    )


def history(*hourly_spot):
    """One list of hourly spot prices for each day before the bid, oldest first."""
    spot = np.repeat(np.ravel(hourly_spot).astype(float), 4)
    return PriceHistory("DK2", day_start(DAY_OF_BID - len(hourly_spot) * DAY), {Series.SPOT: spot})


def flat_but(**prices):
    """100 EUR/MWh, except in hours given as h18=300."""
    return [prices.get(f"h{hour}", 100.0) for hour in range(24)]
