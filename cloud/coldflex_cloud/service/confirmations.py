"""Books the balance responsible party's trade confirmations, from files in a folder."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.confirmations import Trade, read_confirmations
from coldflex_cloud.markets.folders import Letter, Mailbox
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.context import Context
from coldflex_cloud.settlement.quarters import MWH_PER_KW
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.confirmations import write_confirmed
from coldflex_cloud.storage.intraday import confirm_orders
from coldflex_cloud.storage.jobs import is_traded
from coldflex_cloud.storage.modes import is_live
from coldflex_cloud.storage.purchases import book_purchase, is_on_retailer, read_purchase_kw
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, LOCAL, day_start, local_day

# An hour's trade may carry the mean of its quarters' prices, rounded to the cent.
_PRICE_TOLERANCE_EUR_PER_MWH = 0.01


def read_confirmation_files(
    context: Context, engine: sa.Engine, mailbox: Mailbox, now: datetime
) -> None:
    """A file is booked whole or not at all, and booking it twice changes nothing."""
    for path in mailbox.finished_files():
        try:
            trades = read_confirmations(path, context.config.zone)
            with engine.begin() as db:
                book_confirmations(context, db, trades, now)
        except InputError as error:
            with engine.begin() as db:
                message = f"refused a trade confirmation: {error}"
                raise_alert(db, now, "confirmation", f"{path.name} {now.isoformat()}", message)
            mailbox.reject(Letter(path, None), str(error))
        else:
            mailbox.processed(Letter(path, None))


def book_confirmations(
    context: Context, db: sa.Connection, trades: Sequence[Trade], now: datetime
) -> None:
    for day in sorted({local_day(trade.quarter) for trade in trades}):
        is_ours = is_traded(db, day_start(day)) and is_live(db, day, True)
        if not is_ours or day > local_day(now) + DAY or is_on_retailer(db, day, False):
            raise InputError(f"it has a trade for {day}, for which the fleet bought nothing live")
    trades = write_confirmed(db, trades, now)
    day_ahead = [trade for trade in trades if trade.market == "day-ahead"]
    for day in sorted({local_day(trade.quarter) for trade in day_ahead}):
        book_purchase(db, day, read_purchase_kw(db, day), now)
    _compare_with_spot(context, db, day_ahead, now)
    changes = confirm_orders(db, [trade for trade in trades if trade.market == "intraday"], now)
    if changes:
        first = changes[0]
        message = (
            f"intraday trades are confirmed otherwise than booked in {len(changes)} quarters, "
            f"first at {first.quarter.astimezone(LOCAL):%Y-%m-%d %H:%M} by {first.more_kw:+g} kW "
            f"and {first.more_eur:+.2f} EUR; the books now follow the confirmation"
        )
        about = f"intraday {first.quarter.isoformat()} {now.isoformat()}"
        raise_alert(db, now, "trade-difference", about, message)


def _compare_with_spot(
    context: Context, db: sa.Connection, trades: Sequence[Trade], now: datetime
) -> None:
    """The auction has one price, so the books keep to spot, and another price is an alert."""
    known = context.known_prices(now)
    above = np.array([one.price_eur_per_mwh - known.at(Series.SPOT, one.quarter) for one in trades])
    energy_mwh = np.array([one.bought_kw * MWH_PER_KW for one in trades])
    more_eur = float(np.nansum(above * energy_mwh))
    if abs(more_eur) > 0.01 + _PRICE_TOLERANCE_EUR_PER_MWH * np.abs(energy_mwh).sum():
        day = local_day(trades[0].quarter)
        message = (
            f"the day-ahead trades confirmed for {day} cost {more_eur:+.2f} EUR against the spot "
            "prices, by which they are booked: check the price files and the party's invoice"
        )
        raise_alert(db, now, "trade-difference", f"price {day} {now.isoformat()}", message)
