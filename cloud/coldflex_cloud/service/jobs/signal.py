"""Steering by price: refit the flexibility function, and design tomorrow's signal."""

import logging
from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.signal import decide_signal, unsteered_signal
from coldflex_cloud.models.price_response.design import FIXED_FOR
from coldflex_cloud.models.price_response.fleet_model import MEMORY, FleetModel, Steering
from coldflex_cloud.models.price_response.validation import judged_fit
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.broadcast import planned_signal
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.jobs.questions import answering_sites
from coldflex_cloud.service.response_history import read_history
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.intraday import read_curtailed_kw
from coldflex_cloud.storage.positions import read_positions
from coldflex_cloud.storage.steering import (
    read_day_orders,
    read_latest_fit,
    write_fit,
    write_signal,
)
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, QUARTER, day_start, floor_to, local_day, quarters_in

log = logging.getLogger(__name__)


def refit_flexibility(context: Context, db: sa.Connection, _: datetime, now: datetime) -> None:
    settings, latest = context.config.steering, read_latest_fit(db)
    age_days = 1 if latest is None else (local_day(now) - local_day(latest[0])).days
    was_good = latest is not None and latest[1].model is not None
    if not settings.is_refit_due(age_days, was_good):
        return
    history = read_history(context, db, settings.history_days * DAY, floor_to(now) + QUARTER, now)
    if history is None:
        return
    answers = context.config.bidding.ask_gateways and answering_sites(context.fleet.read(db, now))
    verdict = judged_fit(history, settings, steers=not answers)
    write_fit(db, now, verdict)
    log.info("flexibility function: %s", verdict.reason)
    if was_good and verdict.model is None and not answers:
        message = f"steering falls back to plain spot, since {verdict.reason}"
        raise_alert(db, now, "steering-fallback", str(local_day(now)), message)


def design_prices(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    """A day that is neither identified nor steered keeps plain spot."""
    day, settings = local_day(start), context.config.steering
    free = floor_to(now + FIXED_FOR) + QUARTER
    if not settings.enabled or free >= day_start(day + DAY):
        return
    if (model := _steering_model(db, day)) is not None:
        # What is left of today is designed again, now that the stores can see beyond it.
        first = free if _bought_flexibly(db, day - DAY) else max(free, start)
        _steer(context, db, model, max(first, day_start(day - DAY)), day, now)
    elif free <= start:
        before = planned_signal(context, db, start - QUARTER, 1, now)[0]
        if (signal := unsteered_signal(day, before, context.policy)) is not None:
            write_signal(db, start, designed_eur_per_mwh=signal)


def _steering_model(db: sa.Connection, day: date) -> FleetModel | None:
    placed = read_day_orders(db, day)
    return None if placed is None else placed[1]


def _bought_flexibly(db: sa.Connection, day: date) -> bool:
    bought_kw = read_positions(db, day_start(day), quarters_in(day))["day_ahead_kw"]
    return _steering_model(db, day) is not None and bool(np.nansum(bought_kw) > 0)


def _steer(
    context: Context,
    db: sa.Connection,
    model: FleetModel,
    first: datetime,
    day: date,
    now: datetime,
) -> None:
    quarters = (day_start(day + DAY) - first) // QUARTER
    position = read_positions(db, first, quarters)
    known = context.known_prices(now)
    spot = known.window(Series.SPOT, first, quarters)
    if np.isnan(position["day_ahead_kw"] + spot).any():
        raise InputError(f"the day-ahead orders for {day} have not cleared")
    history = read_history(context, db, MEMORY, first, now)
    if history is None or not _bought_flexibly(db, day):
        return
    # Curtailment sold intraday is dispatched, so the price need not bring it about.
    traded_kw = np.nan_to_num(position["intraday_kw"]) + read_curtailed_kw(db, first, quarters)
    bought_kw, steering = position["day_ahead_kw"] + traded_kw, Steering(model, history)

    design = decide_signal(first, bought_kw, steering, known, context.policy)

    signal = design.signal_eur_per_mwh
    write_signal(db, first, designed_eur_per_mwh=signal, expected_kw=design.expected_kw)
