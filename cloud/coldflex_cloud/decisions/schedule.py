"""The day's power that costs a battery least while it holds the reserve that was sold."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from coldflex_cloud.decisions.margins import sustainable_kw
from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import Award, sold_kw
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.stacked.opportunity import PRICELESS_EUR_PER_MW_H
from coldflex_cloud.models.stacked.outlook import Outlook, look_out
from coldflex_cloud.models.stacked.planner import Solution
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settings import BiddingSettings
from coldflex_cloud.solving.deadline import SolveFailed, call_within
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import quarters_in

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BatterySchedule:
    power_kw: Floats
    stored_kwh: Floats
    """The battery at the end of each quarter, if nothing is activated."""


def cheapest_schedule(
    known: PriceHistory,
    day: date,
    battery: Battery,
    awards: Iterable[Award],
    tariff_eur_per_mwh: Floats,
    rules: MarketRules,
    settings: BiddingSettings,
    *,
    signal_eur_per_mwh: Floats | None = None,
    offers_energy: bool = True,
    on_safe_bid: Callable[[str], None] = log.warning,
) -> BatterySchedule:
    """The cheapest schedule that holds the awards, or as much of them as the battery now can.

    With `offers_energy`, room for voluntary energy bids counts at what it has lately earned. The
    safe schedule, if the solve fails, keeps the food as cold as it is.
    """
    outlook = look_out(known, day, battery, tariff_eur_per_mwh, rules, settings, signal_eur_per_mwh)
    sold = sold_kw(awards, day)
    try:
        plan = call_within(
            settings.deadline_s, _schedule, outlook, sold, rules, settings, offers_energy
        )
    except SolveFailed as error:
        on_safe_bid(f"No load is shifted on {day}: {error}")
        return steady_schedule(battery)
    quarters = quarters_in(day)
    power_kw = np.maximum(battery.holding_kw + plan.shift_kw[:quarters], 0)
    return BatterySchedule(power_kw, plan.cold[:quarters, 0])


def steady_schedule(battery: Battery) -> BatterySchedule:
    stored_kwh = max(min(battery.stored_kwh, battery.capacity_kwh), 0.0)
    leak_kw = np.minimum(battery.loss_per_hour * stored_kwh, battery.charge_kw)
    return BatterySchedule(battery.holding_kw + leak_kw, np.full(len(leak_kw), stored_kwh))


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
    most_kw = outlook.by_hour(*sustainable_kw(outlook.battery, rules))
    planner.hold_reserve(held_kw, np.maximum(most_kw, held_kw))
    planner.price_reserve(worth)
    # Part of a lot cannot be offered, so it is not worth holding.
    held_kw = np.maximum(whole_lots_kw(planner.plan().reserve_kw, rules.lot_kw), held_kw)
    planner.hold_reserve(held_kw, held_kw)
    return planner.plan()
