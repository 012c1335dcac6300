"""Each store's newest sample, boiled down to a row, so that no page has to scan telemetry."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coldflex_cloud.models.fleet import CLOCK_TOLERANCE, SILENT_AFTER
from coldflex_cloud.storage.database import Row, one_line, upsert
from coldflex_cloud.storage.schema import UtcTime, metadata, sites
from coldflex_shared.messages import CaseTelemetry, Telemetry

AIR_ALARMS = ("air_too_warm", "air_too_cold")

site_states = sa.Table(
    "site_states",
    metadata,
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("time", UtcTime, nullable=False),
    sa.Column("power_kw", sa.Double),
    sa.Column("cases", sa.Integer, nullable=False),
    sa.Column("warm_cases", sa.Integer, nullable=False),
    sa.Column("unknown_cases", sa.Integer, nullable=False),
    sa.Column("alarmed_cases", sa.Integer, nullable=False),
    # How far below its limit the food is, in the case where that is least.
    sa.Column("margin_k", sa.Double),
    sa.Column("closest_case", sa.Text),
    # The cases that are warm, unknown or in alarm, as the gateway sent them; null if none.
    sa.Column("troubles", sa.JSON(none_as_null=True)),
)
_TROUBLED = (
    sa.select(*site_states.c["site", "time", "troubles"])
    .where(site_states.c.site == sites.c.site, sites.c.revoked_at.is_(None))
    .where(
        (~site_states.c.time.between(sa.bindparam("since"), sa.bindparam("until")))
        | site_states.c.troubles.is_not(None)
    )
    .order_by(site_states.c.site)
)


def margin_k(case: CaseTelemetry) -> float | None:
    return None if case.food_c is None else round(case.food_limit_c - case.food_c, 3)


def is_warm(case: CaseTelemetry) -> bool:
    over = case.food_c is not None and case.food_c > case.food_limit_c
    return over or "food_too_warm" in case.alarms


def has_air_alarm(case: CaseTelemetry) -> bool:
    return any(alarm in AIR_ALARMS for alarm in case.alarms)


def note_states(db: sa.Connection, samples: Sequence[tuple[str, Telemetry]], now: datetime) -> None:
    """A backlog or a sample from the future says nothing about the store at present."""
    newest = {
        site: sample
        for site, sample in sorted(samples, key=lambda pair: (pair[0], pair[1].time))
        if sample.time <= now + CLOCK_TOLERANCE
    }
    rows = [_state(*pair) for pair in newest.items()]
    upsert(db, site_states, rows, newer="time", latest=now + CLOCK_TOLERANCE)


def is_current(time: sa.ColumnElement[datetime], now: datetime) -> sa.ColumnElement[bool]:
    """Neither old nor, as after a clock has gone back, from the future."""
    return time.between(now - SILENT_AFTER, now + CLOCK_TOLERANCE)


def _state(site: str, sample: Telemetry) -> Row:
    known = [(margin, case.name) for case in sample.cases if (margin := margin_k(case)) is not None]
    margin, closest = min(known, default=(None, None))
    troubled = [
        case for case in sample.cases if case.alarms or case.food_c is None or is_warm(case)
    ]
    return {
        "site": site,
        "time": sample.time,
        "power_kw": sample.power_kw,
        "cases": len(sample.cases),
        "warm_cases": sum(map(is_warm, troubled)),
        "unknown_cases": len(sample.cases) - len(known),
        "alarmed_cases": sum(map(has_air_alarm, troubled)),
        "margin_k": margin,
        "closest_case": closest and one_line(closest),
        "troubles": [case.model_dump(mode="json") for case in troubled] or None,
    }


def read_troubled(db: sa.Connection, now: datetime) -> Sequence[Any]:
    """Site, time and troubles of each store that has any, or whose report is not current."""
    return db.execute(
        _TROUBLED, {"since": now - SILENT_AFTER, "until": now + CLOCK_TOLERANCE}
    ).all()
