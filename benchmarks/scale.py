"""The deployed cloud under a swarm of gateways, on Mosquitto (TLS) and PostgreSQL on loopback.

Usage: python benchmarks/scale.py [load] [orders] [faults] [rate] [--stores 300 3000]

`load` runs for every fleet size, and the other parts for the largest. Needs the dev extra.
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
from pathlib import Path

import httpx
import psutil
import sqlalchemy as sa

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from coldflex_cloud.storage import schema
from coldflex_cloud.storage.users import User, add_user, issue_token
from coldflex_sim.swarm.gateways import CYCLE_S, Swarm
from coldflex_sim.swarm.readings import MEAN_KW
from tests.hil.deployment import Deployment
from tests.services import Postgres

PARTS = ("load", "orders", "faults", "rate")
PAGES = ("/", "/fleet", "/stores/store-0000", "/market", "/activations", "/alerts", "/downloads")
# Gateways begin their cycle on the minute, and report when they have read their controllers.
BURST_S = 10.0
RATES_PER_S = (300, 600, 900, 1200, 1800, 2400)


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
        say("samples left to resend", str(self.swarm.reported - site.stored()))
        self.swarm.stop_waiting_for_receipts()
        await self.swarm.report(2 * BURST_S)
        await self.caught_up()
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

    def note_memory(self) -> None:
        cloud = psutil.Process(self.site.clouds["main"].pid)
        status = Path(f"/proc/{cloud.pid}/status").read_text()
        peak_bytes = int(status.split("VmHWM:")[1].split()[0]) * 1024
        solvers_bytes = sum(child.memory_info().rss for child in cloud.children(recursive=True))
        self.peak_mb = max(self.peak_mb, (peak_bytes + solvers_bytes) / 1e6)

    async def _time_order(self, when: str) -> None:
        site, gateways = self.site, self.swarm.gateways.values()
        for gateway in gateways:
            gateway.dispatches.clear()
        began_s = time.monotonic()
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
        say(f"order {when}", f"first gateway {first_s:.2f} s, last {last_s:.2f} s")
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
        def of_family(pid: int) -> float:
            parent = psutil.Process(pid)
            return sum(sum(one.cpu_times()[:4]) for one in (parent, *parent.children()))

        processes = {
            "cloud": self.site.clouds["main"],
            "PostgreSQL": self.postgres.process,
            "Mosquitto": self.site.broker.process,
        }
        return {name: of_family(process.pid) for name, process in processes.items()}

    def _telemetry_bytes(self) -> int:
        with self.site.engine.connect() as db:
            return db.scalar(sa.select(sa.func.pg_total_relation_size("telemetry")))


def say(what: str, result: str) -> None:
    print(f"  {what}: {result}", flush=True)


async def run(stores: int, parts: list[str], history_minutes: int, folder: Path) -> None:
    print(f"{stores} stores of 30 cases (synthetic)", flush=True)
    with Postgres(durable=True) as postgres:
        site = Deployment(folder, postgres.url(), stores)
        site.trade_yesterday(history_minutes)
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
        if parts:
            with tempfile.TemporaryDirectory() as folder:
                asyncio.run(run(stores, parts, options.history_minutes, Path(folder)))


if __name__ == "__main__":
    main()
