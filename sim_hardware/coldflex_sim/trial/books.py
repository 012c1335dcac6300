"""The service's trades, settled by its own rules but on the plant's true meters."""

from collections import Counter
from dataclasses import fields, replace

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.models.firm.record import share_held
from coldflex_cloud.settlement.quarters import Volumes, settle_quarters
from coldflex_cloud.storage import ledger
from coldflex_cloud.storage.positions import read_ordered_kw, read_positions, read_site_quarters
from coldflex_cloud.storage.schema import alerts
from coldflex_cloud.storage.volumes import read_member_volumes
from coldflex_shared.arrays import Floats
from coldflex_sim.trial.outcome import Books
from coldflex_sim.trial.setup import Trial


def read_books(engine: sa.Engine, trial: Trial, metered_kw: Floats) -> Books:
    period, own_members = trial.period, {site: site for site in trial.stores.sites}
    start, quarters = period.start, len(metered_kw)
    with engine.connect() as db:
        days = [read_member_volumes(db, day, own_members).fleet() for day in period.days]
        position = read_positions(db, start, quarters)
        frozen_kw = np.nansum(read_site_quarters(db, start, quarters)["baseline_kw"], axis=0)
        declined_kw = read_ordered_kw(db, start, quarters, accepted=False)
        booked = [ledger.totals_eur(db, day) for day in period.days]
        raised = db.execute(sa.select(alerts).order_by(alerts.c.raised_at, alerts.c.key)).all()
    volumes = replace(_joined(days), metered_kw=metered_kw)
    kept, sold = np.sum(
        [
            share_held(position[f"sold_{way}_kw"], position[f"actual_{way}_kw"])
            for way in ("up", "down")
        ],
        axis=0,
    )
    return Books(
        volumes=volumes,
        income_eur=settle_quarters(volumes, trial.prices, trial.config.market),
        frozen_plan_kw=frozen_kw,
        declined_kw=declined_kw,
        quarters_sold=int(sold),
        quarters_held=int(kept),
        aggregator_share_eur=-sum(day.get("aggregator_share", 0.0) for day in booked),
        alerts=dict(sorted(Counter(alert.kind for alert in raised).items())),
        failures=[
            alert.message
            for alert in raised
            if alert.kind == "job-failed" and start <= alert.raised_at
        ],
    )


def _joined(days: list[Volumes]) -> Volumes:
    names = [field.name for field in fields(Volumes) if field.name != "start"]
    arrays = {name: np.concatenate([getattr(day, name) for day in days]) for name in names}
    return Volumes(days[0].start, **arrays)
