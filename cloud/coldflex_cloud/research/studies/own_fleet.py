"""An operator's own fleet in the chance-constrained study, or an example in its place."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from plotly.graph_objects import Figure

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.decisions.capacity import firm_capacity
from coldflex_cloud.installation import database_of, prices_of
from coldflex_cloud.models.firm.curve import FirmCurve, holding_cost
from coldflex_cloud.models.firm.record import ERROR_DAYS
from coldflex_cloud.reports.page import Chart
from coldflex_cloud.research.willingness.categories import read_categories
from coldflex_cloud.research.willingness.profiles import Profile, profile_from_history
from coldflex_cloud.settings import FirmSettings
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.meters import read_mean_store_kw
from coldflex_cloud.storage.positions import read_headroom_records
from coldflex_cloud.storage.sites import last_report_at
from coldflex_shared.config import load_settings
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, local_day

CONFIDENCES = (0.5, 0.9, 0.95, 0.98)


@dataclass(frozen=True)
class OwnFleet:
    label: str
    curve: FirmCurve
    """Of up reserve."""
    headroom_kw: float
    profile: Profile | None = None


def example_fleet() -> OwnFleet:
    store_kw, loss_per_hour = np.full(300, 10.0), np.linspace(0.01, 0.03, 300)
    cost = holding_cost("up", loss_per_hour, 30, 130.0)
    label = "A made-up fleet of 300 stores with 10 kW each; --config shows your own."
    return OwnFleet(label, FirmCurve.of_fleet(store_kw, cost, FirmSettings()), store_kw.sum())


def read_fleet(path: Path) -> OwnFleet:
    """As it stood when it was last heard from."""
    config = load_settings(path, CloudConfig)
    engine, prices = database_of(config), prices_of(config)
    with engine.connect() as db:
        now = last_report_at(db)
        if now is None:
            raise InputError(f"{path}: no store has reported to this service yet")
        prices.refresh(now)
        fleet, day = FleetReader(config.market.max_duration_minutes).read(db, now), local_day(now)
        records = read_headroom_records(db, now)
        up = firm_capacity(day + DAY, fleet, records, prices.known_at(now), config.policy)["up"]
        profile = _metered_profile(db, now, str(path))
    engine.dispose()
    label = f"Your {int(fleet.controllable.sum())} stores under control, for {day + DAY}."
    # Scaled so that the curve ends at what the service would bid, on average over the day.
    headroom_kw = float(up.firm_kw.mean() / (up.curve.shares()[-1] or 1.0))
    return OwnFleet(label, up.curve, headroom_kw, profile)


def _metered_profile(db: sa.Connection, now: datetime, source: str) -> Profile:
    """A store that was not metered in a quarter is taken to have drawn the others' mean."""
    rows = read_mean_store_kw(db, now - ERROR_DAYS * DAY)
    stores = max((row[2] for row in rows), default=0)
    (retail,) = (category for category in read_categories() if category.name == "Retail")
    return profile_from_history(
        replace(retail, name="The fleet"),
        np.array([row[0].timestamp() for row in rows], dtype=np.int64),
        np.array([row[1] * stores for row in rows], dtype=float),
        f"{source}: a whole day of metering is needed",
    )


def curve_figures(fleet: OwnFleet) -> dict[str, Any]:
    firm_kw = {str(level): fleet.curve.shares(level) * fleet.headroom_kw for level in CONFIDENCES}
    return {
        "fleet": fleet.label,
        "price_eur_per_mw_h": fleet.curve.prices.round(3).tolist(),
        "firm_up_kw": {level: power_kw.round(3).tolist() for level, power_kw in firm_kw.items()},
    }


def curve_chart(fleet: OwnFleet) -> Chart:
    figure, found = Figure(), curve_figures(fleet)
    for level, firm_kw in found["firm_up_kw"].items():
        figure.add_scatter(x=found["price_eur_per_mw_h"], y=firm_kw, name=f"Confidence {level}")
    figure.update_layout(xaxis_title="Capacity price, EUR/MW/h", yaxis_title="Firm up reserve, kW")
    return Chart("A fleet's firm flexibility", figure, fleet.label)
