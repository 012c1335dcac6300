"""The 12:00 gate: energy for all of tomorrow, and what the auction then made of our orders."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.day_ahead import METERED_DAYS, decide_day_ahead, expected_kw
from coldflex_cloud.markets.exchange_files import orders_csv, purchase_csv
from coldflex_cloud.markets.rules import day_ahead_gate
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.price_response.fleet_model import MEMORY, Steering
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.outbox import counterparty, day_ahead_file
from coldflex_cloud.service.response_history import read_history
from coldflex_cloud.storage.documents import document_status, queue_file
from coldflex_cloud.storage.positions import (
    read_awards,
    read_site_quarters,
    write_positions,
    write_site_quarters,
)
from coldflex_cloud.storage.questions import read_answers
from coldflex_cloud.storage.steering import read_day_orders, read_latest_fit, write_day_orders
from coldflex_shared.arrays import Floats
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, floor_to, local_day, quarters_in


def buy_day_ahead(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    config, day = context.config, local_day(start)
    quarters, fleet = quarters_in(day), context.fleet.read(db, now)
    if not fleet.outlook_kw("holding", start, quarters).any():
        raise InputError("no store has reported a plan to buy for")
    metered_kw, awards = _metered_kw(db, fleet), read_awards(db, start, quarters)
    steering, known = _steering(context, db, start, now), context.known_prices(now)
    answers = read_answers(db, "power", day, fleet.sites, fleet.controllable.tolist())

    decision = decide_day_ahead(
        day, fleet, metered_kw, awards, steering, known, context.policy, answers=answers
    )

    if decision.model is None and not decision.orders.groups:
        _book(db, start, np.array(decision.orders.firm_kw), fleet, metered_kw)
        content = purchase_csv(decision.orders.firm_kw, start, config.zone)
    else:
        write_day_orders(db, day, decision.orders, decision.model)
        content = orders_csv(decision.orders, start, config.zone)
    exchange = counterparty("exchange", config.trading.live)
    queue_file(db, exchange, day_ahead_file(day), content.encode(), now, day_ahead_gate(day))


def clear_day_ahead(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    day = local_day(start)
    if (placed := read_day_orders(db, day)) is None:
        return
    spot = context.known_prices(now).day(Series.SPOT, day)
    if np.isnan(spot).any():
        raise InputError(f"the spot prices for {day} have not all arrived")
    # Orders that never reached the exchange bought nothing.
    was_sent = document_status(db, day_ahead_file(day)) not in ("queued", "expired")
    fleet = context.fleet.read(db, now)
    _book(db, start, placed[0].cleared_kw(spot) * was_sent, fleet, _metered_kw(db, fleet))


def _metered_kw(db: sa.Connection, fleet: Fleet) -> Floats:
    first = floor_to(fleet.now) - METERED_DAYS * DAY
    return read_site_quarters(db, first, METERED_DAYS * 96, fleet.sites)["metered_kw"]


def _steering(
    context: Context, db: sa.Connection, start: datetime, now: datetime
) -> Steering | None:
    settings = context.config.steering
    fit = read_latest_fit(db) if settings.enabled else None
    if fit is None or (model := fit[1].model) is None or now - fit[0] > settings.fit_lasts:
        return None
    history = read_history(context, db, MEMORY, start, now)
    return None if history is None else Steering(model, history)


def _book(
    db: sa.Connection, start: datetime, bought_kw: Floats, fleet: Fleet, metered_kw: Floats
) -> None:
    site_kw = expected_kw(fleet, metered_kw, start, len(bought_kw))
    shares = site_kw / np.maximum(site_kw.sum(axis=0), 1e-9)
    write_positions(db, start, day_ahead_kw=bought_kw)
    write_site_quarters(db, start, fleet.sites, day_ahead_kw=shares * bought_kw)
