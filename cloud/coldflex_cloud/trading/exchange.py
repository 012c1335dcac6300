"""Orders for the power exchange, as CSV files for the balance responsible party."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.spreadsheet import csv_text
from coldflex_cloud.trading.courier import counterparty, queue_file
from coldflex_cloud.trading.desk import Desk
from coldflex_shared.timegrid import quarters_from

# The exchange trades in tenths of the TSO's lot: 0.1 MW against 1 MW.
EXCHANGE_LOT = 0.1


def in_exchange_lots(desk: Desk, power_kw: float) -> float:
    lot_kw = desk.config.market.lot_kw * EXCHANGE_LOT
    return round(round(power_kw / lot_kw) * lot_kw, 6)


def queue_orders(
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
