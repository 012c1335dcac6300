"""A store's temperatures for a food inspector: each case, each quarter, and every gap."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime

import sqlalchemy as sa

from coldflex_cloud.reports.spreadsheet import Cell, csv_text
from coldflex_cloud.storage.latest import AIR_ALARMS
from coldflex_cloud.storage.rollup import CaseQuarter, read_case_quarters
from coldflex_shared.timegrid import DAY, LOCAL, day_start, days_between, quarters_of

CSV_VERSION = 1
# Without it, Excel misreads æ, ø and å.
BOM = "\N{BYTE ORDER MARK}"
_HEADER = (
    *("version", "store", "time_local", "time_utc", "case", "result", "food_limit_c"),
    *("air_min_c", "air_mean_c", "air_max_c", "air_samples"),
    *("estimated_food_mean_c", "estimated_food_max_c", "defrost", "alarms"),
)


def temperature_log(
    engine: sa.Engine, site: str, first: date, last: date, now: datetime
) -> Iterator[str]:
    """CSV, a day at a time, so that a slow download holds neither memory nor a connection."""
    yield BOM + csv_text([_HEADER])
    for day in days_between(first, last):
        by_quarter = defaultdict(list)
        with engine.connect() as db:
            for case in read_case_quarters(db, site, day_start(day), day_start(day + DAY)):
                by_quarter[case.quarter].append(_cells(case))
        gap: list[Cell] = [None, "no data", *[None] * (len(_HEADER) - 6)]
        yield csv_text(
            [CSV_VERSION, site, *_times(quarter), *cells]
            for quarter in quarters_of(day)
            if quarter <= now
            for cells in by_quarter.get(quarter, [gap])
        )


def _times(quarter: datetime) -> tuple[str, str]:
    return f"{quarter.astimezone(LOCAL):%Y-%m-%d %H:%M}", f"{quarter:%Y-%m-%dT%H:%M:%SZ}"


def _cells(case: CaseQuarter) -> list[Cell]:
    air = case.air or (None, None, None, 0)
    food = (None, None) if case.food is None else (case.food.mean_c, case.food.max_c)
    rounded = [None if value is None else round(value, 2) for value in (*air, *food)]
    defrost = "yes" if case.defrost else "no"
    return [case.name, _result(case), case.food_limit_c, *rounded, defrost, " ".join(case.alarms)]


def _result(case: CaseQuarter) -> str:
    if "food_too_warm" in case.alarms or (case.food and case.food.max_c > case.food_limit_c):
        return "over limit"
    if any(alarm in AIR_ALARMS for alarm in case.alarms):
        return "air alarm"
    return "unknown" if case.food is None else "within limit"
