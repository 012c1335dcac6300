"""Each case's temperatures by the quarter-hour: what is kept for food inspection."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from heapq import merge
from itertools import groupby
from typing import NamedTuple

import sqlalchemy as sa
from pydantic import TypeAdapter

from coldflex_cloud.storage.schema import case_quarters
from coldflex_cloud.storage.telemetry import read_telemetry
from coldflex_shared.messages import CaseTelemetry, Telemetry
from coldflex_shared.timegrid import floor_to


class Spread(NamedTuple):
    min_c: float
    mean_c: float
    max_c: float
    samples: int


@dataclass(frozen=True)
class CaseQuarter:
    quarter: datetime
    name: str
    food_limit_c: float
    """The lowest in force during the quarter."""
    air: Spread | None
    food: Spread | None
    defrost: bool
    alarms: tuple[str, ...]


_QUARTER = TypeAdapter(list[CaseQuarter])


def read_case_quarters(
    db: sa.Connection, site: str, start: datetime, end: datetime
) -> Iterator[CaseQuarter]:
    """The same answer before and after the raw samples have expired."""
    column = case_quarters.c
    query = sa.select(column.quarter, column.cases).where(
        column.site == site, column.quarter >= start, column.quarter < end
    )
    rolled = ((row[0], unpack(row[1])) for row in db.execute(query.order_by(column.quarter)))
    samples = (sample for sample in read_telemetry(db, site, start, end) if sample.clock_trusted)
    raw = (
        (quarter, summarise(quarter, group))
        for quarter, group in groupby(samples, key=lambda sample: floor_to(sample.time))
    )
    for _, parts in groupby(merge(rolled, raw, key=lambda part: part[0]), lambda part: part[0]):
        yield from combine(case for _, cases in parts for case in cases)


def summarise(quarter: datetime, samples: Iterable[Telemetry]) -> list[CaseQuarter]:
    by_name: dict[str, list[CaseTelemetry]] = defaultdict(list)
    for sample in samples:
        for case in sample.cases:
            by_name[case.name].append(case)
    return [
        CaseQuarter(
            quarter,
            name,
            min(case.food_limit_c for case in cases),
            _spread([case.air_c for case in cases if case.air_c is not None]),
            _spread([case.food_c for case in cases if case.food_c is not None]),
            any(case.defrost for case in cases),
            tuple(sorted({alarm for case in cases for alarm in case.alarms})),
        )
        for name, cases in by_name.items()
    ]


def combine(parts: Iterable[CaseQuarter]) -> list[CaseQuarter]:
    """Summaries of one quarter as one for each case, as when samples have come late."""
    whole: dict[str, CaseQuarter] = {}
    for part in parts:
        if (held := whole.setdefault(part.name, part)) is not part:
            whole[part.name] = CaseQuarter(
                part.quarter,
                part.name,
                min(held.food_limit_c, part.food_limit_c),
                _joined(held.air, part.air),
                _joined(held.food, part.food),
                held.defrost or part.defrost,
                tuple(sorted({*held.alarms, *part.alarms})),
            )
    return list(whole.values())


def pack(cases: list[CaseQuarter]) -> bytes:
    return zlib.compress(_QUARTER.dump_json(cases))


def unpack(packed: bytes) -> list[CaseQuarter]:
    return _QUARTER.validate_json(zlib.decompress(packed))


def _spread(values_c: Sequence[float]) -> Spread | None:
    if not values_c:
        return None
    low_c, high_c, count = min(values_c), max(values_c), len(values_c)
    # Clamped, since absurd values can add up to infinity.
    return Spread(low_c, min(max(round(sum(values_c) / count, 3), low_c), high_c), high_c, count)


def _joined(one: Spread | None, other: Spread | None) -> Spread | None:
    if one is None or other is None:
        return one or other
    count = one.samples + other.samples
    mean_c = one.mean_c * (one.samples / count) + other.mean_c * (other.samples / count)
    low_c, high_c = min(one.min_c, other.min_c), max(one.max_c, other.max_c)
    return Spread(low_c, min(max(round(mean_c, 3), low_c), high_c), high_c, count)
