"""The stores with their gateways, alone or under the real service, run a leg at a time."""

import asyncio
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from coldflex_cloud.service.calendar import SETTLED_AT
from coldflex_cloud.service.service import Service
from coldflex_shared.clock import ManualClock
from coldflex_shared.timegrid import DAY, at_local
from coldflex_sim.closed_loop import SteeredStore, store_spec
from coldflex_sim.light_gateway import IDLE_CYCLE, LightGateway, cycle_under
from coldflex_sim.lockstep import Lockstep
from coldflex_sim.memory_link import MemoryLink
from coldflex_sim.plant.store import Plant
from coldflex_sim.trial import snapshot
from coldflex_sim.trial.books import read_books
from coldflex_sim.trial.counterparts import FixedFeed, Retailer
from coldflex_sim.trial.logbook import Logbook
from coldflex_sim.trial.outcome import Outcome
from coldflex_sim.trial.scratch import Scratch
from coldflex_sim.trial.setup import Period, Trial


class Fleet:
    """Without `scratch` there is no cloud, and the gateways follow spot."""

    def __init__(self, trial: Trial, scratch: Scratch | None) -> None:
        start, link = trial.period.cold_start, MemoryLink()
        clock, plant = ManualClock(start), Plant(trial.stores.designs(), start)
        spec = partial(
            store_spec,
            tolerance=trial.stores.tolerance,
            packs=trial.stores.pack_shedding,
            tariff=trial.config.tariff,
        )
        self.gateways = [
            LightGateway(
                SteeredStore(store, spec(store), learn=True),
                link.attach(site),
                clock,
            )
            for site, store in zip(trial.stores.sites, plant.stores, strict=True)
        ]
        self.service = None
        if scratch is not None:
            config = trial.config.model_copy(update={"data_dir": scratch.folder})
            self.service = Service(config, scratch.engine, link, clock, FixedFeed(trial.prices))
        cloud = self.service or Retailer(trial.prices, link, clock)
        self.lockstep = Lockstep(clock, plant, self.gateways, cloud)
        self.logbook = Logbook(plant, trial.period)

    async def run_until(self, moment: datetime) -> None:
        async for _ in self.lockstep.run(moment, lambda: cycle_under(self.service)):
            pass
        self.logbook.note()

    def outcome(self) -> Outcome:
        most_writes = max(gateway.most_writes_a_day for gateway in self.gateways)
        return replace(self.logbook.outcome(), most_writes_a_day=most_writes)


def leg_ends(period: Period, with_cloud: bool) -> list[datetime]:
    """A leg a day; the cloud then runs on until it has settled the last."""
    settled = at_local(period.last + DAY, SETTLED_AT) + IDLE_CYCLE
    return period.midnights + [settled] * with_cloud


def run_leg(trial: Trial, with_cloud: bool, leg: int, saved: bytes | None) -> bytes | Outcome:
    """From the last leg's snapshot to this one's, or after the last leg to the outcome.

    Every leg starts from a snapshot, so a run that was interrupted cannot differ from one that
    was not.
    """
    ends = leg_ends(trial.period, with_cloud)
    with _only_errors_logged(), tempfile.TemporaryDirectory(prefix="coldflex-trial-") as folder:
        scratch = Scratch(Path(folder))
        try:
            if saved is None:
                fleet = Fleet(trial, scratch if with_cloud else None)
            else:
                fleet = snapshot.restore(saved, scratch, trial.prices)
            asyncio.run(fleet.run_until(ends[leg]))
            if leg + 1 < len(ends):
                scratch.drop_old_records(ends[leg])
                return snapshot.take(fleet, scratch, trial.prices)
            outcome = fleet.outcome()
            books = read_books(scratch.engine, trial, outcome.power_kw) if with_cloud else None
            return replace(outcome, books=books)
        finally:
            scratch.close()


@contextmanager
def _only_errors_logged() -> Iterator[None]:
    loggers = [logging.getLogger(package) for package in ("coldflex_cloud", "coldflex_edge")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
