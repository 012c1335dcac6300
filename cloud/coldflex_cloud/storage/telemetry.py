"""Telemetry in the database."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic import TypeAdapter

from coldflex_cloud.storage.database import insert_new, storable
from coldflex_cloud.storage.schema import meter_archive, telemetry
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import CaseTelemetry, Telemetry
from coldflex_shared.timegrid import floor_to

_CASES = TypeAdapter(tuple[CaseTelemetry, ...])
_SCALARS = tuple(name for name in telemetry.c.keys() if name not in ("site", "cases"))  # noqa: SIM118
_RECENT_METERS = (
    sa.select(*telemetry.c["site", "time", "power_kw", "energy_kwh"])
    .where(telemetry.c.time.between(sa.bindparam("start"), sa.bindparam("end")))
    .where(telemetry.c.clock_trusted)
    .execution_options(yield_per=100_000)
)
_ARCHIVED_METERS = sa.select(*meter_archive.c["site", "readings"]).where(
    meter_archive.c.quarter.between(sa.bindparam("start"), sa.bindparam("end"))
)


def store_telemetry(db: sa.Connection, samples: Sequence[tuple[str, Telemetry]]) -> None:
    """A sample that is already there is left alone."""
    rows = [
        {
            **{name: getattr(sample, name) for name in _SCALARS},
            "site": site,
            "stream": storable(sample.stream),
            "cases": zlib.compress(_CASES.dump_json(sample.cases), 1),
        }
        for site, sample in samples
    ]
    insert_new(db, telemetry, rows)


def read_telemetry(
    db: sa.Connection, site: str, start: datetime, end: datetime
) -> Iterator[Telemetry]:
    """As far back as the retention setting reaches."""
    return map(sample_of, db.execute(_samples(site, start, end)).mappings())


def read_case(
    db: sa.Connection, site: str, name: str, start: datetime, end: datetime
) -> Iterator[tuple[datetime, CaseTelemetry]]:
    """One case in each sample with a trusted clock. Parsing the others would slow a store's page.

    A stored case opens with its name. No text in it can look like that, as JSON escapes quotes.
    """
    opening, decoder = '{"name":' + json.dumps(name, ensure_ascii=False), json.JSONDecoder()
    query = _samples(site, start, end).where(telemetry.c.clock_trusted)
    for time, packed in db.execute(query.with_only_columns(*telemetry.c["time", "cases"])):
        text = zlib.decompress(packed).decode()
        if (at := text.find(opening)) >= 0:
            yield time, CaseTelemetry.model_validate(decoder.raw_decode(text, at)[0])


def _samples(site: str, start: datetime, end: datetime) -> "sa.Select[*tuple[Any, ...]]":
    within = telemetry.c.site == site, telemetry.c.time >= start, telemetry.c.time < end
    return sa.select(telemetry).where(*within).order_by(telemetry.c.time)


def sample_of(row: sa.RowMapping) -> Telemetry:
    cases = _CASES.validate_json(zlib.decompress(row["cases"]))
    return Telemetry(cases=cases, **{name: row[name] for name in _SCALARS})


def read_meters(
    db: sa.Connection, start: datetime, end: datetime, site: str | None = None
) -> dict[str, Floats]:
    """Each site's samples in time order, as rows of Unix seconds, kW and the meter's kWh.

    They outlive the rest of a sample, so any day can be metered again.
    """
    recent, old = _RECENT_METERS, _ARCHIVED_METERS
    if site is not None:
        recent, old = recent.filter_by(site=site), old.filter_by(site=site)
    # In this order, a sample that is being archived may be read twice but is never missed.
    parts = _by_site(db.execute(recent, {"start": start, "end": end}))
    for name, packed in db.execute(old, {"start": floor_to(start), "end": end}):
        rows = unpack_readings(packed)
        parts[name].append(
            rows[(rows[:, 0] >= start.timestamp()) & (rows[:, 0] <= end.timestamp())]
        )
    meters = {}
    for name in sorted(parts):
        if len(rows := np.concatenate(parts.pop(name))):
            # Sorted here: an ORDER BY tempts SQLite into walking the whole (site, time) index.
            meters[name] = rows[np.argsort(rows[:, 0], kind="stable")]
    return meters


def _by_site(result: "sa.Result[*tuple[Any, ...]]") -> dict[str, list[Floats]]:
    """In slices, for a day of a large fleet is millions of rows."""
    parts: dict[str, list[Floats]] = defaultdict(list)
    for rows in result.partitions():
        by_site = defaultdict(list)
        for name, time, power_kw, energy_kwh in rows:
            by_site[name].append((time.timestamp(), power_kw, energy_kwh))
        for name, readings in by_site.items():
            parts[name].append(np.array(readings, dtype=float))
    return parts


def pack_readings(readings: Floats) -> bytes:
    return zlib.compress(readings.astype("<f8").tobytes())


def unpack_readings(packed: bytes) -> Floats:
    return np.frombuffer(zlib.decompress(packed), "<f8").reshape(-1, 3)
