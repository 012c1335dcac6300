"""The 12:00 gate: energy for all of tomorrow, and what the auction then made of our orders."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.bidding.day_ahead import day_ahead_purchase
from coldflex_cloud.fleet.consumption import expected_kw
from coldflex_cloud.fleet.outlook import fleet_battery
from coldflex_cloud.fleet.state import Fleet
from coldflex_cloud.markets.order_book import exchange_lot_kw
from coldflex_cloud.markets.rules import day_ahead_gate
from coldflex_cloud.prices.history import Series
from coldflex_cloud.signals.fleet_model import MEMORY
from coldflex_cloud.signals.gate import Gate, Room, past_spot
from coldflex_cloud.signals.orders import in_lots, orders_csv
from coldflex_cloud.signals.purchase import flexible_orders
from coldflex_cloud.storage.positions import read_awards, write_positions, write_site_quarters
from coldflex_cloud.storage.schema import documents
from coldflex_cloud.storage.steering import read_day_orders, read_latest_fit, write_day_orders
from coldflex_cloud.trading.courier import counterparty, day_ahead_file, queue_file
from coldflex_cloud.trading.desk import Desk
from coldflex_cloud.trading.exchange import queue_orders
from coldflex_cloud.trading.response_history import read_history
from coldflex_shared.arrays import Floats
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import local_day, quarters_in


def buy_day_ahead(desk: Desk, db: sa.Connection, start: datetime, now: datetime) -> None:
    """With flexible orders if the fleet can be steered to them, and otherwise its usual load."""
    config, day = desk.config, local_day(start)
    quarters, name = quarters_in(day), day_ahead_file(day)
    fleet = desk.fleet.read(db, now)
    if not fleet.outlook_kw("holding", start, quarters).any():
        raise InputError("no store has reported a plan to buy for")
    gate = _steerable(desk, db, start, fleet, now)
    if gate is None:
        # On plain spot the gateways choose their own schedule, and buying another is speculation.
        site_kw = expected_kw(db, fleet, start, quarters)
        hourly_kw = site_kw.sum(axis=0).reshape(-1, 4).mean(axis=1).repeat(4)
        bought_kw = in_lots(hourly_kw, exchange_lot_kw(config.market))
        _book(db, start, bought_kw, fleet, site_kw)
        queue_orders(desk, db, name, start, bought_kw.tolist(), now, day_ahead_gate(day))
    else:
        orders = flexible_orders(gate, config.steering)
        write_day_orders(db, day, orders, gate.model)
        content = orders_csv(orders, start, config.zone).encode()
        exchange = counterparty("exchange", config.trading.live)
        queue_file(db, exchange, name, content, now, day_ahead_gate(day))


def clear_day_ahead(desk: Desk, db: sa.Connection, start: datetime, now: datetime) -> None:
    day = local_day(start)
    if (placed := read_day_orders(db, day)) is None:
        return
    spot = desk.known_prices(now).day(Series.SPOT, day)
    if np.isnan(spot).any():
        raise InputError(f"the spot prices for {day} have not all arrived")
    status = db.scalar(sa.select(documents.c.status).filter_by(name=day_ahead_file(day)))
    # Orders that never reached the exchange bought nothing.
    bought_kw = placed[0].cleared_kw(spot) * (status not in ("queued", "expired"))
    fleet = desk.fleet.read(db, now)
    _book(db, start, bought_kw, fleet, expected_kw(db, fleet, start, len(spot)))


def _steerable(
    desk: Desk, db: sa.Connection, start: datetime, fleet: Fleet, now: datetime
) -> Gate | None:
    settings, day = desk.config.steering, local_day(start)
    fit = read_latest_fit(db) if settings.enabled and not settings.identifies(day) else None
    if fit is None or (model := fit[1].model) is None or now - fit[0] > settings.fit_lasts:
        return None
    history = read_history(desk, db, MEMORY, start, now)
    known = desk.known_prices(now)
    days = past_spot(known, day)
    if history is None or days is None:
        return None
    config, quarters = desk.config, quarters_in(day)
    tariff = desk.tariff_eur_per_mwh(start, quarters)
    battery, awards = fleet_battery(fleet, start, quarters), read_awards(db, start, quarters)
    purchase = day_ahead_purchase(
        known, day, battery, awards, tariff, config.market, config.bidding
    )
    room = Room.holding(awards, day, battery, purchase.power_kw)
    lot_kw = exchange_lot_kw(config.market)
    gate = Gate(model.levelled(history), history, *days, tariff, room, lot_kw)
    return gate if gate.is_worth_steering else None


def _book(
    db: sa.Connection, start: datetime, bought_kw: Floats, fleet: Fleet, site_kw: Floats
) -> None:
    shares = site_kw / np.maximum(site_kw.sum(axis=0), 1e-9)
    write_positions(db, start, day_ahead_kw=bought_kw)
    write_site_quarters(db, start, fleet.sites, day_ahead_kw=shares * bought_kw)
