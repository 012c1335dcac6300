"""A coming day's firm capacity, from the fleet's plans and its record."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.models.firm.curve import FirmCurve, holding_cost, usual_eur_per_mwh
from coldflex_cloud.models.firm.record import (
    ERROR_DAYS,
    HeadroomRecord,
    firm_kw,
    forecast_headroom_kw,
    steady_headroom_kw,
)
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.storage.positions import read_positions
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import DAY, day_start, floor_to, quarters_in


@dataclass(frozen=True)
class Firmness:
    """One direction's, per quarter."""

    forecast_kw: Floats
    firm_kw: Floats
    curve: FirmCurve


def read_firmness(
    db: sa.Connection, fleet: Fleet, day: date, known: PriceHistory, config: CloudConfig
) -> dict[Direction, Firmness]:
    start, since = day_start(day), floor_to(fleet.now) - ERROR_DAYS * DAY
    past = read_positions(db, since, ERROR_DAYS * 96)
    stores = (plan.cold_store if plan else None for plan in fleet.plans)
    loss_per_hour = np.array([store.loss_per_hour if store else 0.0 for store in stores])
    energy = usual_eur_per_mwh(known, day, config.tariff, config.bidding)
    records, store_kw, forecast_kw = {}, {}, {}
    for way in DIRECTIONS:
        records[way] = HeadroomRecord(since, past[f"forecast_{way}_kw"], past[f"actual_{way}_kw"])
        store_kw[way] = fleet.outlook_kw(way, start, quarters_in(day)) * fleet.controllable[:, None]
        forecast_kw[way] = forecast_headroom_kw(records[way], start, store_kw[way].sum(axis=0))
    steady_kw = steady_headroom_kw(records.values(), forecast_kw.values())

    def firmness(way: Direction) -> Firmness:
        cost = holding_cost(way, loss_per_hour, config.market.max_duration_minutes, energy)
        curve = FirmCurve.of_fleet(store_kw[way].mean(axis=1), cost, config.firm)
        held_kw = firm_kw(records[way], forecast_kw[way], steady_kw, curve.shares()[-1])
        return Firmness(forecast_kw[way], held_kw, curve)

    return {way: firmness(way) for way in DIRECTIONS}
