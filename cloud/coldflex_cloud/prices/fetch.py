"""Bringing the local cache of Energinet's prices up to date.

Each dataset is asked for its own period, and stored as a JSON file for each zone and month. A day
that is held is asked for again, for revised rows, until it has been fetched 14 days after delivery.
What a partial reply holds is kept, and the rest is asked for next time. A day that is not yet
published is not missing, and is not asked for until an hour before its usual time.

A 429's Retry-After is stored, so that it binds the next run too. The command waits it out and
retries failures; if one dataset still fails, the others carry on and it exits with 1. The service
covers the last 60 days and tomorrow, never pauses, and leaves failures to its next round.
"""

import asyncio
import logging
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

import httpx

from coldflex_cloud.prices.energinet import BASE_URL
from coldflex_cloud.prices.energinet.cache import DatasetCache
from coldflex_cloud.prices.energinet.client import (
    FetchError,
    Page,
    PassingError,
    Query,
    RateLimited,
    get_page,
    open_client,
)
from coldflex_cloud.prices.energinet.datasets import Dataset, datasets_for
from coldflex_cloud.prices.history import known_until
from coldflex_shared.clock import Clock, ManualClock
from coldflex_shared.timegrid import DAY, HOUR, day_start, days_between, local_day

log = logging.getLogger(__name__)
DAYS_PER_REQUEST = 366
# Imbalance settlement is final 13 days after delivery.
REVISED_FOR = 14 * DAY
RECHECK_AFTER = 6 * HOUR


@dataclass(frozen=True)
class Patience:
    timeout_s: float = 120.0
    attempts: int = 4
    longest_pause_s: float = 600.0
    # How soon to ask again for a day that is long past and still has holes.
    old_gaps_after: timedelta = timedelta(0)


PATIENT = Patience()
HURRIED = Patience(timeout_s=20.0, attempts=1, longest_pause_s=0.0, old_gaps_after=RECHECK_AFTER)


@dataclass(frozen=True)
class Fetched:
    """How one dataset stands for the days asked for, counted in rows."""

    dataset: str
    held: int
    new: int
    revised: int
    missing: int
    unpublished: int
    error: str | None


async def refresh_prices(
    cache: Path, zone: str, now: datetime, base_url: str = BASE_URL, history_days: int = 60
) -> list[Fetched]:
    """For a schedule: never pauses or retries. What fails is logged and left to the next call."""
    today = local_day(now)
    first_day, last_day = today - history_days * DAY, today + DAY
    clock = ManualClock(now)
    results = await fetch_prices(cache, zone, first_day, last_day, clock, base_url, HURRIED)
    for result in results:
        if result.error:
            log.warning("could not fetch %s: %s", result.dataset, result.error)
    return results


async def fetch_prices(
    cache: Path,
    zone: str,
    first_day: date,
    last_day: date,
    clock: Clock,
    base_url: str = BASE_URL,
    patience: Patience = PATIENT,
    again: bool = False,
) -> list[Fetched]:
    """Fetch what the cache lacks or may hold outdated; with `again`, every day."""
    days = days_between(first_day, last_day)
    async with open_client(base_url) as http:
        fetcher = _Fetcher(http, cache, zone, clock, patience, again)
        # The service limits each dataset separately, so one's pause need not hold up the others.
        return await asyncio.gather(
            *(
                fetcher.update(dataset, covered)
                for dataset in datasets_for(zone)
                if (covered := [day for day in days if dataset.starts_on(day)])
            )
        )


@dataclass(frozen=True)
class _Fetcher:
    http: httpx.AsyncClient
    folder: Path
    zone: str
    clock: Clock
    patience: Patience
    again: bool

    async def update(self, dataset: Dataset, days: list[date]) -> Fetched:
        cache = await asyncio.to_thread(DatasetCache, self.folder, self.zone, dataset, days)
        starts = [start for day in days for start in dataset.starts_on(day)]
        before = {start: cache.records[start] for start in starts if start in cache.records}
        due = [day for day in days if self._is_due(cache, day)]
        error = None
        try:
            while due:
                last_day = max(day for day in due if day < due[0] + DAYS_PER_REQUEST * DAY)
                await self._download(cache, days_between(due[0], last_day))
                due = [day for day in due if day > last_day]
        except FetchError as failure:
            error = str(failure)
        except OSError as failure:
            error = f"{self.folder}: {failure.strerror}"
        lacking = [start for start in starts if start not in cache.records]
        public_until = known_until(dataset.series, self.clock.now())
        missing = sum(start < public_until for start in lacking)
        return Fetched(
            dataset.name,
            held=len(starts) - len(lacking),
            new=len(starts) - len(lacking) - len(before),
            revised=sum(cache.records[start] != record for start, record in before.items()),
            missing=missing,
            unpublished=len(lacking) - missing,
            error=error,
        )

    def _is_due(self, cache: DatasetCache, day: date) -> bool:
        now, asked_at = self.clock.now(), cache.asked_at.get(day)
        # Results often come a little before their usual time.
        public_until = known_until(cache.dataset.series, now + HOUR)
        starts = [start for start in cache.dataset.starts_on(day) if start < public_until]
        if not starts:
            return False
        if self.again or asked_at is None or asked_at > now:
            return True
        end = day_start(day + DAY)
        if any(start not in cache.records for start in starts):
            return now < end + DAY or now - asked_at >= self.patience.old_gaps_after
        return asked_at < end + REVISED_FOR and now - asked_at >= RECHECK_AFTER

    async def _download(self, cache: DatasetCache, days: list[date]) -> None:
        dataset = cache.dataset
        end = dataset.starts_on(days[-1])[-1] + dataset.step
        query = Query(dataset, self.zone, dataset.starts_on(days[0])[0], end)
        page = await self._get(cache, query)
        records = page.records
        while page.next_offset is not None:
            page = await self._get(cache, replace(query, offset=page.next_offset))
            if page.records.keys() <= records.keys():
                break
            records |= page.records
        await asyncio.to_thread(cache.store, days, records, self.clock.now())

    async def _get(self, cache: DatasetCache, query: Query) -> Page:
        attempt = 0
        while True:
            attempt += 1
            await self._sit_out_pause(cache)
            try:
                return await get_page(self.http, query, self.clock.now(), self.patience.timeout_s)
            except (RateLimited, PassingError) as error:
                if isinstance(error, RateLimited):
                    cache.pause(self.clock.now() + timedelta(seconds=error.pause_s))
                if attempt >= self.patience.attempts:
                    raise
                if isinstance(error, PassingError):
                    await self.clock.sleep(2.0**attempt)

    async def _sit_out_pause(self, cache: DatasetCache) -> None:
        """The pause is kept in the cache, so it also binds the next run and other processes."""
        now = self.clock.now()
        pause_s = ((cache.paused_until() or now) - now).total_seconds()
        if pause_s > self.patience.longest_pause_s:
            raise RateLimited(pause_s)
        if pause_s > 0:
            log.warning("%s: waiting %.0f s, as the service asks", cache.dataset.name, pause_s)
            await self.clock.sleep(pause_s)
