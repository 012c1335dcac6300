"""The fleet's and the sites' figures per quarter, as arrays. Unknown is NaN."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import cache

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.products import DIRECTIONS, Award, Order
from coldflex_cloud.models.firm.record import ERROR_DAYS, HeadroomRecord
from coldflex_cloud.storage.database import insert_new, period, upsert, within
from coldflex_cloud.storage.schema import awards, orders, positions, site_quarters
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, QUARTER_H, floor_to, quarters_from

_POSITIONS = sa.select(positions).where(within(positions.c.quarter))
_QUARTERS_AT_ONCE = 12
_AWARDS = (
    sa.select(awards)
    .where(awards.c.start > sa.bindparam("after"), awards.c.start < sa.bindparam("end"))
    .order_by(awards.c.start, awards.c.direction)
)
_ORDERS = (
    sa.select(*orders.c["quarter", "direction", "quantity_kw"])
    .where(within(orders.c.quarter), orders.c.accepted == sa.bindparam("accepted"))
    .order_by(orders.c.quarter)
)


@dataclass(frozen=True)
class SiteQuarters:
    """Columns of the table as [site, quarter] arrays."""

    sites: tuple[str, ...]
    columns: dict[str, Floats]

    def __getitem__(self, column: str) -> Floats:
        return self.columns[column]


def read_positions(db: sa.Connection, start: datetime, quarters: int) -> dict[str, Floats]:
    names = positions.c.keys()[1:]
    values = np.full((quarters, len(names)), np.nan)
    for row in db.execute(_POSITIONS, period(start, quarters)):
        values[(row.quarter - start) // QUARTER] = row[1:]
    columns = dict(zip(names, values.T, strict=True))
    columns |= {f"sold_{direction}_kw": np.zeros(quarters) for direction in DIRECTIONS}
    for award in read_awards(db, start, quarters):
        first = (award.start - start) // QUARTER
        columns[f"sold_{award.direction}_kw"][max(first, 0) : first + 4] = award.quantity_kw
    return columns


def read_headroom_records(db: sa.Connection, now: datetime) -> dict[Direction, HeadroomRecord]:
    since = floor_to(now) - ERROR_DAYS * DAY
    past = read_positions(db, since, ERROR_DAYS * 96)
    return {
        way: HeadroomRecord(
            since, *(past[f"{stage}_{way}_kw"] for stage in ("forecast", "actual", "held"))
        )
        for way in DIRECTIONS
    }


def read_awards(db: sa.Connection, start: datetime, quarters: int) -> list[Award]:
    """Those that overlap the period."""
    overlapping = {"after": start - HOUR, "end": start + quarters * QUARTER}
    return [Award(*row) for row in db.execute(_AWARDS, overlapping)]


def write_positions(db: sa.Connection, start: datetime, **columns: Floats | list[float]) -> None:
    rows = [
        {"quarter": start + index * QUARTER, **dict(zip(columns, map(_nullable, row), strict=True))}
        for index, row in enumerate(zip(*columns.values(), strict=True))
    ]
    upsert(db, positions, rows)


def read_site_quarters(
    db: sa.Connection,
    start: datetime,
    quarters: int,
    sites: Sequence[str] | None = None,
    names: tuple[str, ...] = tuple(site_quarters.c.keys()[2:]),
) -> SiteQuarters:
    """The named columns, for the given sites or for all that have a row in the period."""
    # In slices: as rows, a large fleet's days take ten times the room of their arrays.
    numbers: dict[str, int] = {}
    slices = []
    for first in range(0, quarters, _QUARTERS_AT_ONCE):
        some = period(start + first * QUARTER, min(_QUARTERS_AT_ONCE, quarters - first))
        if rows := db.execute(_site_quarters(names), some).all():
            times, whose, *columns = zip(*rows, strict=True)
            offsets = {time: (time - start) // QUARTER for time in set(times)}
            number = np.array([numbers.setdefault(site, len(numbers)) for site in whose])
            offset = np.array([offsets[time] for time in times])
            slices.append((number, offset, np.array(columns, dtype=float).T))
    sites = sorted(numbers) if sites is None else sites
    site_index = {site: index for index, site in enumerate(sites)}
    row_of = np.array([site_index.get(site, -1) for site in numbers])
    values = np.full((len(sites), quarters, len(names)), np.nan)
    for number, offset, figures in slices:
        wanted = row_of[number] >= 0
        values[row_of[number][wanted], offset[wanted]] = figures[wanted]
    return SiteQuarters(tuple(sites), dict(zip(names, np.moveaxis(values, 2, 0), strict=True)))


@cache
def _site_quarters(names: tuple[str, ...]) -> sa.Executable:
    columns = (site_quarters.c[name] for name in ("quarter", "site", *names))
    return sa.select(*columns).where(within(site_quarters.c.quarter))


def write_site_quarters(
    db: sa.Connection, start: datetime, sites: Sequence[str], **columns: Floats
) -> None:
    values = np.stack(list(columns.values()), axis=2)
    quarters = quarters_from(start, values.shape[1])
    rows = [
        {"quarter": quarter, "site": site, **dict(zip(columns, map(_nullable, row), strict=True))}
        # In the order of the key, which is how every reader walks them.
        for quarter, by_site in zip(quarters, values.swapaxes(0, 1).tolist(), strict=True)
        for site, row in zip(sites, by_site, strict=True)
    ]
    upsert(db, site_quarters, rows)


def read_orders(
    db: sa.Connection, start: datetime, quarters: int, accepted: bool = True
) -> list[Order]:
    rows = db.execute(_ORDERS, {**period(start, quarters), "accepted": accepted})
    return [Order(*row) for row in rows]


def read_ordered_kw(
    db: sa.Connection, start: datetime, quarters: int, accepted: bool = True
) -> Floats:
    """Positive is up."""
    ordered_kw = np.zeros(quarters)
    for order in read_orders(db, start, quarters, accepted):
        ordered_kw[(order.start - start) // QUARTER] += order.reduction_kw
    return ordered_kw


def replace_awards(db: sa.Connection, start: datetime, end: datetime, won: Iterable[Award]) -> None:
    """A result replaces any earlier one for its period. An hour's steps are stored as one."""
    by_hour = defaultdict(list)
    for award in won:
        by_hour[award.start, award.direction].append(award)
    rows = [
        asdict(steps[0]) | {"quantity_kw": round(sum(award.quantity_kw for award in steps), 6)}
        for steps in by_hour.values()
    ]
    db.execute(sa.delete(awards).where(awards.c.start >= start, awards.c.start < end))
    insert_new(db, awards, rows)


def write_orders(
    db: sa.Connection, document: str, wanted: Sequence[Order], now: datetime, *, accepted: bool
) -> None:
    common = {"document": document, "received_at": now, "accepted": accepted}
    rows = [
        common | {"quarter": one.start, "direction": one.direction, "quantity_kw": one.quantity_kw}
        for one in wanted
    ]
    upsert(db, orders, rows)


def forget_orders(db: sa.Connection, document: str) -> None:
    db.execute(sa.delete(orders).filter_by(document=document))


def _nullable(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def read_dispatched_kwh(db: sa.Connection, sites: Sequence[str], before: datetime) -> Floats:
    """What each site was asked for in the day up to `before`."""
    column = site_quarters.c
    query = sa.select(column.site, sa.func.sum(column.dispatched_kw)).where(
        column.quarter.between(before - DAY, before), column.dispatched_kw > 0
    )
    total_kw = {row[0]: row[1] for row in db.execute(query.group_by(column.site))}
    return np.array([total_kw.get(site, 0.0) * QUARTER_H for site in sites])
