"""The real service between ideal stores and round prices, so results can be worked out by hand."""

from datetime import date, time, timedelta

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.installation import database_of
from coldflex_cloud.markets.folders import Mailbox
from coldflex_cloud.markets.simulated_tso import SimulatedTso
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.service.service import Service
from coldflex_cloud.storage.schema import jobs
from coldflex_shared.clock import ManualClock
from coldflex_shared.messages import ColdStore, Dispatch, Headroom, Plan, Telemetry
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, at_local, day_start, floor_to
from coldflex_sim.memory_link import MemoryLink

D = date(2026, 2, 10)
BASE_KW, HEADROOM_KW = 100.0, 50.0
ROUND_PRICES = {
    Series.SPOT: 100.0,
    Series.IMBALANCE: 100.0,
    Series.BALANCING_UP: 100.0,
    Series.BALANCING_DOWN: 100.0,
    Series.CAPACITY_UP: 0.0,
    Series.CAPACITY_DOWN: 0.0,
    Series.ACTIVATED_UP_MW: 0.0,
    Series.ACTIVATED_DOWN_MW: 0.0,
}


def at(wall, day=D):
    return at_local(day, time.fromisoformat(wall))


class RoundPrices:
    def __init__(self, around=D):
        values = {series: np.full(96 * 12, price) for series, price in ROUND_PRICES.items()}
        self._history = PriceHistory("DK2", day_start(around - 8 * DAY), values, synthetic=True)
        self.known_at = self._history.known_at

    def refresh(self, now):
        pass

    def history(self):
        return self._history

    def set(self, series, start, price, quarters=1):
        first = (start - self._history.start) // QUARTER
        self._history.values[series][first : first + quarters] = price

    def activate(self, start, direction="up", quarters=1):
        self.set(
            Series(f"balancing_{direction}"), start, 900 if direction == "up" else -700, quarters
        )
        self.set(Series(f"activated_{direction}_mw"), start, 50, quarters)


class IdealStore:
    """Draws `BASE_KW`, or goes `obedience` of the way to what it is told."""

    def __init__(self, link):
        self.link = link
        self.obedience, self.bias_kw, self.headroom_kw = 1.0, 0.0, HEADROOM_KW
        self.energy_kwh, self.sequence, self.planned_at = 0.0, 0, None
        self.heard, self.unsent, self.segments = [], [], ()

    def power_kw(self, now):
        for segment in self.segments:
            if segment.kind == "track" and segment.start <= now < segment.end:
                return BASE_KW + self.obedience * (segment.power_kw - BASE_KW) + self.bias_kw
        return BASE_KW + self.bias_kw

    def listen(self):
        for arrival in self.link.receive():
            self.heard.append(arrival.message)
            if isinstance(arrival.message, Dispatch):
                self.segments = arrival.message.segments

    def report(self, now):
        self.sequence += 1
        sample = Telemetry(
            stream="s",
            sequence=self.sequence,
            time=now,
            mode="control",
            power_kw=self.power_kw(now),
            energy_kwh=self.energy_kwh,
            cases=(),
        )
        if not self.link.send(sample):
            self.unsent.append(sample)
        if self.planned_at != floor_to(now):
            self.planned_at = floor_to(now)
            self.link.send(flat_plan(now, self.headroom_kw))


def flat_plan(now, headroom_kw=HEADROOM_KW):
    power, room = (BASE_KW,) * 96, (headroom_kw,) * 96
    return Plan(
        made_at=now,
        start=floor_to(now),
        power_kw=power,
        headroom=(Headroom(minutes=30, up_kw=room, down_kw=room),),
        cold_store=ColdStore(
            holding_kw=power,
            stored_kwh=200,
            capacity_kwh=400,
            loss_per_hour=0,
            charge_kw=HEADROOM_KW,
            discharge_kw=HEADROOM_KW,
        ),
    )


class Rig:
    def __init__(
        self, folder, stores=4, start=None, live=False, market=None, database=None, trading=None
    ):
        chosen = trading or {}
        trading = {"live": live, "aggregator_share": 0.1, "energy_bid_share": 0.3}
        trading["smallest_bid_share"] = 0.1
        trading |= {name: folder / name for name in ("tso_inbox", "tso_outbox", "exchange_outbox")}
        self.config = CloudConfig(
            data_dir=folder,
            database=database,
            prices={"synthetic_seed": 0},
            tariff={"eur_per_mwh_from_hour": {0: 0}},
            market={"lot_kw": 1, "imbalance_fee_eur_per_mwh": 0} | (market or {}),
            trading=trading | chosen,
            intraday={"aversion_eur_per_mwh": 0},
            bidding={"deadline_s": None, "scenarios": 3},
        )
        self.clock = ManualClock(start or at("11:45", D - DAY))
        self.prices, self.link, self.engine = RoundPrices(), MemoryLink(), database_of(self.config)
        self.stores = {f"s{n}": IdealStore(self.link.attach(f"s{n}")) for n in range(stores)}
        self.tso_box = Mailbox(folder / "tso_outbox", folder / "tso_inbox", folder / "tso")
        self.tso = SimulatedTso(self.tso_box, self.prices.history, self.config.market)
        self.live = live
        self.drawn_kw = {}
        self.restart()

    def restart(self):
        self.service = Service(self.config, self.engine, self.link, self.clock, self.prices)

    def reconfigure(self, section, **settings):
        changed = getattr(self.config, section).model_copy(update=settings)
        self.config = self.config.model_copy(update={section: changed})
        self.restart()

    def step_service(self):
        self.service.step()

    def tick(self):
        for store in self.stores.values():
            store.report(self.clock.now())
        if self.live:
            self.tso.step(self.clock.now())
        self.step_service()
        if self.live:
            self.tso.step(self.clock.now())
        for store in self.stores.values():
            store.listen()

    def run_until(self, end, minutes=5, service=True):
        step = timedelta(minutes=minutes)
        if not service and end - self.clock.now() > 3 * HOUR:
            self.forget_quarter_jobs_before(end - HOUR)
        while (now := self.clock.now()) < end:
            if service:
                self.tick()
            for store in self.stores.values():
                if not service:
                    store.report(now)
                store.energy_kwh += store.power_kw(now) * minutes / 60
            self.drawn_kw[now] = sum(store.power_kw(now) for store in self.stores.values())
            self.clock.advance(step.total_seconds())

    def forget_quarter_jobs_before(self, moment):
        """Writing off a night's missed gates would be most of each test's time."""
        mark = {"kind": "first start of quarter jobs", "subject": moment, "due": moment}
        with self.engine.begin() as db:
            db.execute(sa.insert(jobs), mark | {"status": "done"})

    def skip_to(self, moment):
        """One step here, then the service sleeps while the stores go on reporting."""
        self.run_until(self.clock.now() + timedelta(minutes=5))
        self.run_until(moment, service=False)

    def mean_kw(self, quarter):
        return np.mean([kw for t, kw in self.drawn_kw.items() if quarter <= t < quarter + QUARTER])

    def rows(self, table, **equal):
        with self.engine.connect() as db:
            query = sa.select(table).filter_by(**equal).order_by(*table.primary_key)
            return db.execute(query).all()
