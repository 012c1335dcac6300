"""Running the demo's trading day, and collecting what happened."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settlement.quarters import Volumes
from coldflex_cloud.settlement.statement import Statement
from coldflex_cloud.storage import ledger
from coldflex_cloud.storage.schema import alerts
from coldflex_cloud.storage.statements import read_statements
from coldflex_cloud.storage.telemetry import read_telemetry
from coldflex_cloud.storage.volumes import read_member_volumes
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Telemetry
from coldflex_shared.timegrid import DAY, day_start, quarters_of
from coldflex_sim.demo.scenario import Scenario
from coldflex_sim.demo.wiring import Wired
from coldflex_sim.light_gateway import cycle_under
from coldflex_sim.plant.baseline import Baseline, honest_baselines
from coldflex_sim.plant.store import Truth
from coldflex_sim.plant.tally import Trace


@dataclass(frozen=True)
class StoreDay:
    site: str
    truth: Truth
    trace: Trace
    cold_gained_kwh: float
    lead_in_minutes_over_limit: int
    baseline: Baseline
    telemetry: list[Telemetry]


@dataclass(frozen=True)
class DayRecord:
    scenario: Scenario
    prices: PriceHistory
    tariff_eur_per_mwh: Floats
    stores: list[StoreDay]
    volumes: Volumes
    booked_eur: dict[str, float]
    """The ledger's totals by component."""
    statements: list[Statement]
    alerts: list[str]


async def run_day(scenario: Scenario, wired: Wired, tick: Callable[[datetime], None]) -> DayRecord:
    lockstep, plant = wired.lockstep, wired.lockstep.plant
    start, end = day_start(scenario.day), day_start(scenario.day + DAY)

    async def run_until(moment: datetime) -> list[Truth]:
        async for now in lockstep.run(moment, lambda: cycle_under(wired.service)):
            tick(now)
        return [store.truth() for store in plant.stores]

    before = await run_until(start)
    plant.reset_tally()
    after = await run_until(end)
    traces = [store.trace() for store in plant.stores]
    await run_until(scenario.end)

    baselines = honest_baselines(plant.designs, start, end)
    raised = sa.select(alerts.c.message).where(alerts.c.raised_at >= scenario.wired_from)
    with wired.engine.connect() as db:
        stores = [
            StoreDay(
                site,
                after[index],
                traces[index],
                after[index].stored_cold_kwh - before[index].stored_cold_kwh,
                int(before[index].food_minutes_over_limit.sum()),
                baselines[index],
                list(read_telemetry(db, site, start, end)),
            )
            for index, site in enumerate(scenario.sites)
        ]
        own_members = {site: site for site in scenario.sites}
        return DayRecord(
            scenario,
            wired.prices.history(),
            wired.config.tariff.eur_per_mwh(quarters_of(scenario.day)),
            stores,
            read_member_volumes(db, scenario.day, own_members).fleet(),
            ledger.totals_eur(db, scenario.day),
            read_statements(db, scenario.day, scenario.day),
            list(db.scalars(raised.order_by(alerts.c.raised_at))),
        )
