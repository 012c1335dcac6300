"""Storing what the gateways send, and telling them once it is safe."""

import logging
from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.models.fleet import CLOCK_TOLERANCE
from coldflex_cloud.service.receipts import Receipts
from coldflex_cloud.storage.arrivals import (
    lock_sites,
    note_late,
    note_latest,
    note_news,
)
from coldflex_cloud.storage.database import cause_of
from coldflex_cloud.storage.latest import note_states
from coldflex_cloud.storage.telemetry import store_telemetry
from coldflex_shared.link import Outgoing, Received
from coldflex_shared.messages import CHECK_STREAM, Plan, Telemetry

log = logging.getLogger(__name__)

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
        # An installer is waiting to see the first receipt.
        starting = {site for site, sample in samples if sample.sequence == 0}
        return self.receipts.due(now, starting | {site for site, _ in _late(samples, now)})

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
            samples = [
                one for one in _samples(arrivals) if not one[1].stream.startswith(CHECK_STREAM)
            ]
            store_telemetry(db, samples)
            note_late(db, _late(samples, now))
            note_latest(db, samples, now)
            note_states(db, samples, now)
            note_news(db, arrivals, now)
        return arrivals

    def _lock_sites(self, db: sa.Connection, names: set[str]) -> set[str]:
        heard = lock_sites(db, names, enrol=self._enrol)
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
