"""What the pool has earned: so far today, and on the last day that was settled."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settlement import ledger
from coldflex_cloud.settlement.members import energy_bills_eur
from coldflex_cloud.settlement.quarters import Volumes, settle_quarters
from coldflex_cloud.settlement.retailer import on_retailer, without_fees
from coldflex_cloud.storage.schema import ledger as entries
from coldflex_cloud.storage.schema import member_days, settlements
from coldflex_cloud.storage.views.quarters import FleetQuarters
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.timegrid import local_day


@dataclass(frozen=True)
class Provisional:
    """The settlement's arithmetic on today's quarters that are both metered and priced."""

    quarters: int
    pool_eur: float
    capacity_eur: float
    energy_eur: float
    """Activations, imbalance and trades, against what the members pay for their energy."""
    charges_eur: float
    """Penalties and fees, as a negative amount."""


@dataclass(frozen=True)
class SettledDay:
    day: date
    eur: float
    """The pool or, for a member, its payout."""
    on_paper: bool


def estimate_day(
    fleet: FleetQuarters,
    prices: PriceHistory,
    rules: MarketRules,
    day: date,
    is_retailers: bool = False,
) -> Provisional | None:
    counted = np.array([local_day(time) == day for time in fleet.times])
    counted &= ~np.isnan(fleet["metered_kw"]) & _is_priced(fleet, prices)
    if not counted.any():
        return None
    volumes = _volumes(fleet, counted)
    if is_retailers:
        volumes, rules = on_retailer(volumes), without_fees(rules)
    eur = {name: float(v.sum()) for name, v in settle_quarters(volumes, prices, rules).items()}
    pool_eur = sum(eur.values()) + float(energy_bills_eur(volumes, prices).sum())
    parts = [round(part, 2) for part in (pool_eur, eur["capacity"], eur["penalty"] + eur["fees"])]
    pool, capacity, charges = parts
    return Provisional(
        int(counted.sum()), pool, capacity, round(pool - capacity - charges, 2), charges
    )


def _is_priced(fleet: FleetQuarters, prices: PriceHistory) -> Bools:
    needed: dict[Series, Bools | bool] = {
        Series.SPOT: True,
        Series.IMBALANCE: True,
        Series.CAPACITY_UP: fleet["sold_up_kw"] > 0,
        Series.CAPACITY_DOWN: fleet["sold_down_kw"] > 0,
        Series.BALANCING_UP: fleet["ordered_kw"] > 0,
        Series.BALANCING_DOWN: fleet["ordered_kw"] < 0,
    }
    missing = [
        np.isnan(prices.window(series, fleet.times[0], len(fleet.times))) & is_needed
        for series, is_needed in needed.items()
    ]
    priced: Bools = ~np.logical_or.reduce(missing)
    return priced


def _volumes(fleet: FleetQuarters, counted: Bools) -> Volumes:
    def column(name: str) -> Floats:
        return np.where(counted, np.nan_to_num(fleet[name]), 0.0)

    def unavailable(direction: str, sign: int) -> Floats:
        kept_kw = column(f"offered_{direction}_kw") * (sign * column("declined_kw") <= 0)
        return np.maximum(column(f"sold_{direction}_kw") - kept_kw, 0)

    as_stored = ("day_ahead_kw", "intraday_kw", "intraday_cost_eur", "sold_up_kw", "sold_down_kw")
    return Volumes(
        fleet.times[0],
        **{name: column(name) for name in (*as_stored, "ordered_kw", "ramped_kw")},
        unavailable_up_kw=unavailable("up", 1),
        unavailable_down_kw=unavailable("down", -1),
        baseline_kw=column("drawn_kw") + column("moved_kw"),
        metered_kw=column("drawn_kw"),
    )


def last_settled(db: sa.Connection, member: str | None) -> SettledDay | None:
    paid: sa.ColumnElement[bool]
    if member is None:
        day = db.scalar(sa.select(sa.func.max(settlements.c.day)))
        paid = entries.c.component.in_(("payout", "aggregator_share"))
    else:
        query = sa.select(member_days.c.day).filter_by(member=member)
        day = db.scalar(query.order_by(member_days.c.day.desc()).limit(1))
        paid = entries.c.payee == ledger.member_account(member)
    if day is None:
        return None
    micro = db.scalar(sa.select(sa.func.sum(entries.c.micro_eur)).where(entries.c.day == day, paid))
    live = db.scalar(sa.select(settlements.c.terms["live"]).where(settlements.c.day == day))
    return SettledDay(day, int(micro or 0) / ledger.MICRO_PER_EUR, on_paper=not live)
