"""How long the console's pages take for a large synthetic fleet, with nothing cached.

The store whose page is opened has a day of telemetry. With --all-telemetry every other store has
a day of rows too, without their cases, which would add gigabytes that no page reads.
"""

import argparse
import asyncio
import logging
import statistics
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import httpx
import numpy as np
import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.installation import database_of, prices_of
from coldflex_cloud.service.alerts.watch import Watcher
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.positions import write_positions, write_site_quarters
from coldflex_cloud.storage.users import User, add_user, issue_token
from coldflex_cloud.web.server import serve_console
from coldflex_shared.clock import ManualClock
from coldflex_shared.link import Received
from coldflex_shared.messages import CaseTelemetry, Telemetry
from coldflex_shared.timegrid import HOUR, MINUTE, QUARTER, floor_to

NOW = datetime(2026, 2, 10, 22, 50, tzinfo=UTC)
ORDERED_FOR = floor_to(NOW) - 8 * QUARTER
CASES, ROUNDS = 30, 5
PAGES = (
    *("/", "/fleet", "/fleet?q=chain+7&sort=margin", "/stores/store-0", "/market", "/activations"),
    *(f"/activations/{ORDERED_FOR:%Y-%m-%dT%H:%M:%SZ}", "/alerts", "/downloads", "/metrics"),
)


def report(site, minutes_ago, random, warm=False):
    cases = [
        CaseTelemetry(
            name=f"case-{number}",
            food_limit_c=-18,
            air_c=round(-21 + noise, 1),
            food_c=round((-17 if warm else -21) + noise / 3, 2),
            food_sigma_k=0.3,
            setpoint_c=-22,
            power_kw=0.5,
            defrost=False,
        )
        for number, noise in enumerate(random.uniform(-2, 2, CASES).tolist())
    ]
    fields = {"stream": "s", "sequence": minutes_ago, "mode": "control", "energy_kwh": None}
    sample = Telemetry(time=NOW - minutes_ago * MINUTE, power_kw=15, cases=cases, **fields)
    return Received(site, sample)


def fill_stores(engine, names, all_telemetry):
    """One store in a hundred has every case too warm."""
    random = np.random.default_rng(1)
    with engine.begin() as db:
        rows = [{"site": name, "member": f"chain {n % 20}"} for n, name in enumerate(names)]
        db.execute(sa.insert(schema.sites), rows)
    reports = [report(name, 0, random, n % 100 == 99) for n, name in enumerate(names)]
    reports += [report(names[0], minutes, random) for minutes in range(1, 1440)]
    Ingest(engine).store(reports, NOW)
    if all_telemetry:
        first, site = schema.telemetry.alias(), schema.sites.c.site
        replaced = {"site": site, "cases": sa.literal(b"")}
        copies = sa.select(*(replaced.get(column.name, column) for column in first.c)).where(
            first.c.site == names[0], first.c.sequence > 0, site > first.c.site
        )
        with engine.begin() as db:
            db.execute(sa.insert(schema.telemetry).from_select(first.c.keys(), copies))


def fill_trading(db, names):
    start, quarters = floor_to(NOW) - 100 * QUARTER, 112
    kw = {"day_ahead": 15, "baseline": 15, "metered": 14, "up": 5, "down": 5, "dispatched": 1}
    columns = {f"{name}_kw": np.full((len(names), quarters), float(kw[name])) for name in kw}
    write_site_quarters(db, start, names, **columns)
    write_positions(db, start, day_ahead_kw=[15.0 * len(names)] * quarters)
    sold = {"direction": "up", "quantity_kw": len(names)}
    hours = [floor_to(NOW, HOUR) - hour * HOUR for hour in range(24)]
    awards = [sold | {"start": hour, "price_eur_per_mw_h": 20} for hour in hours]
    db.execute(sa.insert(schema.awards), awards)
    order = {"quarter": ORDERED_FOR, "document": "d", "received_at": NOW, "accepted": True}
    db.execute(sa.insert(schema.orders), sold | order)


async def time_pages(config, engine, token):
    clock, headers = ManualClock(NOW), {"Authorization": f"Bearer {token}"}
    print(f"{'page':<36}{'median s':>9}{'slowest s':>11}{'CPU s':>8}")
    async with (
        serve_console(config, engine, clock, prices_of(config)) as url,
        httpx.AsyncClient(base_url=url, headers=headers, trust_env=False, timeout=120) as web,
    ):
        await web.get("/healthz")
        for page in PAGES:
            took_s, cpu_s = [], time.process_time()
            for round_ in range(ROUNDS):
                # Another minute each time, since the console keeps its sums for one.
                clock.jump((NOW + round_ * MINUTE - clock.now()).total_seconds())
                began_s = time.perf_counter()
                (await web.get(page)).raise_for_status()
                took_s.append(time.perf_counter() - began_s)
            cpu_s = (time.process_time() - cpu_s) / ROUNDS
            print(f"{page:<36}{statistics.median(took_s):>9.3f}{max(took_s):>11.3f}{cpu_s:>8.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=3000)
    parser.add_argument("--database", help="The URL of an EMPTY PostgreSQL database.")
    parser.add_argument("--all-telemetry", action="store_true")
    options = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    names = [f"store-{number}" for number in range(options.stores)]
    with tempfile.TemporaryDirectory() as folder:
        settings = {"prices": {"synthetic_seed": 1}, "console": {"port": 0}}
        config = CloudConfig(data_dir=Path(folder), database=options.database, **settings)
        engine = database_of(config)
        with engine.connect() as db:
            if db.execute(schema.sites.select().limit(1)).first():
                parser.error("--database: it has stores in it; give an empty one")
        fill_stores(engine, names, options.all_telemetry)
        with engine.begin() as db:
            fill_trading(db, names)
            add_user(db, User("benchmark", "operator"), None)
            token = issue_token(db, "benchmark", NOW)
        Watcher(engine, config.console).step(NOW)
        print(f"{len(names)} synthetic stores of {CASES} cases, on {engine.dialect.name}")
        asyncio.run(time_pages(config, engine, token))
        engine.dispose()


if __name__ == "__main__":
    main()
