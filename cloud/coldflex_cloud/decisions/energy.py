"""The gate 45 minutes ahead: mFRR energy for one quarter. It needs no solver."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import DIRECTIONS, Award, EnergyBid
from coldflex_cloud.markets.rules import MAX_ENERGY_EUR_PER_MWH, MarketRules
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import HOUR, QUARTER_H

# The margin asked for the last of the battery's room, as a multiple of the usual one.
SCARCITY_MARKUP = 3.0


@dataclass(frozen=True)
class Headroom:
    """How far the fleet can leave its planned power for the rules' maximum duration."""

    up_kw: float
    down_kw: float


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
