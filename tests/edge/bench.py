"""A gateway and a simulated store in lock-step, with two cases: a freezer, then a chiller."""

from datetime import UTC, datetime
from itertools import count

from coldflex_edge.agent import Gateway
from coldflex_edge.config import simulated_config
from coldflex_shared.clock import ManualClock
from coldflex_shared.messages import Dispatch, PriceSignal, Segment
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, floor_to
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

START = datetime(2026, 2, 10, 0, tzinfo=UTC)
CYCLE_S = 300
FREEZER, CHILLER = 0, 1
SWINGING_PRICES = ([10.0] * 12 + [400.0] * 12) * 8
"""Three cheap hours, then three dear ones, for two days: a reason to move every setpoint."""

_ids = count()


def prices(now, eur_per_mwh=SWINGING_PRICES):
    return PriceSignal(
        id=f"prices-{next(_ids)}",
        issued_at=now,
        expires_at=now + 2 * DAY,
        start=floor_to(now),
        price_eur_per_mwh=eur_per_mwh,
    )


def dispatch(now, power_kw=0.0, lasting=HOUR, **changes):
    segment = Segment(start=now, end=now + lasting, kind="track", power_kw=power_kw)
    fields = {"id": f"dispatch-{next(_ids)}", "issued_at": now, "expires_at": now + lasting}
    return Dispatch(**fields | {"segments": (segment,)} | changes)


class Bench:
    """`plant.now` is the true time; `clock` is the gateway's and can be made to jump."""

    def __init__(self, folder, design=None):
        self.folder = folder
        self.plant = Plant([design or design_store(3, cases=2)], START)
        self.store = self.plant.stores[0]
        self.clock = ManualClock(START)
        self.own_c = self.setpoints_c()
        self.gateway = None
        self.writes = []
        accept = self.store.write

        def record(case, parameter, value):
            accept(case, parameter, value)
            self.writes.append((case, round(value, 1)))

        self.store.write = record

    def config(self, **settings):
        cases = list(zip(self.store.names, self.store.design.kinds, strict=True))
        return simulated_config("store-1", cases, **{"cycle_s": CYCLE_S} | settings)

    def boot(self, config, bus, link):
        self.gateway = Gateway(config, bus, link, self.clock, self.folder / "state", lockstep=True)

    async def cycle(self):
        await self.gateway.run_cycle()
        self.plant.advance(CYCLE_S)
        self.clock.advance(CYCLE_S)

    async def run(self, duration):
        for _ in range(duration // (CYCLE_S / 60 * MINUTE)):
            await self.cycle()

    async def run_until(self, condition, within=12 * HOUR):
        deadline = self.plant.now + within
        while not condition():
            assert self.plant.now < deadline, f"not within {within}"
            await self.cycle()

    async def run_until_steered(self, case=FREEZER):
        await self.run_until(lambda: self.setpoints_c()[case] != self.own_c[case])

    def setpoints_c(self):
        return self.store.sensors().setpoint_c

    def writes_to(self, case):
        return [value for written, value in self.writes if written == case]

    def food_minutes_over_limit(self):
        return self.store.truth().food_minutes_over_limit.tolist()
