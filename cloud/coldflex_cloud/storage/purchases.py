"""The day-ahead position: what we ordered, until the party confirms what it bought."""

from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.confirmations import read_confirmed_day_ahead_kw
from coldflex_cloud.storage.documents import document_status
from coldflex_cloud.storage.positions import read_positions, write_positions
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER_H, day_start, quarters_in, quarters_of


def day_ahead_file(day: date) -> str:
    return f"day-ahead-{day}.csv"


def forecast_file(day: date) -> str:
    return f"forecast-{day}.csv"


def is_on_retailer(db: sa.Connection, day: date, default: bool) -> bool:
    """A day stays on the contract that it had at its day-ahead gate, if the service saw that."""
    if document_status(db, day_ahead_file(day)) is not None:
        return False
    return default or document_status(db, forecast_file(day)) is not None


def book_purchase(db: sa.Connection, day: date, expected_kw: Floats, now: datetime) -> None:
    """Books what is confirmed, and `expected_kw` where nothing is. A difference is an alert."""
    confirmed_kw = read_confirmed_day_ahead_kw(db, quarters_of(day))
    bought_kw = np.where(np.isnan(confirmed_kw), expected_kw, confirmed_kw)
    write_positions(db, day_start(day), day_ahead_kw=bought_kw)
    more_kw = np.nan_to_num(bought_kw - expected_kw).round(3)
    if more_kw.any():
        message = (
            f"the day-ahead purchase for {day} is confirmed otherwise than booked in "
            f"{np.count_nonzero(more_kw)} quarters, by {more_kw.sum() * QUARTER_H:+.1f} kWh; "
            "the books now follow the confirmation"
        )
        raise_alert(db, now, "trade-difference", f"day-ahead {day} {now.isoformat()}", message)


def read_purchase_kw(db: sa.Connection, day: date) -> Floats:
    return read_positions(db, day_start(day), quarters_in(day))["day_ahead_kw"]
