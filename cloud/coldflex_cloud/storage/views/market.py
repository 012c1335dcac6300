"""A day's gates, bids and positions."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from coldflex_cloud.markets.rules import ENERGY_GATE, INTRADAY_GATE, capacity_gate, day_ahead_gate
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.storage.jobs import DAY_AHEAD_JOB
from coldflex_cloud.storage.schema import awards, bids, jobs
from coldflex_cloud.storage.views.quarters import FleetQuarters, known
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import DAY, day_start, quarters_of


@dataclass(frozen=True)
class Gate:
    """One kind of gate, which closes once a day or once a quarter."""

    name: str
    closes_at: datetime
    """The next time it closes for this day, or else the last."""
    count: int
    met: int
    missed: int
    to_come: int


@dataclass(frozen=True)
class Bid:
    market: str
    start: datetime
    direction: Direction
    quantity_kw: float
    price_eur: float
    """Per MW and hour for capacity, per MWh for energy."""
    status: str
    awarded_kw: float | None
    """Capacity won in that hour and direction, by all its bids together."""


@dataclass(frozen=True)
class Prices:
    quarter: datetime
    spot_eur_per_mwh: float | None
    imbalance_eur_per_mwh: float | None
    balancing_up_eur_per_mwh: float | None
    balancing_down_eur_per_mwh: float | None


@dataclass(frozen=True)
class Position(Prices):
    day_ahead_kw: float | None
    intraday_kw: float | None
    sold_up_kw: float | None
    sold_down_kw: float | None
    offered_up_kw: float | None
    offered_down_kw: float | None
    ordered_kw: float | None
    baseline_kw: float | None
    metered_kw: float | None
    """A store that was not metered counts at its baseline, as in settlement."""


def read_gates(db: sa.Connection, day: date, now: datetime) -> list[Gate]:
    closings = {
        "capacity bid": [capacity_gate(day)],
        DAY_AHEAD_JOB: [day_ahead_gate(day)],
        "intraday trade": [quarter - INTRADAY_GATE for quarter in quarters_of(day)],
        "energy bid": [quarter - ENERGY_GATE for quarter in quarters_of(day)],
    }
    of_day = jobs.c.subject >= day_start(day), jobs.c.subject < day_start(day + DAY)
    rows = db.execute(sa.select(jobs).where(*of_day, jobs.c.kind.in_(closings))).all()
    gates = []
    for name, times in closings.items():
        done = {row.deadline for row in rows if row.kind == name and row.status == "done"}
        missed = sum(row.kind == name and row.status == "missed" for row in rows)
        coming = [time for time in times if time > now and time not in done]
        closes_at = coming[0] if coming else times[-1]
        gates.append(Gate(name, closes_at, len(times), len(done), missed, len(coming)))
    return gates


def read_bids(db: sa.Connection, day: date) -> list[Bid]:
    bid = bids.c
    won = sa.and_(
        bid.market == "capacity", awards.c.start == bid.start, awards.c.direction == bid.direction
    )
    query = (
        sa.select(*bid["market", "start", "direction", "quantity_kw", "price_eur", "status"])
        .add_columns(awards.c.quantity_kw.label("awarded_kw"))
        .select_from(bids.outerjoin(awards, won))
        .where(bid.start >= day_start(day), bid.start < day_start(day + DAY))
    )
    return [Bid(**row) for row in db.execute(query.order_by(*bids.primary_key)).mappings()]


def prices_of(prices: PriceHistory, quarters: Iterable[datetime]) -> list[Prices]:
    shown = Series.SPOT, Series.IMBALANCE, Series.BALANCING_UP, Series.BALANCING_DOWN
    return [
        Prices(quarter, *(known(prices.at(series, quarter)) for series in shown))
        for quarter in quarters
    ]


def positions_of(fleet: FleetQuarters, prices: PriceHistory) -> list[Position]:
    names = [name for name in Position.__annotations__ if name.endswith("_kw")]
    positions = []
    for index, priced in enumerate(prices_of(prices, fleet.times)):
        power_kw: dict[str, Any] = {name: known(fleet[name][index]) for name in names}
        positions.append(Position(**vars(priced), **power_kw))
    return positions
