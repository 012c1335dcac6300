"""The gate 45 minutes ahead: mFRR energy for one quarter. It needs no solver."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from coldflex_cloud.decisions.margins import offerable_kw
from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import DIRECTIONS, Award, EnergyBid
from coldflex_cloud.markets.rules import MAX_ENERGY_EUR_PER_MWH, MarketRules
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.fleet import Fleet, fleet_battery
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import HOUR, QUARTER_H

# The margin asked for the last of the battery's room, as a multiple of the usual one.
SCARCITY_MARKUP = 3.0
_TARIFF_QUARTERS = 13
_USUAL_ACTIVATIONS = 3
_RELUCTANCE_EUR_PER_MWH = 1000.0


@dataclass(frozen=True)
class Headroom:
    """How far the fleet can leave its planned power for the rules' maximum duration."""

    up_kw: float
    down_kw: float


def decide_energy(
    quarter: datetime,
    fleet: Fleet,
    awards: Sequence[Award],
    last_day_due_kw: Floats,
    is_near_curtailment: bool,
    known: PriceHistory,
    policy: Policy,
) -> list[EnergyBid]:
    """What can be offered with a margin and, beyond that, what was sold and is there.

    `awards` are the quarter's, and `last_day_due_kw` is what the stores had to shed in each of the
    96 quarters before it. Near a curtailment, the cold is kept for that.
    """
    fleet_kw = float(np.nansum(fleet.planned_kw(quarter, 1)))
    headroom_kw = np.array([fleet.headroom_kw(way, quarter, 1).sum() for way in DIRECTIONS])
    sold_kw = [sum(one.quantity_kw for one in awards if one.direction == way) for way in DIRECTIONS]
    willing_kw = offerable_kw(headroom_kw, fleet_kw, policy.offers) * (not is_near_curtailment)
    bids = energy_bids(
        known,
        quarter,
        fleet_battery(fleet, quarter, 1),
        Headroom(*np.maximum(willing_kw, np.minimum(sold_kw, headroom_kw)).tolist()),
        awards,
        policy.tariff_eur_per_mwh(quarter, _TARIFF_QUARTERS),
        policy.rules,
        _sparing_writes(last_day_due_kw, policy.bidding),
    )
    return [bid if willing_kw[DIRECTIONS.index(bid.direction)] else _dear(bid) for bid in bids]


def energy_bids(
    known: PriceHistory,
    quarter: datetime,
    battery: Battery,
    headroom: Headroom,
    awards: Iterable[Award],
    tariff_eur_per_mwh: Floats,
    rules: MarketRules,
    settings: BiddingSettings,
) -> list[EnergyBid]:
    """At most one bid each way, for all the headroom and never more, whatever was awarded.

    `battery.stored_kwh` is the state expected at `quarter`, and the tariff runs from there. The
    price is that of making the energy good later, plus a margin that grows as the food nears its
    limit. If no spot price is known, only awards are offered, at the market's price limit.
    """
    rebound = _rebound_eur_per_mwh(known, quarter, tariff_eur_per_mwh, settings)
    room_kwh = {"up": battery.stored_kwh, "down": battery.capacity_kwh - battery.stored_kwh}
    current = [award for award in awards if award.start <= quarter < award.start + HOUR]
    bids = []
    for direction, sign, free_kw in zip(
        DIRECTIONS, (1, -1), (headroom.up_kw, headroom.down_kw), strict=True
    ):
        if rebound is None:
            sold_kw = sum(award.quantity_kw for award in current if award.direction == direction)
            offered_kw, price = min(free_kw, sold_kw), sign * MAX_ENERGY_EUR_PER_MWH
        else:
            needed_kwh = free_kw * rules.max_duration_minutes / 60
            used = needed_kwh / max(room_kwh[direction], needed_kwh, 1e-9)
            margin = settings.energy_margin_eur_per_mwh * (1 + (SCARCITY_MARKUP - 1) * used)
            margin += abs(rebound) * (1 - battery.efficiency**2)
            if not rules.recover_through_imbalance:
                margin += rules.intraday_spread_eur_per_mwh
            offered_kw, price = free_kw, rebound - float(tariff_eur_per_mwh[0]) + sign * margin
        if (quantity_kw := float(whole_lots_kw(offered_kw, rules.lot_kw))) > 0:
            price = max(min(price, MAX_ENERGY_EUR_PER_MWH), -MAX_ENERGY_EUR_PER_MWH)
            bids.append(EnergyBid(quarter, direction, quantity_kw, round(price, 2)))
    return bids


def _rebound_eur_per_mwh(
    known: PriceHistory, quarter: datetime, tariff_eur_per_mwh: Floats, settings: BiddingSettings
) -> float | None:
    """Spot, the best guess at the imbalance price, and the tariff over the hours of recovery."""
    quarters = 1 + round(settings.recovery_hours / QUARTER_H)
    spot = known.window(Series.SPOT, quarter, quarters)
    spot = spot[~np.isnan(spot)]
    return float(spot.mean() + tariff_eur_per_mwh[:quarters].mean()) if len(spot) else None


def _dear(bid: EnergyBid) -> EnergyBid:
    """Sold capacity must be offered even when it would be hard to deliver well."""
    sign = 1 if bid.direction == "up" else -1
    price = min(sign * bid.price_eur_per_mwh + _RELUCTANCE_EUR_PER_MWH, MAX_ENERGY_EUR_PER_MWH)
    return replace(bid, price_eur_per_mwh=round(sign * price, 2))


def _sparing_writes(last_day_due_kw: Floats, bidding: BiddingSettings) -> BiddingSettings:
    """Activations use up the stores' setpoint writes, so each of the last day raises the margin.

    Without this, frequent small gains leave no headroom for the large ones or for what was sold.
    """
    activations = int(np.diff((last_day_due_kw != 0).astype(int), prepend=0).clip(0).sum())
    margin = bidding.energy_margin_eur_per_mwh * (1 + activations / _USUAL_ACTIVATIONS) ** 2
    return bidding.model_copy(update={"energy_margin_eur_per_mwh": margin})
