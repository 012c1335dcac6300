"""What the pool has earned on a day that is not settled yet."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settlement.ledger import MICRO_PER_EUR
from coldflex_cloud.settlement.parts import (
    SOURCES,
    Parts,
    added,
    in_whole_cents,
    itemise,
    result_of,
)
from coldflex_cloud.settlement.quarters import Volumes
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


def estimate_quarters(
    fleet: FleetQuarters, prices: PriceHistory, rules: MarketRules, day: date, is_retailers: bool
) -> dict[datetime, Parts]:
    """For a traded day. On any other, all that was drawn would be taken for imbalance."""
    counted = np.array([local_day(time) == day for time in fleet.times])
    counted &= ~np.isnan(fleet["metered_kw"]) & _is_priced(fleet, prices)
    parts = itemise(_volumes(fleet, counted), prices, rules, is_retailers)
    return {
        fleet.times[index]: {name: int(amounts[index]) for name, amounts in parts.items()}
        for index in np.flatnonzero(counted)
    }


def estimate_day(
    fleet: FleetQuarters,
    prices: PriceHistory,
    rules: MarketRules,
    day: date,
    is_retailers: bool = False,
) -> Provisional | None:
    quarters = estimate_quarters(fleet, prices, rules, day, is_retailers)
    if not quarters:
        return None
    parts = in_whole_cents(added(quarters.values()))
    pool = result_of(parts)
    capacity, charges = (SOURCES[name].total(parts) for name in ("reserve", "charges"))
    amounts = pool, capacity, pool - capacity - charges, charges
    return Provisional(len(quarters), *(amount / MICRO_PER_EUR for amount in amounts))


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
