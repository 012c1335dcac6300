"""Each settled day taken apart, by member and quarter. See `settlement/parts.py`."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from datetime import date

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settlement.day import Terms
from coldflex_cloud.settlement.members import MemberVolumes
from coldflex_cloud.settlement.parts import Parts, in_millionths, itemise
from coldflex_cloud.settlement.shifting import shifting_gain_eur
from coldflex_cloud.storage.database import Row, period, within
from coldflex_cloud.storage.schema import day_parts, site_quarters
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import QUARTER, day_start, quarters_in

FLEET = ""
"""In place of a member, whose name is never empty."""
_STORED = np.dtype("<i8")
_site = site_quarters.c
# A gateway whose plans lie above its meter overstates its reference as much.
_SPARED_KW = _site.holding_kw - sa.func.coalesce(_site.bias_kw, 0) - _site.metered_kw
_SPARED = sa.select(_site.site, _site.quarter, _SPARED_KW).where(
    within(_site.quarter), _SPARED_KW.is_not(None)
)


def itemise_day(
    db: sa.Connection, day: date, by_member: MemberVolumes, prices: PriceHistory, terms: Terms
) -> list[Row]:
    """The rows for `write_parts`. `prices` are those that the day is settled at."""
    parts = itemise(by_member.volumes, prices, terms.rules, terms.on_retailer)
    fleet = itemise(by_member.fleet(), prices, terms.rules, terms.on_retailer)
    spared_kw = _read_spared_kw(db, day, by_member.members, terms.member_of)
    gains = in_millionths(shifting_gain_eur(spared_kw, prices, day_start(day)))
    is_estimated = [not np.isnan(row).all() for row in spared_kw]
    if any(is_estimated):
        fleet["shifting_gain"] = gains.sum(axis=0)
    rows = [_row(day, FLEET, fleet)]
    for index, member in enumerate(by_member.members):
        own = {name: amounts[index] for name, amounts in parts.items()}
        if is_estimated[index]:
            own["shifting_gain"] = gains[index]
        rows.append(_row(day, member, own))
    return rows


def _read_spared_kw(
    db: sa.Connection, day: date, members: Sequence[str], member_of: Mapping[str, str]
) -> Floats:
    start, quarters = day_start(day), quarters_in(day)
    row_of = {member: row for row, member in enumerate(members)}
    sums: dict[tuple[int, int], float] = {}
    for site, quarter, kw in db.execute(_SPARED, period(start, quarters)):
        at = row_of[member_of[site]], (quarter - start) // QUARTER
        sums[at] = sums.get(at, 0.0) + kw
    spared_kw = np.full((len(members), quarters), np.nan)
    for at, kw in sums.items():
        spared_kw[at] = kw
    return spared_kw


def _row(day: date, member: str, parts: Mapping[str, Ints]) -> Row:
    packed = np.array([parts[name] for name in sorted(parts)], dtype=_STORED).tobytes()
    totals = {name: int(amounts.sum()) for name, amounts in parts.items()}
    return {"day": day, "member": member, "totals": totals, "quarters": zlib.compress(packed, 1)}


def write_parts(db: sa.Connection, day: date, rows: Sequence[Row]) -> None:
    db.execute(sa.delete(day_parts).filter_by(day=day))
    db.execute(sa.insert(day_parts), list(rows))


def is_itemised(db: sa.Connection, day: date) -> bool:
    return db.scalar(sa.select(day_parts.c.day).filter_by(day=day, member=FLEET)) is not None


def read_total_parts(
    db: sa.Connection, days: Collection[date], member: str | None
) -> dict[tuple[date, str], Parts]:
    """By day and member; with no `member`, everyone's."""
    query = sa.select(*day_parts.c["day", "member", "totals"]).where(day_parts.c.day.in_(days))
    rows = db.execute(query if member is None else query.filter_by(member=member))
    return {(row.day, row.member): row.totals for row in rows}


def read_quarter_parts(db: sa.Connection, day: date, member: str) -> dict[str, Ints]:
    row = db.execute(sa.select(day_parts).filter_by(day=day, member=member)).first()
    if row is None:
        return {}
    amounts = np.frombuffer(zlib.decompress(row.quarters), _STORED).reshape(len(row.totals), -1)
    return dict(zip(sorted(row.totals), amounts, strict=True))
