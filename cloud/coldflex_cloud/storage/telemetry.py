"""Telemetry in the database."""

import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby

import numpy as np
import sqlalchemy as sa
from pydantic import TypeAdapter

from coldflex_cloud.storage.database import insert_new
from coldflex_cloud.storage.schema import telemetry
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import CaseTelemetry, Telemetry

_CASES = TypeAdapter(tuple[CaseTelemetry, ...])
_SCALARS = tuple(name for name in telemetry.c.keys() if name not in ("site", "cases"))  # noqa: SIM118


def store_telemetry(db: sa.Connection, samples: Sequence[tuple[str, Telemetry]]) -> None:
    """A sample that is already there is left alone."""
    rows = [
        {
            "site": site,
            "cases": zlib.compress(_CASES.dump_json(sample.cases), 1),
            **{name: getattr(sample, name) for name in _SCALARS},
        }
        for site, sample in samples
    ]
    insert_new(db, telemetry, rows)


def read_telemetry(
    db: sa.Connection, site: str, start: datetime, end: datetime
) -> Iterator[Telemetry]:
    query = sa.select(telemetry).where(
        telemetry.c.site == site, telemetry.c.time >= start, telemetry.c.time < end
    )
    for row in db.execute(query.order_by(telemetry.c.time)).mappings():
        cases = _CASES.validate_json(zlib.decompress(row["cases"]))
        yield Telemetry(cases=cases, **{name: row[name] for name in _SCALARS})


def read_meters(
    db: sa.Connection, start: datetime, end: datetime, site: str | None = None
) -> dict[str, Floats]:
    """Each site's samples in time order, as rows of Unix seconds, kW and the meter's kWh."""
    column = telemetry.c
    query = sa.select(column.site, column.time, column.power_kw, column.energy_kwh).where(
        column.time.between(start, end), column.clock_trusted
    )
    if site is not None:
        query = query.where(column.site == site)
    # Sorted here: an ORDER BY tempts SQLite into walking the whole (site, time) index.
    rows = sorted(db.execute(query), key=lambda row: (row[0], row[1]))
    return {
        name: np.array([(row[1].timestamp(), row[2], row[3]) for row in group], dtype=float)
        for name, group in groupby(rows, key=lambda row: row[0])
    }
