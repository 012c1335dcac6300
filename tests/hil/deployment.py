"""The service as it is deployed: its own process, Mosquitto with TLS and the ACL, live folders.

It wakes on the night after `DAY`, with that day traded and metered but not yet settled.
"""

import asyncio
import subprocess
import time
import zlib
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from datetime import time as wall

import numpy as np
import sqlalchemy as sa
import yaml

from coldflex_cloud.config import load_config
from coldflex_cloud.installation import database_of
from coldflex_cloud.markets.cim.activation import Activation
from coldflex_cloud.markets.cim.documents import load_document
from coldflex_cloud.markets.cim.offers import Bidder
from coldflex_cloud.markets.cim.tso_side import activation_order
from coldflex_cloud.markets.folders import Mailbox
from coldflex_cloud.markets.products import EnergyBid, Order
from coldflex_cloud.service.credentials.enrolment import (
    add_instances,
    add_sites,
    broker_config_path,
    site_folder,
)
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.jobs import DAY_AHEAD_JOB
from coldflex_cloud.storage.positions import write_positions, write_site_quarters
from coldflex_cloud.storage.telemetry import store_telemetry
from coldflex_shared.broker import BrokerSettings
from coldflex_shared.clock import ScaledClock
from coldflex_shared.messages import Telemetry
from coldflex_shared.timegrid import MINUTE, QUARTER, at_local, day_start
from coldflex_sim.swarm.readings import MEAN_KW, random_cases
from tests.cloud.tso.samples import record_sent_bids
from tests.services import Mosquitto, free_port, our_program

DAY = date(2026, 2, 10)
WAKES_AT = at_local(DAY + timedelta(days=1), wall(2, 0))
ORDERED_QUARTER = WAKES_AT + QUARTER
_QUARTERS = (ORDERED_QUARTER - day_start(DAY)) // QUARTER + 3


class Deployment:
    def __init__(self, folder, database_url, stores, instances=("main",)):
        self.folder, self.path, port = folder, folder / "cloud.yaml", free_port()
        self.sites = [f"store-{number:04}" for number in range(stores)]
        folders = {name: name for name in ("tso_inbox", "tso_outbox", "exchange_outbox")}
        settings = {
            "broker": {"port": port, "timeout_s": 60},
            "security": {"required": True, "tls_port": port},
            "prices": {"synthetic_seed": 1},
            "market": {"lot_kw": 1},
            "trading": {"live": True, **folders},
            "database": database_url,
        }
        self.path.write_text(yaml.safe_dump(settings))
        self.config = load_config(self.path)
        self.engine = database_of(self.config)
        add_instances(self.config, instances, datetime.now(UTC))
        add_sites(self.config, self.engine, self.sites, datetime.now(UTC))
        self.broker = Mosquitto(folder, broker_config_path(self.config), port)
        self.tso = Mailbox(folder / "tso_outbox", folder / "tso_inbox", folder / "tso")
        self.clouds, self.console_ports, self.orders = {}, {}, []

    def __enter__(self):
        self.clock = ScaledClock(start=WAKES_AT, speed=1)
        self.clock.save(self.folder / "clock.json")
        self.broker.start()
        return self

    def __exit__(self, *_):
        for name in self.clouds:
            self.kill(name)
        self.broker.stop()
        self.engine.dispose()

    def broker_of(self, site, **settings):
        """From the config that `site add` wrote."""
        folder = site_folder(self.config, site)
        text = (folder / "gateway.yaml").read_text()
        issued = yaml.safe_load(text[text.index("broker:") : text.index("lines:")])["broker"]
        files = {key: folder / name for key, name in issued.items() if key.endswith("_file")}
        return BrokerSettings(**issued | files | settings)

    def start(self, name="main", *options):
        self.console_ports[name] = free_port()
        command = f"run --clock clock.json --instance {name} --console-port".split()
        command = [our_program("coldflex-cloud"), *command, str(self.console_ports[name]), *options]
        with (self.folder / f"{name}.log").open("a") as log:
            self.clouds[name] = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)

    def kill(self, name="main"):
        self.clouds[name].kill()
        self.clouds[name].wait()

    def log(self, name="main"):
        return (self.folder / f"{name}.log").read_text()

    def trade_yesterday(self, every_minutes=5):
        """The first store has every minute's cases; the others have meter readings alone."""
        first, start = self.sites[0], day_start(DAY)
        power_kw = np.full((1, _QUARTERS), MEAN_KW)
        with self.engine.begin() as db:
            store_telemetry(db, [(first, sample) for sample in _samples_since(start)])
            write_site_quarters(db, start, [first], day_ahead_kw=power_kw, baseline_kw=power_kw)
            write_positions(db, start, day_ahead_kw=power_kw[0] * len(self.sites))
            _copy_to_all(db, schema.site_quarters, first)
            sparse = schema.telemetry.c.sequence % every_minutes == 0
            _copy_to_all(
                db, schema.telemetry, first, sparse, cases=sa.literal(zlib.compress(b"[]"))
            )
            job = {"kind": DAY_AHEAD_JOB, "subject": start, "due": WAKES_AT, "status": "done"}
            db.execute(sa.insert(schema.jobs), job)
            db.exec_driver_sql("ANALYZE")

    def make_settlement_due(self):
        job = {"kind": "settlement", "subject": day_start(DAY), "status": "pending"}
        with self.engine.begin() as db:
            db.execute(sa.insert(schema.jobs), job | {"due": WAKES_AT})

    def send_order(self):
        """The first takes 75 % of the headroom, and so every store; each later one adds 1 %."""
        now, share = self.clock.now(), 0.01 if self.orders else 0.75
        quantity_kw = max(round(share * len(self.sites) * MEAN_KW / 2), 1)
        bidder = Bidder(self.config.trading.account, self.config.zone, self.config.market)
        bid = EnergyBid(ORDERED_QUARTER, "up", 9_999_000, 100)
        bids = bidder.energy_document([bid], f"order {len(self.orders)}", now)
        if not self.orders:
            with self.engine.begin() as db:
                record_sent_bids(db, bids, [bid])
        order = activation_order(bids, Order(ORDERED_QUARTER, "up", quantity_kw), now)
        self.orders.append(self.tso.send(order).order_mrid)

    def rows(self, table):
        with self.engine.connect() as db:
            return db.execute(sa.select(table)).all()

    def stored(self):
        """Samples from the swarm."""
        query = sa.select(sa.func.count()).where(schema.telemetry.c.time >= WAKES_AT)
        with self.engine.connect() as db:
            return db.scalar(query)

    def answers(self):
        """How many responses each order has had."""
        documents = map(load_document, self.tso.inbox.glob("*ctivation*.xml"))
        return Counter(one.order_mrid for one in documents if isinstance(one, Activation))

    async def until(self, condition, timeout_s=300, every_s=0.1):
        """`condition` runs in a thread, and may use the database."""
        deadline = time.monotonic() + timeout_s
        while not await asyncio.to_thread(condition):
            has_failed = any((cloud.poll() or 0) > 0 for cloud in self.clouds.values())
            if has_failed or time.monotonic() > deadline:
                raise RuntimeError("\n".join(self.log(name)[-3000:] for name in self.clouds))
            await asyncio.sleep(every_s)


def _samples_since(start):
    random = np.random.default_rng(0)
    cases = [random_cases(random, 30) for _ in range(20)]
    for minute in range((WAKES_AT - start) // MINUTE):
        moment = start + minute * MINUTE
        yield Telemetry(
            stream="yesterday",
            sequence=minute,
            time=moment,
            mode="control",
            power_kw=MEAN_KW,
            energy_kwh=moment.timestamp() / 3600 * MEAN_KW,
            cases=cases[minute % len(cases)],
        )


def _copy_to_all(db, table, first, *where, **instead):
    columns = dict(table.c.items()) | {"site": schema.sites.c.site} | instead
    pairs = table.join(schema.sites, schema.sites.c.site != table.c.site)
    rows = sa.select(*columns.values()).select_from(pairs).where(table.c.site == first, *where)
    db.execute(sa.insert(table).from_select(list(columns), rows))
