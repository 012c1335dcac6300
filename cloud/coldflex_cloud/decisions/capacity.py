"""The 07:30 gate: mFRR capacity for tomorrow, priced at its opportunity cost."""

import logging
from collections.abc import Callable
from datetime import date

import numpy as np

from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import DIRECTIONS, CapacityBid
from coldflex_cloud.markets.rules import MAX_CAPACITY_EUR_PER_MW_H, MarketRules
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.stacked.opportunity import deliverable_kw, ladder_kw, opportunity_costs
from coldflex_cloud.models.stacked.outlook import Outlook, look_out
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settings import BiddingSettings
from coldflex_cloud.solving.deadline import SolveFailed, call_within
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import HOUR, day_start

log = logging.getLogger(__name__)


def capacity_bids(
    known: PriceHistory,
    day: date,
    battery: Battery,
    firm_up_kw: Floats,
    firm_down_kw: Floats,
    tariff_eur_per_mwh: Floats,
    rules: MarketRules,
    settings: BiddingSettings,
    *,
    on_safe_bid: Callable[[str], None] = log.warning,
) -> list[CapacityBid]:
    """Up to `price_steps` bids for each hour and direction, which add up.

    All of them together can be delivered. The safe bid, without history or in time, is none.
    """
    outlook = look_out(known, day, battery, tariff_eur_per_mwh, rules, settings)
    firm_kw = whole_lots_kw(outlook.by_hour(firm_up_kw, firm_down_kw), rules.lot_kw)
    most_kw = np.minimum(firm_kw, outlook.sustainable_kw(rules))
    if not outlook.has_history or not most_kw.any():
        return []
    try:
        ladder, costs = call_within(settings.deadline_s, _offer, outlook, most_kw, rules, settings)
    except SolveFailed as error:
        on_safe_bid(f"No capacity is bid for {day}: {error}")
        return []
    return ladder_bids(day, ladder[:, :, : outlook.hours], costs)


def _offer(
    outlook: Outlook, most_kw: Floats, rules: MarketRules, settings: BiddingSettings
) -> tuple[Floats, Floats]:
    planner = outlook.planner(rules, settings)
    capacity, activation = outlook.capacity_eur_per_mw_h, outlook.activation_eur_per_mw_h
    offered_kw = deliverable_kw(planner, capacity + activation, most_kw, rules.lot_kw)
    ladder = ladder_kw(offered_kw, settings.price_steps, rules.lot_kw)
    return ladder, opportunity_costs(planner, ladder, capacity, activation, outlook.hours)


def ladder_bids(day: date, ladder: Floats, costs: Floats) -> list[CapacityBid]:
    """Steps at the same price become one bid."""
    quantities: dict[tuple[int, int, float], float] = {}
    steps_kw = np.diff(ladder, axis=0, prepend=0)
    for step, direction, hour in np.argwhere(steps_kw > 0).tolist():
        price = round(min(float(costs[step, direction, hour]), MAX_CAPACITY_EUR_PER_MW_H), 2)
        key = (hour, direction, price)
        quantities[key] = quantities.get(key, 0.0) + float(steps_kw[step, direction, hour])
    return [
        CapacityBid(day_start(day) + hour * HOUR, DIRECTIONS[direction], round(kw, 6), price)
        for (hour, direction, price), kw in sorted(quantities.items())
    ]
