"""The 12:00 gate: energy for all of tomorrow."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.bidding.day_ahead import day_ahead_purchase
from coldflex_cloud.fleet.outlook import fleet_battery
from coldflex_cloud.markets.rules import day_ahead_gate
from coldflex_cloud.storage.positions import (
    read_awards,
    write_positions,
    write_site_quarters,
)
from coldflex_cloud.trading.desk import Desk
from coldflex_cloud.trading.exchange import in_exchange_lots, queue_orders
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import local_day, quarters_in


def buy_day_ahead(desk: Desk, db: sa.Connection, start: datetime, now: datetime) -> None:
    config, day = desk.config, local_day(start)
    quarters = quarters_in(day)
    fleet = desk.fleet.read(db, now)
    site_kw = fleet.outlook_kw("holding", start, quarters)
    if not site_kw.any():
        raise InputError("no store has reported a plan to buy for")
    purchase = day_ahead_purchase(
        desk.known_prices(now),
        day,
        fleet_battery(fleet, start, quarters),
        read_awards(db, start, quarters),
        desk.tariff_eur_per_mwh(start, quarters),
        config.market,
        config.bidding,
    )
    bought_kw = [in_exchange_lots(desk, power_kw) for power_kw in purchase.power_kw]
    write_positions(db, start, day_ahead_kw=bought_kw)
    shares = site_kw / np.maximum(site_kw.sum(axis=0), 1e-9)
    write_site_quarters(db, start, fleet.sites, day_ahead_kw=shares * bought_kw)
    queue_orders(desk, db, f"day-ahead-{day}.csv", start, bought_kw, now, day_ahead_gate(day))
