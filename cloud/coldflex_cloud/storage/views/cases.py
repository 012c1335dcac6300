"""One store's cases: as last reported, and over time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.models.fleet import SILENT_AFTER
from coldflex_cloud.storage.latest import has_air_alarm, is_warm, margin_k
from coldflex_cloud.storage.rollup import read_case_quarters
from coldflex_cloud.storage.telemetry import read_case, read_telemetry
from coldflex_cloud.storage.views.stores import Food, Store
from coldflex_shared.messages import CaseTelemetry
from coldflex_shared.timegrid import MINUTE, QUARTER


@dataclass(frozen=True)
class Case:
    food: Food
    """Unknown when the store is silent, whatever it last reported."""
    margin_k: float | None
    reported: CaseTelemetry


@dataclass(frozen=True)
class Point:
    """A point with only a time marks a gap."""

    time: datetime
    air_c: float | None = None
    food_c: float | None = None
    food_sigma_k: float | None = None
    food_limit_c: float | None = None
    setpoint_c: float | None = None
    defrost: bool | None = None


def read_cases(db: sa.Connection, store: Store) -> list[Case]:
    if store.reported_at is None:
        return []
    samples = list(read_telemetry(db, store.site, store.reported_at, store.reported_at + MINUTE))
    current = store.cases is not None
    return [
        Case(_food(case), margin_k(case), case) if current else Case("unknown", None, case)
        for case in (samples[0].cases if samples else ())
    ]


def most_pressing(cases: Sequence[Case]) -> str | None:
    def urgency(case: Case) -> tuple[bool, float]:
        margin = math.inf if case.margin_k is None else case.margin_k
        return case.food not in ("warm", "air-alarm"), margin

    return min(cases, key=urgency).reported.name if cases else None


def read_history(
    db: sa.Connection, site: str, name: str, start: datetime, end: datetime
) -> list[Point]:
    """Every sample or, where those have expired, each quarter's mean."""
    points = [
        Point(
            time,
            *(case.air_c, case.food_c, case.food_sigma_k, case.food_limit_c),
            *(case.setpoint_c, case.defrost),
        )
        for time, case in read_case(db, site, name, start, end)
    ]
    longest_step = SILENT_AFTER
    if not points:
        longest_step = QUARTER
        points = [
            Point(
                case.quarter,
                air_c=case.air and case.air.mean_c,
                food_c=case.food and case.food.mean_c,
                food_limit_c=case.food_limit_c,
                defrost=case.defrost,
            )
            for case in read_case_quarters(db, site, start, end)
            if case.name == name
        ]
    history = points[:1]
    for point in points[1:]:
        if point.time - history[-1].time > longest_step:
            history.append(Point(history[-1].time + MINUTE))
        history.append(point)
    return history


def _food(case: CaseTelemetry) -> Food:
    if is_warm(case):
        return "warm"
    if has_air_alarm(case):
        return "air-alarm"
    return "unknown" if case.food_c is None else "safe"
