"""Storing what the gateways send, and telling them once it is safe."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import sqlalchemy as sa

from coldflex_cloud.storage.database import insert_new, upsert
from coldflex_cloud.storage.schema import late_telemetry, plans, sites
from coldflex_cloud.storage.telemetry import store_telemetry
from coldflex_shared.link import Outgoing, Received
from coldflex_shared.messages import CommandAck, Plan, Receipt, Status, Telemetry
from coldflex_shared.timegrid import local_day

log = logging.getLogger(__name__)

RECEIPT_INTERVAL = timedelta(minutes=4)
CLOCK_TOLERANCE = timedelta(minutes=2)


class Ingest:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine
        self._unreceipted: dict[tuple[str, str], set[int]] = defaultdict(set)
        self._receipted_at: dict[str, datetime] = {}

    def store(self, arrivals: Sequence[Received], now: datetime) -> list[Outgoing]:
        """Write one batch in one transaction. Returns the receipts that are due."""
        arrivals = [arrival for arrival in arrivals if arrival.site is not None]
        samples = [
            (str(arrival.site), arrival.message)
            for arrival in arrivals
            if isinstance(arrival.message, Telemetry)
        ]
        late = [pair for pair in samples if now - pair[1].time > CLOCK_TOLERANCE]
        if arrivals:
            with self._engine.begin() as db:
                names = sorted({str(arrival.site) for arrival in arrivals})
                insert_new(db, sites, [{"site": name, "member": name} for name in names])
                store_telemetry(db, samples)
                _note_late(db, late)
                _note_latest(db, samples, now)
                _note_news(db, arrivals, now)
        for site, sample in samples:
            self._unreceipted[site, sample.stream].add(sample.sequence)
        return self._due_receipts(now, catching_up={site for site, _ in late})

    def _due_receipts(self, now: datetime, catching_up: set[str]) -> list[Outgoing]:
        """Batched to spare the broker, but at once for a gateway that is sending its backlog."""
        due = [
            (site, stream)
            for site, stream in self._unreceipted
            if site in catching_up
            or abs(now - self._receipted_at.setdefault(site, now)) >= RECEIPT_INTERVAL
        ]
        receipts = []
        for site, stream in due:
            self._receipted_at[site] = now
            ranges = _ranges(self._unreceipted.pop((site, stream)))
            receipts.append(Outgoing(site, Receipt(stream=stream, ranges=ranges, sent_at=now)))
        return receipts


def _ranges(sequences: Iterable[int]) -> tuple[tuple[int, int], ...]:
    ranges: list[tuple[int, int]] = []
    for sequence in sorted(sequences):
        if ranges and ranges[-1][1] == sequence - 1:
            ranges[-1] = (ranges[-1][0], sequence)
        else:
            ranges.append((sequence, sequence))
    return tuple(ranges)


def _note_late(db: sa.Connection, late: Sequence[tuple[str, Telemetry]]) -> None:
    days = {(site, local_day(sample.time)) for site, sample in late if sample.clock_trusted}
    if days:
        db.execute(sa.insert(late_telemetry), [{"site": site, "day": day} for site, day in days])


def _note_latest(
    db: sa.Connection, samples: Sequence[tuple[str, Telemetry]], now: datetime
) -> None:
    """A backlog or a sample from the future says nothing about the store at present."""
    latest = {
        site: {"name": site, "at": sample.time, "now_mode": sample.mode}
        for site, sample in sorted(samples, key=lambda pair: (pair[0], pair[1].time))
        if sample.time <= now + CLOCK_TOLERANCE
    }
    at = sa.bindparam("at", type_=sites.c.reported_at.type)
    is_newer = sa.or_(sites.c.reported_at.is_(None), sites.c.reported_at <= at)
    update = sa.update(sites).where(sites.c.site == sa.bindparam("name"), is_newer)
    if latest:
        values = update.values(reported_at=at, mode=sa.bindparam("now_mode"))
        db.execute(values, list(latest.values()))


def _note_news(db: sa.Connection, arrivals: Sequence[Received], now: datetime) -> None:
    new_plans = {}
    for arrival in arrivals:
        site = sa.update(sites).where(sites.c.site == arrival.site)
        match arrival.message:
            case Status(online=online):
                db.execute(site.values(online=online))
            case CommandAck(accepted=False, command_id=command_id, reason=reason):
                log.warning("%s refused command %r: %r", arrival.site, command_id, reason)
                if command_id.startswith("dispatch"):
                    db.execute(site.values(refused_at=now))
            case Plan(made_at=made_at) as plan if made_at <= now + CLOCK_TOLERANCE:
                row = {"site": arrival.site, "made_at": made_at, "message": plan.model_dump_json()}
                new_plans[arrival.site] = row
    upsert(db, plans, list(new_plans.values()), newer="made_at")
