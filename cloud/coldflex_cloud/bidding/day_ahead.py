"""The 12:00 gate: what to buy for tomorrow, knowing the awards but not the price."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from coldflex_cloud.bidding.battery import Battery
from coldflex_cloud.bidding.opportunity import PRICELESS_EUR_PER_MW_H, in_lots
from coldflex_cloud.bidding.outlook import Outlook, look_out
from coldflex_cloud.bidding.planner import Plan
from coldflex_cloud.bidding.settings import BiddingSettings
from coldflex_cloud.markets.products import DIRECTIONS, Award
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.solving.deadline import SolveFailed, call_within
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import HOUR, day_start, quarters_in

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


def sold_kw(awards: Iterable[Award], day: date) -> Floats:
    """The day's awards, summed by direction and hour."""
    sold = np.zeros((2, quarters_in(day) // 4))
    for award in awards:
        hour = (award.start - day_start(day)) // HOUR
        if 0 <= hour < sold.shape[1]:
            sold[DIRECTIONS.index(award.direction), hour] += award.quantity_kw
    return sold


def _schedule(
    outlook: Outlook, sold: Floats, rules: MarketRules, settings: BiddingSettings, offers: bool
) -> Plan:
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
    held_kw = np.maximum(in_lots(planner.plan().reserve_kw, rules.lot_kw), held_kw)
    planner.hold_reserve(held_kw, held_kw)
    return planner.plan()
