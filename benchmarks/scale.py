"""The deployed cloud under a swarm of gateways, on Mosquitto (TLS) and PostgreSQL on loopback.

Usage: python benchmarks/scale.py [load] [orders] [faults] [rate] [gates] [--stores 300 3000]

`load` runs for every fleet size, and the other parts for the largest. `gates` starts a cloud of
its own, and times orders when it is quiet, in the settlement and in each daily gate. Needs the
dev extra.
"""

import argparse
import asyncio
import gc
import logging
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Awaitable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
import psutil
import sqlalchemy as sa

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from coldflex_cloud.decisions.day_ahead import METERED_DAYS
from coldflex_cloud.markets.products import Award
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.jobs import DAY_AHEAD_JOB, enter_jobs, job_status
from coldflex_cloud.storage.positions import replace_awards, write_site_quarters
from coldflex_cloud.storage.steering import read_day_orders, write_day_orders
from coldflex_cloud.storage.users import User, add_user, issue_token
from coldflex_shared.timegrid import DAY, HOUR, day_start, local_day
from coldflex_sim.swarm.gateways import CYCLE_S, Swarm
from coldflex_sim.swarm.readings import MEAN_KW
from tests.hil.deployment import WAKES_AT, Deployment, _copy_to_all
from tests.services import Postgres

PARTS = ("load", "orders", "faults", "rate", "gates")
PAGES = ("/", "/fleet", "/stores/store-0000", "/market", "/activations", "/alerts", "/downloads")
# Gateways begin their cycle on the minute, and report when they have read their controllers.
BURST_S = 10.0
RATES_PER_S = (300, 600, 900, 1200, 1800, 2400)
TODAY, TOMORROW = (day_start(local_day(WAKES_AT) + days * DAY) for days in (0, 1))
YESTERDAY = TODAY - DAY
# Before each order that is sent while a job runs.
ORDER_PAUSES_S = (0.5, 1, 3, 6, 12)
ANSWERS_STALLED_S = 20.0
RESENDING_ROUNDS, RESENDING_PER_S = 3, 150


class Bench:
    def __init__(self, site: Deployment, swarm: Swarm, postgres: Postgres) -> None:
        self.site, self.swarm, self.postgres = site, swarm, postgres
        self.stores = len(site.sites)
        self.peak_mb = 0.0
        with site.engine.begin() as db:
            add_user(db, User("bench", "read-only"), None)
            self.token = issue_token(db, "bench", site.clock.now())

    async def connect(self) -> None:
        await self.site.until(lambda: self.swarm.connected == self.stores)

    async def caught_up(self) -> None:
        await self.site.until(lambda: self.site.stored() == self.swarm.reported, every_s=0.3)

    async def load(self) -> None:
        before = self._cpu_s(), self._telemetry_bytes(), time.monotonic()
        await self.swarm.report(BURST_S)
        await asyncio.sleep(before[2] + CYCLE_S - time.monotonic())
        cpu = {name: (now - before[0][name]) / CYCLE_S for name, now in self._cpu_s().items()}
        say("CPU, of one core", ", ".join(f"{name} {share:.1%}" for name, share in cpu.items()))
        say(
            "database growth",
            f"{(self._telemetry_bytes() - before[1]) / self.stores:.0f} B a sample",
        )
        await self._time_pages("between bursts")
        burst = asyncio.create_task(self.swarm.report(BURST_S))
        await self._time_pages("in a burst")
        await burst
        await self.caught_up()
        say("telemetry", f"{self.swarm.reported} samples reported, {self.site.stored()} stored")

    async def orders(self) -> None:
        for _ in range(3):
            await self._time_order("between bursts")
        burst = asyncio.create_task(self.swarm.report(BURST_S))
        await asyncio.sleep(1)
        for _ in range(2):
            await self._time_order("in a burst")
        await burst
        await self.caught_up()

    async def faults(self) -> None:
        """Each strikes in a burst, with an order in the inbox, while yesterday is being settled."""
        site = self.site
        if not site.orders:
            await self._time_order("between bursts")
        site.make_settlement_due()
        await asyncio.sleep(2)
        await self._time_order("during the settlement")
        self.note_memory()
        await self._strike(site.kill, site.start)
        await site.until(lambda: "leads, in term 2" in site.log())
        await self._strike(self.postgres.stop, self.postgres.start)
        await self._strike(site.broker.stop, site.broker.start)
        await self.connect()
        began_s = time.monotonic()
        await site.until(lambda: site.rows(schema.settlements), timeout_s=600, every_s=1)
        say("waited for the settlement", f"{time.monotonic() - began_s:.0f} s more")
        await self._resend()
        await site.until(lambda: len(site.answers()) == len(site.orders))
        self._audit()

    async def rate(self) -> None:
        """Held: all of ten seconds' samples are stored within two seconds of the last."""
        for rate_per_s in RATES_PER_S:
            rounds, before = max(round(10 * rate_per_s / self.stores), 1), self._cpu_s()["cloud"]
            began_s = time.monotonic()
            for _ in range(rounds):
                await self.swarm.report(self.stores / rate_per_s)
            ended_s, samples = time.monotonic(), rounds * self.stores
            await asyncio.sleep(2)
            behind = self.swarm.reported - self.site.stored()
            cpu_ms = (self._cpu_s()["cloud"] - before) * 1000 / (samples - behind)
            offered_per_s = samples / (ended_s - began_s)
            verdict = f"{behind} behind" if behind else "held"
            say(
                f"{offered_per_s:.0f} samples a second",
                f"{verdict}; cloud CPU {cpu_ms:.2f} ms each",
            )
            if behind:
                return
            if offered_per_s < 0.9 * rate_per_s:
                say("stopped", "the swarm can send no faster")
                return

    async def gates(self) -> None:
        """Each job is made due at once, instead of at its hour. Telemetry comes every minute."""
        await asyncio.sleep(6)  # the plans have come some minutes before any order
        for _ in range(3):
            await self._time_order("when quiet")
        reporting = asyncio.create_task(self._keep_reporting())
        await self._time_gate("the settlement", self._run_job("settlement", YESTERDAY))
        await self._time_gate("the capacity gate", self._ask_and_bid("capacity", "capacity bid"))
        await self._time_gate("the day-ahead gate", self._ask_and_bid("power", DAY_AHEAD_JOB))
        await self._time_gate("clearing and sharing out the reserve", self._clear_and_share_out())
        reporting.cancel()
        await self._resend()
        say("telemetry", f"{self.swarm.reported} samples reported, {self.site.stored()} stored")

    async def _resend(self) -> None:
        """Gateways repeat what has no receipt: it was lost in a fault, or overflowed the inbox."""
        for _ in range(RESENDING_ROUNDS):
            await asyncio.sleep(BURST_S)
            left = self.swarm.reported - self.site.stored()
            say("samples left to resend", str(left))
            if not left:
                return
            self.swarm.stop_waiting_for_receipts()
            await self.swarm.report(self.stores / RESENDING_PER_S)
        await self.caught_up()

    async def _keep_reporting(self) -> None:
        while True:
            await asyncio.gather(self.swarm.report(BURST_S), asyncio.sleep(CYCLE_S))

    async def _time_gate(self, name: str, work: Awaitable[None]) -> None:
        async def timed() -> float:
            await work
            return time.monotonic() - began_s

        before, began_s = self._cpu_s(), time.monotonic()
        gate = asyncio.create_task(timed())
        for pause_s in ORDER_PAUSES_S:
            await asyncio.wait([gate], timeout=pause_s)
            if not gate.done():
                await self._time_order(f"in {name}")
        took_s = await gate
        used = ", ".join(f"{who} {s - before[who]:.1f}" for who, s in self._cpu_s().items())
        self.note_memory()
        say(name.upper(), f"{took_s:.1f} s; peak so far {self.peak_mb:.0f} MB; CPU seconds: {used}")

    async def _run_job(self, kind: str, subject: datetime) -> None:
        def is_done() -> bool:
            with self.site.engine.connect() as db:
                query = sa.select(schema.alerts.c.message).filter_by(kind="job-failed")
                if failure := db.scalar(query):
                    raise RuntimeError(failure)
                return job_status(db, kind, subject) == "done"

        with self.site.engine.begin() as db:
            job = {"kind": kind, "subject": subject, "status": "pending", "due": WAKES_AT}
            enter_jobs(db, [job])
        await self.site.until(is_done, timeout_s=900, every_s=0.3)

    async def _ask_and_bid(self, about: str, bid: str) -> None:
        """Every gateway answers within one burst, which is harder than over half an hour."""
        site, gateways = self.site, self.swarm.gateways.values()
        await self._run_job(f"{about} question", TOMORROW)
        await site.until(lambda: all(g.question and g.question.about == about for g in gateways))
        question = next(iter(gateways)).question
        await self.swarm.answer(question, BURST_S)
        count = sa.select(sa.func.count()).where(schema.answers.c.question == question.id)
        stored, grew_s = 0, time.monotonic()
        while stored < self.stores and time.monotonic() - grew_s < ANSWERS_STALLED_S:
            await asyncio.sleep(0.5)
            with site.engine.connect() as db:
                if (now_stored := await asyncio.to_thread(db.scalar, count)) > stored:
                    stored, grew_s = now_stored, time.monotonic()
        say(f"answers about {about}", f"{stored} of {self.stores} stored")
        await self._run_job(bid, TOMORROW)
        with site.engine.begin() as db:  # its gate closes, which lets the next question out
            db.execute(sa.update(schema.questions).values(expires_at=site.clock.now()))

    async def _clear_and_share_out(self) -> None:
        """Tomorrow's spot is not out yet, so its orders clear as yesterday's.

        Reserve is shared out on the hour, and by a new process for the jobs. So that one is
        killed, and its start is part of the time.
        """
        site, gateways = self.site, self.swarm.gateways.values()
        sold_kw = self.stores * MEAN_KW / 10
        awards = [Award(TOMORROW + hour * HOUR, "up", sold_kw, 20) for hour in range(24)]
        with site.engine.begin() as db:
            replace_awards(db, TOMORROW, TOMORROW + DAY, awards)
            write_day_orders(db, local_day(YESTERDAY), *read_day_orders(db, local_day(TOMORROW)))
        (jobs,) = psutil.Process(site.clouds["main"].pid).children()
        jobs.kill()
        await self._run_job("day-ahead clearing", YESTERDAY)
        await site.until(lambda: all(g.holds_reserve for g in gateways), timeout_s=900, every_s=0.5)

    def note_memory(self) -> None:
        """The sum of each process's own peak, though they need not fall together."""
        leader = psutil.Process(self.site.clouds["main"].pid)
        family = [leader, *leader.children(recursive=True)]
        texts = [Path(f"/proc/{one.pid}/status").read_text() for one in family]
        peaks_kib = [int(text.split("VmHWM:")[1].split()[0]) for text in texts if "VmHWM" in text]
        self.peak_mb = max(self.peak_mb, sum(peaks_kib) * 1024 / 1e6)

    async def _time_order(self, when: str) -> None:
        site, gateways = self.site, self.swarm.gateways.values()
        for gateway in gateways:
            gateway.dispatches.clear()
        before, began_s = self._cpu_s(), time.monotonic()
        site.send_order()
        await site.until(lambda: all(gateway.dispatches for gateway in gateways), every_s=0.5)
        await site.until(lambda: len(site.rows(schema.orders)) == len(site.orders))
        taken_at = max(order.received_at for order in site.rows(schema.orders))

        def heard_s() -> list[float | None]:
            return [
                next(
                    (at for at, one in g.dispatches if one.issued_at >= taken_at and one.segments),
                    None,
                )
                for g in gateways
            ]

        await site.until(lambda: None not in heard_s(), every_s=0.5)
        first_s, last_s = min(heard_s()) - began_s, max(heard_s()) - began_s
        used = {who: s - before[who] for who, s in self._cpu_s().items()}
        cpu = f"CPU seconds: leader {used['leader']:.2f}, swarm {used['swarm']:.2f}"
        say(f"order {when}", f"first gateway {first_s:.2f} s, last {last_s:.2f} s; {cpu}")
        await asyncio.sleep(1.5)

    async def _time_pages(self, when: str) -> None:
        def fetch_all() -> dict[str, float]:
            address = f"http://127.0.0.1:{self.site.console_ports['main']}"
            headers = {"Authorization": f"Bearer {self.token}"}
            with httpx.Client(
                base_url=address, headers=headers, trust_env=False, timeout=60
            ) as web:
                return {
                    page: max(
                        web.get(page).raise_for_status().elapsed for _ in range(3)
                    ).total_seconds()
                    for page in PAGES
                }

        slowest_s = await asyncio.to_thread(fetch_all)
        say(f"pages {when}, worst of 3", ", ".join(f"{p} {s:.2f}" for p, s in slowest_s.items()))

    async def _strike(self, stop, start) -> None:
        burst = asyncio.create_task(self.swarm.report(BURST_S))
        await asyncio.sleep(3)
        self.site.send_order()
        await asyncio.sleep(0.15)
        await asyncio.to_thread(stop)
        await asyncio.sleep(2)
        await asyncio.to_thread(start)
        await burst

    def _audit(self) -> None:
        site = self.site
        say("telemetry", f"{self.swarm.reported} samples reported, {site.stored()} stored")
        taken, answers = len(site.rows(schema.orders)), sum(site.answers().values())
        say("orders", f"{len(site.orders)} sent, {taken} taken, {answers} responses")
        entries = site.rows(schema.ledger)
        lines = Counter((row.quarter, row.component, row.payer, row.payee) for row in entries)
        pool = sum(
            row.micro_eur * ((row.payee == "pool") - (row.payer == "pool")) for row in entries
        )
        billed = [
            row.figures["energy_kwh"] == 24 * MEAN_KW for row in site.rows(schema.member_days)
        ]
        say("ledger", f"{len(entries)} entries, {len(entries) - len(lines)} doubled, pool {pool}")
        say("members billed for their whole day", f"{sum(billed)} of {self.stores}")
        sound = taken == answers == len(site.orders) and len(entries) == len(lines) and not pool
        if not sound or billed != [True] * self.stores:
            raise SystemExit("FAILED: something was lost or doubled")

    def _cpu_s(self) -> dict[str, float]:
        """The cloud's includes that of its leading process, which dispatches."""

        def of_family(pid: int) -> float:
            parent, total_s = psutil.Process(pid), 0.0
            for one in (parent, *parent.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    total_s += sum(one.cpu_times()[:4])
            return total_s

        cloud = self.site.clouds["main"].pid
        return {
            "cloud": of_family(cloud),
            "leader": sum(psutil.Process(cloud).cpu_times()[:2]),
            "PostgreSQL": of_family(self.postgres.process.pid),
            "Mosquitto": of_family(self.site.broker.process.pid),
            "swarm": time.process_time(),
        }

    def _telemetry_bytes(self) -> int:
        with self.site.engine.connect() as db:
            return db.scalar(sa.select(sa.func.pg_total_relation_size("telemetry")))


def say(what: str, result: str) -> None:
    print(f"  {what}: {result}", flush=True)


def meter_earlier_days(site: Deployment) -> None:
    """The day-ahead gate reads them."""
    table, first = schema.site_quarters, site.sites[0]
    metered_kw = np.full((1, (METERED_DAYS - 1) * 96), MEAN_KW)
    with site.engine.begin() as db:
        start = YESTERDAY - (METERED_DAYS - 1) * DAY
        write_site_quarters(db, start, [first], metered_kw=metered_kw)
        _copy_to_all(db, table, first, table.c.quarter < YESTERDAY)
        db.exec_driver_sql("ANALYZE site_quarters")


def keep_the_schedule_awake(site: Deployment) -> None:
    """It sleeps until its next job is due, unless one waits for a retry, as this one does."""
    job = {"kind": "flexibility fit", "subject": TODAY, "status": "pending", "due": WAKES_AT}
    with site.engine.begin() as db:
        enter_jobs(db, [job | {"tried_at": WAKES_AT}])


async def run(stores: int, parts: list[str], history_minutes: int, folder: Path) -> None:
    print(f"{stores} stores of 30 cases (synthetic)", flush=True)
    with Postgres(durable=True) as postgres:
        site = Deployment(folder, postgres.url(), stores)
        site.trade_yesterday(history_minutes)
        keep_the_schedule_awake(site)
        if "gates" in parts:
            meter_earlier_days(site)
        with site:
            site.start()
            brokers = {name: site.broker_of(name, timeout_s=60) for name in site.sites}
            swarm = Swarm(brokers, site.clock)
            bench = Bench(site, swarm, postgres)
            await site.until(lambda: "leads" in site.log() and "connected" in site.log())
            async with swarm.running():
                await bench.connect()
                await swarm.report(BURST_S)
                await bench.caught_up()
                for part in parts:
                    await getattr(bench, part)()
                    bench.note_memory()
                    say("cloud's peak memory so far", f"{bench.peak_mb:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--stores", type=int, nargs="+", default=[300, 3000])
    parser.add_argument("--history-minutes", type=int, choices=(1, 5), default=5)
    options = parser.parse_args()
    if not set(options.parts) <= set(PARTS) or not all(10 <= n <= 10_000 for n in options.stores):
        parser.error(f"the parts are {', '.join(PARTS)}, and --stores takes 10 to 10000")
    logging.disable(logging.ERROR)
    gc.disable()  # the swarm's own pauses are not the cloud's latency
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    wanted = [part for part in PARTS if part in (options.parts or PARTS)]
    for stores in sorted(options.stores):
        parts = [part for part in wanted if part == "load" or stores == max(options.stores)]
        for gates in (False, True):
            if some := [part for part in parts if (part == "gates") == gates]:
                with tempfile.TemporaryDirectory() as folder:
                    asyncio.run(run(stores, some, options.history_minutes, Path(folder)))


if __name__ == "__main__":
    main()
