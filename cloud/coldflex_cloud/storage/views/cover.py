"""Whether the fleet can deliver what was sold."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.ramp import ramp_at
from coldflex_cloud.storage.latest import is_current, site_states
from coldflex_cloud.storage.positions import read_ordered_kw, read_positions
from coldflex_cloud.storage.schema import site_quarters, sites
from coldflex_cloud.storage.views.quarters import known
from coldflex_cloud.storage.views.stores import Census, status_of, stores_of
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import MINUTE, QUARTER, floor_to

# Each store's headroom is frozen this far ahead. Beyond, there is what was forecast to be there
# unpaid, or what the stores answered that they would hold and have been told to.
_NEAR = 4
_AHEAD = 2 * 96
_READING_AGE_MINUTES = 2
Verdict = Literal["short", "behind", "unknown", "at-risk", "covered", "nothing-sold"]


@dataclass(frozen=True)
class Promise:
    quarter: datetime
    direction: Direction
    sold_kw: float
    """Reserve that was sold or energy that was ordered, whichever is more."""
    available_kw: float | None


@dataclass(frozen=True)
class UnderWay:
    direction: Direction
    ordered_kw: float
    due_kw: float
    """At this point of the ramp."""
    delivering_kw: float | None
    """From each store's latest reading, so it wavers as compressors start and stop."""


@dataclass(frozen=True)
class Cover:
    verdict: Verdict
    promise: Promise | None
    """The one that the verdict rests on."""
    under_way: UnderWay | None


def read_cover(db: sa.Connection, now: datetime, census: Census, tolerance: float) -> Cover:
    start = floor_to(now)
    position, ordered_kw = read_positions(db, start, _AHEAD), read_ordered_kw(db, start, _AHEAD)
    live_kw = _live_headroom_kw(db, now)
    status = census.by_status
    serving = status["control"] / max(census.stores - status["observe"] - status["new"], 1)
    promises = []
    for way, sign in zip(DIRECTIONS, (1, -1), strict=True):
        sold_kw = np.maximum(position[f"sold_{way}_kw"], sign * ordered_kw)
        available_kw = np.fmax(position[f"forecast_{way}_kw"], position[f"held_{way}_kw"]) * serving
        recorded_kw = position[f"actual_{way}_kw"][:_NEAR]
        available_kw[:_NEAR] = np.where(recorded_kw < live_kw[way], recorded_kw, live_kw[way])
        promises += [
            Promise(start + q * QUARTER, way, float(sold_kw[q]), known(available_kw[q]))
            for q in np.flatnonzero(sold_kw > 0).tolist()
        ]
    promises.sort(key=lambda promise: promise.quarter)
    verdict, promise = _judge(promises, start + _NEAR * QUARTER, tolerance)
    under_way = _under_way(db, now)
    if under_way is not None and verdict != "short":
        if under_way.delivering_kw is None:
            verdict = "unknown"
        elif under_way.delivering_kw < under_way.due_kw - tolerance * under_way.ordered_kw:
            verdict = "behind"
    return Cover(verdict, promise, under_way)


def _judge(
    promises: list[Promise], near_until: datetime, tolerance: float
) -> tuple[Verdict, Promise | None]:
    short = [
        promise
        for promise in promises
        if promise.available_kw is not None
        and promise.available_kw < promise.sold_kw * (1 - tolerance)
    ]
    by_gravity: dict[Verdict, list[Promise]] = {
        "short": [promise for promise in short if promise.quarter < near_until],
        "unknown": [promise for promise in promises if promise.available_kw is None],
        "at-risk": short,
        "covered": promises,
    }
    for verdict, found in by_gravity.items():
        if found:
            return verdict, found[0]
    return "nothing-sold", None


def _live_headroom_kw(db: sa.Connection, now: datetime) -> dict[Direction, Floats]:
    """The frozen headroom of the stores that can still be counted on."""
    start, part = floor_to(now), site_quarters.c
    serving = sa.select(sites.c.site).where(status_of(now) == "control", *stores_of(None))
    # Null only where nothing was frozen; a store that has dropped out adds zero.
    sums = [
        sa.func.sum(part[f"{way}_kw"] * sa.case((part.site.in_(serving), 1), else_=0))
        for way in DIRECTIONS
    ]
    near = part.quarter >= start, part.quarter < start + _NEAR * QUARTER
    headroom_kw = np.full((_NEAR, len(DIRECTIONS)), np.nan)
    query = sa.select(part.quarter, *sums).where(*near).group_by(part.quarter)
    for quarter, *row in db.execute(query):
        headroom_kw[(quarter - start) // QUARTER] = row
    return dict(zip(DIRECTIONS, headroom_kw.T, strict=True))


def _under_way(db: sa.Connection, now: datetime) -> UnderWay | None:
    before_kw, ordered_kw, after_kw = read_ordered_kw(db, floor_to(now) - QUARTER, 3).tolist()
    if not ordered_kw:
        return None
    sign, minute = np.sign(ordered_kw), (now - floor_to(now)) / MINUTE
    minutes = np.array([minute - _READING_AGE_MINUTES, minute])
    due_kw = (sign * ramp_at(minutes, before_kw, ordered_kw, after_kw)).min()
    part, state = site_quarters.c, site_states.c
    query = sa.select(sa.func.sum(part.baseline_kw - state.power_kw)).where(
        part.quarter == floor_to(now), part.site == state.site, is_current(state.time, now)
    )
    moved_kw = db.scalar(query)
    delivering_kw = None if moved_kw is None else known(sign * moved_kw)
    return UnderWay(
        "up" if ordered_kw > 0 else "down", abs(ordered_kw), float(due_kw), delivering_kw
    )
