"""Buying energy: day-ahead for all of tomorrow, and intraday for the rebound."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.bidding.day_ahead import day_ahead_purchase
from coldflex_cloud.dispatch.rebound import STAGGER, recovery_delay
from coldflex_cloud.fleet.outlook import fleet_battery
from coldflex_cloud.markets.rules import INTRADAY_GATE, day_ahead_gate
from coldflex_cloud.prices.history import Series
from coldflex_cloud.settlement.quarters import MWH_PER_KW, worth_eur
from coldflex_cloud.spreadsheet import csv_text
from coldflex_cloud.storage.positions import (
    read_awards,
    read_ordered_kw,
    write_positions,
    write_site_quarters,
)
from coldflex_cloud.trading.courier import counterparty, queue_file
from coldflex_cloud.trading.desk import Desk
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import QUARTER, local_day, quarters_from, quarters_in

# The exchange trades in tenths of the TSO's lot: 0.1 MW against 1 MW.
EXCHANGE_LOT = 0.1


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
    bought_kw = [_in_lots(desk, power_kw) for power_kw in purchase.power_kw]
    write_positions(db, start, day_ahead_kw=bought_kw)
    shares = site_kw / np.maximum(site_kw.sum(axis=0), 1e-9)
    write_site_quarters(db, start, fleet.sites, day_ahead_kw=shares * bought_kw)
    _queue_orders(desk, db, f"day-ahead-{day}.csv", start, bought_kw, now, day_ahead_gate(day))


def buy_rebound(desk: Desk, db: sa.Connection, quarter: datetime, now: datetime) -> None:
    """An activation's energy comes back evenly while the dispatcher releases the stores."""
    rules = desk.config.market
    spread_over = STAGGER // QUARTER
    first = quarter - recovery_delay(rules) - STAGGER
    power_kw = _in_lots(desk, read_ordered_kw(db, first, spread_over).sum() / spread_over)
    if power_kw:
        at_spot = worth_eur(desk.known_prices(now), Series.SPOT, quarter, np.array([power_kw]))
        spread_eur = abs(power_kw) * MWH_PER_KW * rules.intraday_spread_eur_per_mwh
        write_positions(db, quarter, intraday_kw=[power_kw], intraday_cost_eur=at_spot + spread_eur)
        name = f"intraday-{quarter:%Y%m%dT%H%MZ}.csv"
        _queue_orders(desk, db, name, quarter, [power_kw], now, quarter - INTRADAY_GATE)


def _in_lots(desk: Desk, power_kw: float) -> float:
    lot_kw = desk.config.market.lot_kw * EXCHANGE_LOT
    return round(round(power_kw / lot_kw) * lot_kw, 6)


def _queue_orders(
    desk: Desk,
    db: sa.Connection,
    name: str,
    start: datetime,
    buy_kw: Sequence[float],
    now: datetime,
    gate: datetime,
) -> None:
    rows = [
        (f"{quarter:%Y-%m-%dT%H:%M:%SZ}", 15, desk.config.zone, round(power_kw / 1000, 9))
        for quarter, power_kw in zip(quarters_from(start, len(buy_kw)), buy_kw, strict=True)
    ]
    content = csv_text([("time_utc", "minutes", "zone", "buy_mw"), *rows]).encode()
    queue_file(db, counterparty("exchange", desk.config.trading.live), name, content, now, gate)
