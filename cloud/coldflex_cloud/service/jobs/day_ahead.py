"""The 12:00 gate: energy for all of tomorrow, and what the auction then made of our orders."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.day_ahead import day_ahead_purchase, flexible_orders
from coldflex_cloud.markets.day_ahead_orders import orders_csv
from coldflex_cloud.markets.lots import exchange_lot_kw, nearest_lots_kw
from coldflex_cloud.markets.rules import day_ahead_gate
from coldflex_cloud.models.fleet import Fleet, fleet_battery
from coldflex_cloud.models.price_response.fleet_model import MEMORY
from coldflex_cloud.models.price_response.tomorrow import Room, Tomorrow, past_spot
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.exchange import queue_orders
from coldflex_cloud.service.outbox import counterparty, day_ahead_file
from coldflex_cloud.service.response_history import read_history
from coldflex_cloud.storage.documents import document_status, queue_file
from coldflex_cloud.storage.positions import (
    read_awards,
    read_site_quarters,
    write_positions,
    write_site_quarters,
)
from coldflex_cloud.storage.steering import read_day_orders, read_latest_fit, write_day_orders
from coldflex_shared.arrays import Floats
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, QUARTER, floor_to, local_day, quarters_in

_DAYS = 3


def buy_day_ahead(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    """With flexible orders if the fleet can be steered to them, and otherwise its usual load."""
    config, day = context.config, local_day(start)
    quarters, name = quarters_in(day), day_ahead_file(day)
    fleet = context.fleet.read(db, now)
    if not fleet.outlook_kw("holding", start, quarters).any():
        raise InputError("no store has reported a plan to buy for")
    tomorrow = _steerable(context, db, start, fleet, now)
    if tomorrow is None:
        # On plain spot the gateways choose their own schedule, and buying another is speculation.
        site_kw = expected_kw(db, fleet, start, quarters)
        hourly_kw = site_kw.sum(axis=0).reshape(-1, 4).mean(axis=1).repeat(4)
        bought_kw = nearest_lots_kw(hourly_kw, exchange_lot_kw(config.market))
        _book(db, start, bought_kw, fleet, site_kw)
        queue_orders(context, db, name, start, bought_kw.tolist(), now, day_ahead_gate(day))
    else:
        orders = flexible_orders(tomorrow, config.steering)
        write_day_orders(db, day, orders, tomorrow.model)
        content = orders_csv(orders, start, config.zone).encode()
        exchange = counterparty("exchange", config.trading.live)
        queue_file(db, exchange, name, content, now, day_ahead_gate(day))


def clear_day_ahead(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    day = local_day(start)
    if (placed := read_day_orders(db, day)) is None:
        return
    spot = context.known_prices(now).day(Series.SPOT, day)
    if np.isnan(spot).any():
        raise InputError(f"the spot prices for {day} have not all arrived")
    status = document_status(db, day_ahead_file(day))
    # Orders that never reached the exchange bought nothing.
    bought_kw = placed[0].cleared_kw(spot) * (status not in ("queued", "expired"))
    fleet = context.fleet.read(db, now)
    _book(db, start, bought_kw, fleet, expected_kw(db, fleet, start, len(spot)))


def _steerable(
    context: Context, db: sa.Connection, start: datetime, fleet: Fleet, now: datetime
) -> Tomorrow | None:
    settings, day = context.config.steering, local_day(start)
    fit = read_latest_fit(db) if settings.enabled and not settings.identifies(day) else None
    if fit is None or (model := fit[1].model) is None or now - fit[0] > settings.fit_lasts:
        return None
    history = read_history(context, db, MEMORY, start, now)
    known = context.known_prices(now)
    days = past_spot(known, day)
    if history is None or days is None:
        return None
    config, quarters = context.config, quarters_in(day)
    tariff = context.tariff_eur_per_mwh(start, quarters)
    battery, awards = fleet_battery(fleet, start, quarters), read_awards(db, start, quarters)
    purchase = day_ahead_purchase(
        known, day, battery, awards, tariff, config.market, config.bidding
    )
    room = Room.holding(awards, day, battery, purchase.power_kw)
    lot_kw = exchange_lot_kw(config.market)
    tomorrow = Tomorrow(model.levelled(history), history, *days, tariff, room, lot_kw)
    return tomorrow if tomorrow.is_worth_steering else None


def _book(
    db: sa.Connection, start: datetime, bought_kw: Floats, fleet: Fleet, site_kw: Floats
) -> None:
    shares = site_kw / np.maximum(site_kw.sum(axis=0), 1e-9)
    write_positions(db, start, day_ahead_kw=bought_kw)
    write_site_quarters(db, start, fleet.sites, day_ahead_kw=shares * bought_kw)


def expected_kw(db: sa.Connection, fleet: Fleet, start: datetime, quarters: int) -> Floats:
    """[site, quarter]: the last days' meters at that time of day, or else the gateway's plan.

    Far ahead, a plan swings more than the store then does. A store with no plan is left out.
    """
    planned_kw = fleet.outlook_kw("power", start, quarters)
    total_kw, count = np.zeros((2, len(fleet.sites), 96))
    for days_back in range(1, _DAYS + 1):
        first = floor_to(fleet.now) - days_back * DAY
        metered_kw = read_site_quarters(db, first, 96, fleet.sites)["metered_kw"]
        total_kw += np.nan_to_num(metered_kw)
        count += ~np.isnan(metered_kw)
    slots = ((start - floor_to(fleet.now)) // QUARTER + np.arange(quarters)) % 96
    usable = (count[:, slots] > 0) & (planned_kw > 0)
    return np.where(usable, (total_kw / np.maximum(count, 1))[:, slots], planned_kw)
