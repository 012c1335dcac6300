"""Activations as ordered against delivered, for the fleet and for each store."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.storage.schema import orders, site_quarters, sites
from coldflex_cloud.storage.views.paging import Page, Window, read_page
from coldflex_cloud.storage.views.quarters import FleetQuarters, known
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import QUARTER, local_day

Outcome = Literal["coming", "under-way", "unmetered", "delivered", "over", "short", "declined"]


@dataclass(frozen=True)
class Activation:
    quarter: datetime
    direction: Direction
    ordered_kw: float
    due_kw: float | None
    """What a perfect 10-minute ramp delivers within the quarter."""
    delivered_kw: float | None
    outcome: Outcome


@dataclass(frozen=True)
class StoreShare:
    site: str
    name: str | None
    asked_kw: float
    baseline_kw: float | None
    metered_kw: float | None
    delivered_kw: float | None


def activations_in(fleet: FleetQuarters, now: datetime, tolerance: float) -> list[Activation]:
    found = []
    for index, quarter in enumerate(fleet.times):
        if ordered_kw := float(fleet["ordered_kw"][index]):
            sign = np.sign(ordered_kw)
            due_kw = round(float(sign * fleet["ramped_kw"][index]), 3)
            delivered_kw = known(sign * fleet["moved_kw"][index])
            outcome = _outcome(quarter, now, due_kw, delivered_kw, tolerance)
            found.append(
                Activation(quarter, _way(sign), abs(ordered_kw), due_kw, delivered_kw, outcome)
            )
        if kw := float(fleet["declined_kw"][index]):
            found.append(Activation(quarter, _way(kw), abs(kw), None, None, "declined"))
    return found


def _way(ordered_kw: float) -> Direction:
    return "up" if ordered_kw > 0 else "down"


def _outcome(
    quarter: datetime, now: datetime, due_kw: float, delivered_kw: float | None, tolerance: float
) -> Outcome:
    if now < quarter + QUARTER:
        return "coming" if now < quarter else "under-way"
    if delivered_kw is None:
        return "unmetered"
    if delivered_kw < due_kw * (1 - tolerance):
        return "short"
    return "over" if delivered_kw > due_kw * (1 + tolerance) else "delivered"


def read_shares(db: sa.Connection, activation: Activation, window: Window) -> Page[StoreShare]:
    """The stores that were called, those furthest behind first."""
    part = site_quarters.c
    delivered = (part.baseline_kw - part.metered_kw) * (1 if activation.direction == "up" else -1)
    query = (
        sa.select(part.site, sites.c.name, part.dispatched_kw.label("asked_kw"))
        .outerjoin_from(site_quarters, sites, sites.c.site == part.site)
        .add_columns(part.baseline_kw, part.metered_kw, delivered.label("delivered_kw"))
        .where(part.quarter == activation.quarter, part.dispatched_kw > 0)
        .order_by(sa.func.coalesce(delivered, 0) - part.dispatched_kw, part.site)
    )
    return read_page(db, query, window, StoreShare)


def last_day_with_orders(db: sa.Connection) -> date | None:
    latest = db.scalar(sa.select(sa.func.max(orders.c.quarter)))
    return None if latest is None else local_day(latest)
