"""The price signal, the fits behind it and the flexible day-ahead orders."""

from datetime import date, datetime

import numpy as np
import sqlalchemy as sa
from pydantic import TypeAdapter

from coldflex_cloud.markets.day_ahead_orders import Orders
from coldflex_cloud.models.price_response.fleet_model import FleetModel
from coldflex_cloud.models.price_response.validation import Verdict
from coldflex_cloud.storage.database import period, upsert, within
from coldflex_cloud.storage.schema import UtcTime, metadata
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, quarters_from

# Prices exclude the grid tariff. Where nothing was designed, spot is broadcast.
signals = sa.Table(
    "signals",
    metadata,
    sa.Column("quarter", UtcTime, primary_key=True),
    sa.Column("designed_eur_per_mwh", sa.Double),
    sa.Column("expected_kw", sa.Double),
    sa.Column("broadcast_eur_per_mwh", sa.Double),
)

# `model` is null where the fit was not good enough to steer by.
flexibility_fits = sa.Table(
    "flexibility_fits",
    metadata,
    sa.Column("fitted_at", UtcTime, primary_key=True),
    sa.Column("skill", sa.Double),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("model", sa.Text),
)

# A day's orders keep the model that they were made with, which then designs its signal. It is
# the JSON null where they were made from the gateways' answers, and spot is broadcast.
day_ahead_orders = sa.Table(
    "day_ahead_orders",
    metadata,
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("orders", sa.Text, nullable=False),
    sa.Column("model", sa.Text, nullable=False),
)

_SIGNALS = {
    column.name: sa.select(signals.c.quarter, column).where(
        within(signals.c.quarter), column.is_not(None)
    )
    for column in signals.c
}
_MODEL = TypeAdapter[FleetModel | None](FleetModel | None)
_ORDERS = TypeAdapter(Orders)


def read_signal(db: sa.Connection, column: str, start: datetime, quarters: int) -> Floats:
    values = np.full(quarters, np.nan)
    for quarter, value in db.execute(_SIGNALS[column], period(start, quarters)):
        values[(quarter - start) // QUARTER] = value
    return values


def write_signal(db: sa.Connection, start: datetime, **columns: Floats) -> None:
    rows = np.transpose(list(columns.values())).tolist()
    dated = zip(quarters_from(start, len(rows)), rows, strict=True)
    upsert(db, signals, [dict(zip(columns, row, strict=True), quarter=at) for at, row in dated])


def read_latest_fit(db: sa.Connection) -> tuple[datetime, Verdict] | None:
    query = sa.select(flexibility_fits).order_by(flexibility_fits.c.fitted_at.desc()).limit(1)
    if (row := db.execute(query).first()) is None:
        return None
    model = None if row.model is None else _MODEL.validate_json(row.model)
    return row.fitted_at, Verdict(model, row.skill, row.verdict)


def write_fit(db: sa.Connection, now: datetime, verdict: Verdict) -> None:
    model = None if verdict.model is None else _MODEL.dump_json(verdict.model).decode()
    row = {"fitted_at": now, "skill": verdict.skill, "verdict": verdict.reason, "model": model}
    upsert(db, flexibility_fits, [row])


def read_day_orders(db: sa.Connection, day: date) -> tuple[Orders, FleetModel | None] | None:
    if (row := db.execute(sa.select(day_ahead_orders).filter_by(day=day)).first()) is None:
        return None
    return _ORDERS.validate_json(row.orders), _MODEL.validate_json(row.model)


def write_day_orders(
    db: sa.Connection, day: date, orders: Orders, model: FleetModel | None
) -> None:
    row = {"orders": _ORDERS.dump_json(orders).decode(), "model": _MODEL.dump_json(model).decode()}
    upsert(db, day_ahead_orders, [row | {"day": day}])
