"""The gate 60 minutes ahead: intraday energy."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.dispatch.rebound import STAGGER, recovery_delay
from coldflex_cloud.markets.rules import INTRADAY_GATE
from coldflex_cloud.prices.history import Series
from coldflex_cloud.settlement.quarters import MWH_PER_KW, worth_eur
from coldflex_cloud.storage.positions import (
    read_ordered_kw,
    write_positions,
)
from coldflex_cloud.trading.desk import Desk
from coldflex_cloud.trading.exchange import in_exchange_lots, queue_orders
from coldflex_shared.timegrid import QUARTER


def buy_rebound(desk: Desk, db: sa.Connection, quarter: datetime, now: datetime) -> None:
    """An activation's energy comes back evenly while the dispatcher releases the stores."""
    rules = desk.config.market
    spread_over = STAGGER // QUARTER
    first = quarter - recovery_delay(rules) - STAGGER
    power_kw = in_exchange_lots(desk, read_ordered_kw(db, first, spread_over).sum() / spread_over)
    if power_kw:
        at_spot = worth_eur(desk.known_prices(now), Series.SPOT, quarter, np.array([power_kw]))
        spread_eur = abs(power_kw) * MWH_PER_KW * rules.intraday_spread_eur_per_mwh
        write_positions(db, quarter, intraday_kw=[power_kw], intraday_cost_eur=at_spot + spread_eur)
        name = f"intraday-{quarter:%Y%m%dT%H%MZ}.csv"
        queue_orders(desk, db, name, quarter, [power_kw], now, quarter - INTRADAY_GATE)
