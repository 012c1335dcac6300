"""The 12:00 gate: what to buy for tomorrow, knowing the awards but not the price."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from coldflex_cloud.markets.day_ahead_orders import Orders
from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import Award, sold_kw
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.price_response.flexi_orders import (
    as_blocks,
    best_shares,
    flexi_orders,
    steady_kw,
)
from coldflex_cloud.models.price_response.response_orders import response_orders
from coldflex_cloud.models.price_response.tomorrow import Tomorrow
from coldflex_cloud.models.stacked.opportunity import PRICELESS_EUR_PER_MW_H
from coldflex_cloud.models.stacked.outlook import Outlook, look_out
from coldflex_cloud.models.stacked.planner import Solution
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settings import BiddingSettings, SteeringSettings
from coldflex_cloud.solving.deadline import SolveFailed, call_within
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import quarters_in

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Purchase:
    power_kw: Floats
    stored_kwh: Floats
    """The battery at the end of each quarter, if nothing is activated."""


def day_ahead_purchase(
    known: PriceHistory,
    day: date,
    battery: Battery,
    awards: Iterable[Award],
    tariff_eur_per_mwh: Floats,
    rules: MarketRules,
    settings: BiddingSettings,
    *,
    offers_energy: bool = True,
    on_safe_bid: Callable[[str], None] = log.warning,
) -> Purchase:
    """The cheapest schedule that holds the awards, or as much of them as the battery now can.

    With `offers_energy`, room for voluntary energy bids counts at what it has lately earned. The
    safe purchase, if the solve fails, keeps the food as cold as it is.
    """
    outlook = look_out(known, day, battery, tariff_eur_per_mwh, rules, settings)
    sold = sold_kw(awards, day)
    try:
        plan = call_within(
            settings.deadline_s, _schedule, outlook, sold, rules, settings, offers_energy
        )
    except SolveFailed as error:
        on_safe_bid(f"No load is shifted on {day}: {error}")
        return steady_purchase(battery)
    quarters = quarters_in(day)
    power_kw = np.maximum(battery.holding_kw + plan.shift_kw[:quarters], 0)
    return Purchase(power_kw, plan.cold[:quarters, 0])


def steady_purchase(battery: Battery) -> Purchase:
    stored_kwh = max(min(battery.stored_kwh, battery.capacity_kwh), 0.0)
    leak_kw = np.minimum(battery.loss_per_hour * stored_kwh, battery.charge_kw)
    return Purchase(battery.holding_kw + leak_kw, np.full(len(leak_kw), stored_kwh))


def _schedule(
    outlook: Outlook, sold: Floats, rules: MarketRules, settings: BiddingSettings, offers: bool
) -> Solution:
    planner = outlook.planner(rules, settings)
    owed_kw = np.zeros_like(outlook.capacity_eur_per_mw_h)
    owed_kw[:, : outlook.hours] = sold
    planner.hold_reserve(0, owed_kw)
    planner.price_reserve(np.full_like(owed_kw, PRICELESS_EUR_PER_MW_H))
    plan = planner.plan()
    if not offers:
        return plan
    worth = outlook.activation_eur_per_mw_h.copy()
    worth[:, outlook.hours :] += outlook.capacity_eur_per_mw_h[:, outlook.hours :]
    held_kw = np.minimum(plan.reserve_kw, owed_kw)
    planner.hold_reserve(held_kw, np.maximum(outlook.sustainable_kw(rules), held_kw))
    planner.price_reserve(worth)
    # Part of a lot cannot be offered, so it is not worth holding.
    held_kw = np.maximum(whole_lots_kw(planner.plan().reserve_kw, rules.lot_kw), held_kw)
    planner.hold_reserve(held_kw, held_kw)
    return planner.plan()


def flexible_orders(tomorrow: Tomorrow, settings: SteeringSettings) -> Orders:
    if settings.orders == "responses":
        return response_orders(tomorrow)
    shares = best_shares(tomorrow, settings.mismatch_eur_per_mwh)
    orders = flexi_orders(steady_kw(tomorrow), shares, tomorrow.room, tomorrow.lot_kw)
    return as_blocks(orders, tomorrow) if settings.orders == "blocks" else orders
