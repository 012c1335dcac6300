"""Storing what the gateways send, and telling them once it is safe."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

import sqlalchemy as sa

from coldflex_cloud.fleet.receipts import Receipts
from coldflex_cloud.storage.database import cause_of, insert_new, upsert
from coldflex_cloud.storage.latest import note_states
from coldflex_cloud.storage.schema import late_telemetry, plans, sites
from coldflex_cloud.storage.telemetry import store_telemetry
from coldflex_shared.link import Outgoing, Received
from coldflex_shared.messages import CommandAck, Plan, Status, Telemetry
from coldflex_shared.timegrid import local_day

log = logging.getLogger(__name__)

CLOCK_TOLERANCE = timedelta(minutes=2)
# Far beyond any store. The bidder adds these up over the fleet, so one could spoil every bid.
_MOST_STORED_KWH = 1e6
_MOST_LOSS_PER_HOUR = 1e3
# Failures that a message's content can cause, as opposed to those of the database.
_POISON = (sa.exc.DataError, sa.exc.IntegrityError, ValueError, ArithmeticError)


class Ingest:
    """With `enrol`, a store that nobody has added is taken in as its own member."""

    def __init__(self, engine: sa.Engine, enrol: bool = True) -> None:
        self.receipts = Receipts()
        self.stored = 0
        self.ignored = 0
        self._engine, self._enrol = engine, enrol
        self._strangers: set[str] = set()

    def store(self, arrivals: Sequence[Received], now: datetime) -> list[Outgoing]:
        """Write one batch in one transaction. Returns the receipts that are due."""
        kept = self._write_around_poison([one for one in arrivals if one.site is not None], now)
        self.stored += len(kept)
        self.ignored += len(arrivals) - len(kept)
        samples = _samples(kept)
        for site, sample in samples:
            self.receipts.owe(site, sample)
        return self.receipts.due(now, catching_up={site for site, _ in _late(samples, now)})

    def _write_around_poison(self, arrivals: list[Received], now: datetime) -> list[Received]:
        try:
            return self._write(arrivals, now) if arrivals else []
        except _POISON as error:
            if len(arrivals) == 1:
                log.error("cannot store a message from %s: %s", arrivals[0].site, cause_of(error))
                return []
        halves = arrivals[: len(arrivals) // 2], arrivals[len(arrivals) // 2 :]
        return [kept for half in halves for kept in self._write_around_poison(half, now)]

    def _write(self, arrivals: list[Received], now: datetime) -> list[Received]:
        with self._engine.begin() as db:
            heard = self._lock_sites(db, {str(arrival.site) for arrival in arrivals})
            arrivals = [one for one in arrivals if one.site in heard and _is_plausible(one)]
            samples = _samples(arrivals)
            store_telemetry(db, samples)
            _note_late(db, _late(samples, now))
            _note_latest(db, samples, now)
            note_states(db, samples, now)
            _note_news(db, arrivals, now)
        return arrivals

    def _lock_sites(self, db: sa.Connection, names: set[str]) -> set[str]:
        """Those that we listen to. Locking them first, in order, keeps workers from deadlock."""
        if db.dialect.name == "postgresql":
            # A worker that freezes must not keep these stores from the others.
            db.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '60s'")
        query = sa.select(sites.c.site, sites.c.revoked_at).where(sites.c.site.in_(names))
        known = db.execute(query.order_by(sites.c.site).with_for_update()).all()
        heard = {row.site for row in known if row.revoked_at is None}
        if self._enrol:
            new = sorted(names - {row.site for row in known})
            insert_new(db, sites, [{"site": name, "member": name} for name in new])
            heard.update(new)
        for name in names - heard - self._strangers:
            log.warning("ignoring %s, which is revoked or was never added", name)
            self._strangers.add(name)
        return heard


def _is_plausible(arrival: Received) -> bool:
    if not isinstance(arrival.message, Plan) or (store := arrival.message.cold_store) is None:
        return True
    if store.capacity_kwh <= _MOST_STORED_KWH and store.loss_per_hour <= _MOST_LOSS_PER_HOUR:
        return True
    log.warning("ignored a plan from %s: no store holds or loses that much cold", arrival.site)
    return False


def _samples(arrivals: Sequence[Received]) -> list[tuple[str, Telemetry]]:
    return [(str(one.site), one.message) for one in arrivals if isinstance(one.message, Telemetry)]


def _late(samples: Sequence[tuple[str, Telemetry]], now: datetime) -> list[tuple[str, Telemetry]]:
    return [pair for pair in samples if now - pair[1].time > CLOCK_TOLERANCE]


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
    online: dict[str | None, bool] = {}
    refusing, new_plans = set(), {}
    for arrival in arrivals:
        match arrival.message:
            case Status() as status:
                online[arrival.site] = status.online
            case CommandAck(accepted=False, command_id=command_id, reason=reason):
                log.warning("%s refused command %r: %r", arrival.site, command_id, reason)
                if command_id.startswith("dispatch"):
                    refusing.add(arrival.site)
            case Plan(made_at=made_at) as plan if made_at <= now + CLOCK_TOLERANCE:
                new_plans[arrival.site] = plan
    for state in set(online.values()):
        names = [site for site, is_online in online.items() if is_online == state]
        db.execute(sa.update(sites).where(sites.c.site.in_(names)).values(online=state))
    if refusing:
        db.execute(sa.update(sites).where(sites.c.site.in_(refusing)).values(refused_at=now))
    rows = [
        {"site": site, "made_at": plan.made_at, "message": plan.model_dump_json()}
        for site, plan in new_plans.items()
    ]
    upsert(db, plans, rows, newer="made_at")
