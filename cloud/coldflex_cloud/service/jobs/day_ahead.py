"""The 12:00 gate: energy for all of tomorrow, and what the auction then made of our orders."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.day_ahead import (
    METERED_DAYS,
    decide_day_ahead,
    decide_forecast,
    expected_kw,
)
from coldflex_cloud.markets.exchange_files import orders_csv, purchase_csv, series_csv
from coldflex_cloud.markets.rules import day_ahead_gate
from coldflex_cloud.models.answers import Answers
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.price_response.fleet_model import MEMORY, Steering
from coldflex_cloud.models.price_response.validation import metered_days
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.alerts.lots import warn_of_large_lots
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.jobs.questions import alert_if_unanswered
from coldflex_cloud.service.outbox import counterparty
from coldflex_cloud.service.response_history import read_history
from coldflex_cloud.storage.documents import document_status, queue_file
from coldflex_cloud.storage.jobs import DAY_AHEAD_JOB, job_status
from coldflex_cloud.storage.positions import (
    read_awards,
    read_site_quarters,
    write_site_quarters,
)
from coldflex_cloud.storage.purchases import book_purchase, day_ahead_file, forecast_file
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
    answers = read_answers(db, "power", day, fleet.sites, fleet.controllable.tolist())
    if answers is None:
        alert_if_unanswered(db, "power", day, fleet)
    if config.trading.on_retailer:
        _hand_over_forecast(context, db, start, fleet, metered_kw, answers)
        warn_of_large_lots(db, config, fleet, now)
        return
    steering = _steering(context, db, start, now, is_answered=answers is not None)
    known = context.known_prices(now)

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
    warn_of_large_lots(db, config, fleet, now)


def _hand_over_forecast(
    context: Context,
    db: sa.Connection,
    start: datetime,
    fleet: Fleet,
    metered_kw: Floats,
    answers: Answers | None,
) -> None:
    """Instead of a purchase. It has no gate: a late forecast still serves the party intraday."""
    config, day = context.config, local_day(start)
    site_kw = decide_forecast(day, fleet, metered_kw, answers)
    write_site_quarters(db, start, fleet.sites, day_ahead_kw=site_kw)
    book_purchase(db, day, np.zeros(quarters_in(day)), fleet.now)
    content = series_csv({"planned_load": site_kw.sum(axis=0)}, start, config.zone).encode()
    exchange = counterparty("exchange", config.trading.live)
    queue_file(db, exchange, forecast_file(day), content, fleet.now, None)


def clear_day_ahead(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    day = local_day(start)
    if job_status(db, DAY_AHEAD_JOB, start) == "missed":
        # Nothing bought is a gap for intraday to close, which an unknown purchase is not.
        book_purchase(db, day, np.zeros(quarters_in(day)), now)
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
    past = read_site_quarters(db, first, METERED_DAYS * 96, fleet.sites, ("metered_kw",))
    return past["metered_kw"]


def _steering(
    context: Context, db: sa.Connection, start: datetime, now: datetime, *, is_answered: bool
) -> Steering | None:
    """A fit that was good enough to correct answers may rest on too few days to steer by."""
    settings = context.config.steering
    is_wanted = settings.enabled and (settings.correction_share > 0 or not is_answered)
    fit = read_latest_fit(db) if is_wanted else None
    if fit is None or (model := fit[1].model) is None or now - fit[0] > settings.fit_lasts:
        return None
    if not is_answered:
        past = read_history(context, db, settings.history_days * DAY + (now - fit[0]), start, now)
        if past is None or metered_days(past.metered_until(fit[0])) < settings.least_history_days:
            return None
    history = read_history(context, db, MEMORY, start, now)
    return None if history is None else Steering(model, history)


def _book(
    db: sa.Connection, start: datetime, bought_kw: Floats, fleet: Fleet, metered_kw: Floats
) -> None:
    site_kw = expected_kw(fleet, metered_kw, start, len(bought_kw))
    shares = site_kw / np.maximum(site_kw.sum(axis=0), 1e-9)
    book_purchase(db, local_day(start), bought_kw, fleet.now)
    write_site_quarters(db, start, fleet.sites, day_ahead_kw=shares * bought_kw)
