"""After delivery: meter each quarter, settle each day, and correct days when data change."""

import logging
from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.service.context import Context
from coldflex_cloud.settlement.day import Terms
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.claims import judge_stores
from coldflex_cloud.storage.confirmations import days_confirmed_since
from coldflex_cloud.storage.jobs import is_traded
from coldflex_cloud.storage.meters import meter_late_telemetry, meter_quarters
from coldflex_cloud.storage.modes import is_live
from coldflex_cloud.storage.positions import read_ordered_kw, read_site_quarters
from coldflex_cloud.storage.purchases import is_on_retailer
from coldflex_cloud.storage.settlements import Settled, settle_day, settled_days
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, LOCAL, QUARTER, day_start, local_day, quarters_in

log = logging.getLogger(__name__)

# Imbalance prices are final 13 days after delivery.
REVISED_FOR = 14 * DAY


def meter_quarter(context: Context, db: sa.Connection, quarter: datetime, now: datetime) -> None:
    meter_quarters(db, quarter, 1, now)
    ordered_kw = read_ordered_kw(db, quarter - QUARTER, 3)
    if sign := np.sign(ordered_kw[1]):
        site = read_site_quarters(db, quarter, 1)
        delivered_kw = sign * np.nansum(site["baseline_kw"] - site["metered_kw"])
        due_kw = sign * ramp(ordered_kw)[1]
        if delivered_kw < due_kw * (1 - context.config.market.delivery_tolerance):
            message = (
                f"under-delivery at {quarter.astimezone(LOCAL):%Y-%m-%d %H:%M}: "
                f"{delivered_kw:.1f} of {due_kw:.1f} kW"
            )
            raise_alert(db, now, "under-delivery", quarter.isoformat(), message)


def _settle(context: Context, db: sa.Connection, day: date, now: datetime) -> Settled:
    config, prices = context.config, context.known_prices(now)
    live = is_live(db, day, config.trading.live)
    terms = Terms(
        rules=config.market,
        aggregator_share=config.trading.aggregator_share,
        notes=(prices.label, *(() if live else ("Paper trading: no money moved.",))),
        live=live,
        on_retailer=is_on_retailer(db, day, config.trading.on_retailer),
        nets_month=True,
        checks_claims=True,
    )
    return settle_day(db, day, prices, terms, now)


def meter_and_settle(context: Context, db: sa.Connection, day: date, now: datetime) -> Settled:
    meter_quarters(db, day_start(day), quarters_in(day), now)
    # Metering can be repeated, and other writers should not wait for the Shapley values.
    db.commit()
    return _settle(context, db, day, now)


def close_day(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    if is_traded(db, start):
        day = local_day(start)
        settled = meter_and_settle(context, db, day, now)
        pool_eur = sum(own.payout_cents for own in settled.members.values()) / 100
        log.info("settled %s: %.2f EUR for %d members", day, pool_eur, len(settled.members))


def _check_claims(db: sa.Connection, now: datetime) -> None:
    """Renew the record by which each store's plans and answers are corrected and bounded."""
    for site, bias_kw in judge_stores(db, now).items():
        side = "above" if bias_kw > 0 else "below"
        message = f"{site} plans {abs(bias_kw):.1f} kW {side} its meter; its plans are corrected"
        raise_alert(db, now, "biased-plan", f"{site}:{local_day(now)}", message)


def revise_days(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    """Settle again the recent days, and any older ones with late telemetry or confirmations.

    Each step can be repeated harmlessly and is committed by itself, so others need not wait.
    """
    _check_claims(db, now)
    db.commit()
    late = meter_late_telemetry(db, now)
    touched = {day + shift * DAY for day in late for shift in (-1, 0, 1)}
    touched |= days_confirmed_since(db, start)
    for day in settled_days(db, local_day(start) - REVISED_FOR, touched):
        try:
            _settle(context, db, day, now)
        except InputError as error:  # one day without prices must not hold up the others
            message = f"{day} was not revised: {error}; add it and run 'settle --day {day}'"
            raise_alert(db, now, "job-failed", f"revision of {day}", message)
        if day >= local_day(start) - REVISED_FOR:
            db.commit()
