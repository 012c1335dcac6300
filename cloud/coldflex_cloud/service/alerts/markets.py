"""What should have come from the markets and has not: acknowledgements, confirmations, prices."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.config import TradingSettings
from coldflex_cloud.prices.history import SPOT_PUBLISHED, PriceHistory, Series, known_until
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.confirmations import read_confirmed_day_ahead_kw
from coldflex_cloud.storage.documents import document_status, read_unacknowledged
from coldflex_cloud.storage.intraday import read_unconfirmed
from coldflex_cloud.storage.modes import is_live
from coldflex_cloud.storage.purchases import day_ahead_file, read_purchase_kw
from coldflex_shared.timegrid import (
    DAY,
    HOUR,
    LOCAL,
    MINUTE,
    QUARTER,
    at_local,
    local_day,
    quarters_of,
)

# How long after its usual publication a price may be missing. The imbalance price stands for the
# balancing data, and the price up for the capacity auction.
_LATE_AFTER = {Series.SPOT: 2 * HOUR, Series.CAPACITY_UP: DAY, Series.IMBALANCE: 2 * DAY}


def alert_on_silence(db: sa.Connection, trading: TradingSettings, now: datetime) -> None:
    minutes = trading.acknowledgement_minutes
    for market, start in read_unacknowledged(db, now - minutes * MINUTE, now - DAY):
        message = (
            f"{market} bids from {start.astimezone(LOCAL):%Y-%m-%d %H:%M} have not been "
            f"acknowledged in {minutes:g} minutes, and may not be in the market"
        )
        # One alert an hour keeps a long silence from burying everything else.
        raise_alert(db, now, "unacknowledged", f"{market}:{start:%Y-%m-%dT%H}", message)

    before = now - trading.confirmation_minutes * MINUTE
    hint = "" if trading.exchange_inbox else "; set trading.exchange_inbox to read confirmations"
    silent = {("intraday", local_day(one)) for one in read_unconfirmed(db, before, now - DAY)}
    for day in (local_day(now), local_day(now) + DAY):
        is_due = at_local(day - DAY, SPOT_PUBLISHED) <= before and is_live(db, day, True)
        if is_due and document_status(db, day_ahead_file(day)) == "sent":
            unconfirmed = np.isnan(read_confirmed_day_ahead_kw(db, quarters_of(day)))
            if (unconfirmed & (read_purchase_kw(db, day) != 0)).any():
                silent.add(("day-ahead", day))
    for market, day in sorted(silent):
        message = (
            f"{market} orders for {day} are not all confirmed, and are booked as ordered{hint}"
        )
        raise_alert(db, now, "unconfirmed", f"{market}:{day}", message)


def late_prices(known: PriceHistory, now: datetime) -> dict[Series, str]:
    """A message for each series that has stopped. Of those never given, only spot is missed."""
    late = {}
    for series, patience in _LATE_AFTER.items():
        given = np.flatnonzero(~np.isnan(known.values.get(series, np.empty(0))))
        name = series.replace("_up", "")
        if len(given):
            end = known.start + (int(given[-1]) + 1) * QUARTER
            if end < known_until(series, now - patience):
                late[series] = f"the {name} prices end at {end.astimezone(LOCAL):%Y-%m-%d %H:%M}"
        elif series is Series.SPOT:
            late[series] = "there are no spot prices up to now"
    return late


def alert_on_late_prices(engine: sa.Engine, known: PriceHistory, now: datetime) -> None:
    for series, problem in late_prices(known, now).items():
        with engine.begin() as db:
            message = f"{problem}: renew the files in prices.paths, or check prices.fetch"
            raise_alert(db, now, "late-prices", f"{series}:{local_day(now)}", message)
