"""The gate 45 minutes ahead: mFRR energy for one quarter, at what an activation would cost."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from coldflex_cloud.decisions.margins import offerable_kw
from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.markets.imbalance import PERSISTENCE
from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import DIRECTIONS, Award, EnergyBid
from coldflex_cloud.markets.rules import MAX_ENERGY_EUR_PER_MWH
from coldflex_cloud.models.bid_rule import Regulation, best_rule
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.rebound import STAGGER, recovery_delay
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER, QUARTER_H, day_start, local_day

# Of a store that does not say what an activation costs it.
_USUAL_REBOUND_SHARE = 0.6
_USUAL_WRITES_EUR_PER_MWH = 15.0
_USUAL_ACTIVATIONS = 3
# Sold capacity must be offered even when it would be hard to deliver well.
_RELUCTANCE_EUR_PER_MWH = 1000.0


def decide_energy(
    quarter: datetime,
    fleet: Fleet,
    awards: Sequence[Award],
    last_day_due_kw: Floats,
    is_near_curtailment: bool,
    known: PriceHistory,
    policy: Policy,
) -> list[EnergyBid]:
    """At most one bid each way: what can be delivered well and, beyond that, what was sold.

    `awards` are the quarter's, and `last_day_due_kw` is what the stores had to shed in each of the
    96 quarters before it. Near a curtailment, the cold is kept for that. If no spot price is known,
    only what was sold is offered, at the market's price limit.
    """
    fleet_kw, bids = float(np.nansum(fleet.planned_kw(quarter, 1))), []
    for way, sign in zip(DIRECTIONS, (1, -1), strict=True):
        site_kw = fleet.headroom_kw(way, quarter, 1)[:, 0]
        sold_kw = min(sum(one.quantity_kw for one in awards if one.direction == way), site_kw.sum())
        willing_kw = float(offerable_kw(site_kw.sum(), fleet_kw, policy.offers))
        price = break_even_price(quarter, sign, fleet, site_kw, last_day_due_kw, known, policy)
        if price is None:
            willing_kw, price = 0.0, sign * MAX_ENERGY_EUR_PER_MWH
        elif is_near_curtailment or not willing_kw:
            willing_kw, price = 0.0, price + sign * _RELUCTANCE_EUR_PER_MWH
        if quantity_kw := float(whole_lots_kw(max(willing_kw, sold_kw), policy.rules.lot_kw)):
            price = max(min(price, MAX_ENERGY_EUR_PER_MWH), -MAX_ENERGY_EUR_PER_MWH)
            bids.append(EnergyBid(quarter, way, quantity_kw, round(price, 2)))
    return bids


def break_even_price(
    quarter: datetime,
    sign: int,
    fleet: Fleet,
    site_kw: Floats,
    last_day_due_kw: Floats,
    known: PriceHistory,
    policy: Policy,
) -> float | None:
    """The balancing price at which an activation pays its costs and the margin.

    price + tariff = r (rebound price + tariff then) + (1 - r) (worth of cold + tariff then)
                     ± (writes + margin)

    A share r of the energy comes back within the hour. The imbalance price is then still raised by
    part of the premium over spot that called us, so the premium stands on both sides.

    With the `affine` policy the premium is instead that of the rule that would lately have earned
    most at these costs.
    """
    rules, delay = policy.rules, recovery_delay(policy.rules) // QUARTER
    rebound = np.arange(STAGGER // QUARTER) + delay + rules.max_duration_minutes // 15
    quarters = max(1 + round(policy.bidding.recovery_hours / QUARTER_H), rebound[-1] + 1)
    spot = known.window(Series.SPOT, quarter, quarters)
    if np.isnan(spot[0]) or not site_kw.any():
        return None
    spot = np.where(np.isnan(spot), np.nanmean(spot), spot)
    tariff = policy.tariff_eur_per_mwh(quarter, quarters)
    share, cold, writes = _stores_costs(fleet, site_kw, float(spot.mean()), last_day_due_kw, policy)
    if sign > 0:  # what the packs shed takes no write
        writes *= max(1 - fleet.pack_steps_kw(quarter).sum() / site_kw.sum(), 0.0)
    margin = writes + policy.bidding.energy_margin_eur_per_mwh
    lingering = float(np.mean(PERSISTENCE**rebound))
    if not rules.recover_through_imbalance:
        margin += rules.intraday_spread_eur_per_mwh
    if policy.bidding.energy_policy == "affine":
        end = day_start(local_day(quarter) - DAY)
        past = Regulation.before(end, policy.bidding.scenarios, sign, rebound, share, known, rules)
        if (rule := best_rule(past, margin, rules)) is not None:
            return float(spot[0] + sign * rule.premium_eur_per_mwh(spot[4] - spot[0]))
    later = share * spot[rebound].mean() + (1 - share) * cold + tariff[rebound].mean()
    premium = later - spot[0] - tariff[0] + sign * margin
    return float(spot[0] + premium / (1 - share * lingering))


def _stores_costs(
    fleet: Fleet, site_kw: Floats, usual_eur_per_mwh: float, due_kw: Floats, policy: Policy
) -> tuple[float, float, float]:
    """The rebound's share, the worth of cold and the cost of writes, weighted by headroom.

    Where a store does not price its writes, each activation of the last day makes them dearer.
    """
    activations = int(np.diff((due_kw != 0).astype(int), prepend=0).clip(0).sum())
    usual_writes = _USUAL_WRITES_EUR_PER_MWH * (1 + activations / _USUAL_ACTIVATIONS) ** 2
    mwh_per_kw = policy.offers.energy_bid_share * policy.rules.max_duration_minutes / 60_000
    costs = np.tile([_USUAL_REBOUND_SHARE, usual_eur_per_mwh, usual_writes], (len(site_kw), 1))
    for row, plan in enumerate(fleet.plans):
        if plan is not None and (cost := plan.activation_cost) is not None and site_kw[row]:
            writes = cost.writes_eur / (mwh_per_kw * site_kw[row])
            costs[row] = cost.rebound_share, cost.cold_eur_per_mwh, writes
    share, cold, writes = (site_kw @ costs / site_kw.sum()).tolist()
    return share, cold, writes
