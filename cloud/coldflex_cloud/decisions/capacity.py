"""The 07:30 gate: mFRR capacity for tomorrow, priced at its opportunity cost."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from coldflex_cloud.decisions.margins import (
    answered_share,
    delivered_share,
    firm_kw,
    steady_headroom_kw,
    sustainable_kw,
)
from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import DIRECTIONS, CapacityBid, merged_bids
from coldflex_cloud.markets.rules import MAX_CAPACITY_EUR_PER_MW_H, MarketRules
from coldflex_cloud.models.answers import Answers
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.firm.curve import (
    FirmCurve,
    Supply,
    fleet_sigma,
    holding_cost,
    priced_along,
    usual_eur_per_mwh,
)
from coldflex_cloud.models.firm.record import HeadroomRecord, forecast_headroom_kw
from coldflex_cloud.models.fleet import Fleet, fleet_battery
from coldflex_cloud.models.stacked.opportunity import deliverable_kw, ladder_kw, opportunity_costs
from coldflex_cloud.models.stacked.outlook import Outlook, look_out
from coldflex_cloud.models.supply import ReserveSupply, supplies
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settings import BiddingSettings
from coldflex_cloud.solving.deadline import SolveFailed, call_within
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import HOUR, day_start, quarters_in

log = logging.getLogger(__name__)

HOLDING_EUR_PER_MW_H = 1.0
"""Headroom that every scenario has for nothing may still be in the way of the real prices."""


@dataclass(frozen=True)
class Firmness:
    """One direction's, per quarter."""

    forecast_kw: Floats
    firm_kw: Floats
    curve: FirmCurve


@dataclass(frozen=True)
class CapacityDecision:
    bids: list[CapacityBid]
    forecast_kw: dict[Direction, Floats]
    firm_kw: dict[Direction, Floats]
    """Both go into the record. Of stores that answered they count what is there unpaid."""


@dataclass(frozen=True)
class Asked:
    """The answers to the capacity question, and the share of them that may be sold."""

    answers: Answers
    shares: dict[Direction, float]

    @classmethod
    def judged(
        cls,
        answers: Answers,
        records: Mapping[Direction, HeadroomRecord],
        delivered: Mapping[Direction, Floats],
        policy: Policy,
    ) -> Self:
        """`delivered` is each activated quarter's share of its order."""
        shares = {}
        for way in DIRECTIONS:
            if way in answers.series_kw:
                sigma = fleet_sigma(answers.series_kw[way].mean(axis=(1, 2)), policy.firm)
                trust = delivered_share(delivered[way], policy.rules)
                shares[way] = answered_share(records[way], sigma, trust, policy.firm.confidence)
        return cls(answers, shares)


def decide_capacity(
    day: date,
    fleet: Fleet,
    records: Mapping[Direction, HeadroomRecord],
    known: PriceHistory,
    policy: Policy,
    on_safe_bid: Callable[[str], None] = log.warning,
    asked: Asked | None = None,
) -> CapacityDecision:
    """At most what the fleet holds with 90 % confidence, at what holding it costs.

    Stores that answered are bid by their answers, and the others as one battery.
    """
    start, quarters = day_start(day), quarters_in(day)
    others = fleet if asked is None else fleet.without(asked.answers.answered)
    firm = firm_capacity(day, others, records, known, policy)
    bids = capacity_bids(
        known,
        day,
        fleet_battery(others, start, quarters),
        firm["up"].firm_kw,
        firm["down"].firm_kw,
        policy.tariff_eur_per_mwh(start, quarters),
        policy.rules,
        policy.bidding,
        on_safe_bid=on_safe_bid,
    )
    supply = {way: Supply.along(firm[way].curve, firm[way].firm_kw) for way in DIRECTIONS}
    bids = priced_along(bids, supply, start)
    forecast_kw = {way: one.forecast_kw for way, one in firm.items()}
    sure_kw = {way: one.firm_kw for way, one in firm.items()}
    if asked is None:
        return CapacityDecision(bids, forecast_kw, sure_kw)
    for way, answered in supplies(asked.answers).items():
        share = asked.shares[way]
        bids += answered_bids(day, way, answered, share, policy)
        unpaid_kw = answered.hourly_kw[0].repeat(4, axis=1)
        forecast_kw[way] = forecast_kw[way] + unpaid_kw.mean(axis=0)
        sure_kw[way] = sure_kw[way] + share * unpaid_kw.min(axis=0)
    return CapacityDecision(merged_bids(bids), forecast_kw, sure_kw)


def answered_bids(
    day: date, way: Direction, supply: ReserveSupply, share: float, policy: Policy
) -> list[CapacityBid]:
    """Equal steps, each at the cost of its middle. Selling a kilowatt takes holding 1 / `share`."""
    bids, parts = [], np.linspace(0, 1, policy.bidding.answered_price_steps + 1)
    for hour, most_kw in enumerate(supply.most_kw.tolist()):
        edges_kw = np.unique(whole_lots_kw(parts * share * most_kw, policy.rules.lot_kw))
        middles_kw = (edges_kw[1:] + edges_kw[:-1]) / 2
        costs = supply.marginal_cost(hour, middles_kw / share) / share + HOLDING_EUR_PER_MW_H
        prices = np.minimum(costs, MAX_CAPACITY_EUR_PER_MW_H).round(2).tolist()
        steps = zip(np.diff(edges_kw).tolist(), prices, strict=True)
        bids += [CapacityBid(day_start(day) + hour * HOUR, way, kw, price) for kw, price in steps]
    return bids


def firm_capacity(
    day: date,
    fleet: Fleet,
    records: Mapping[Direction, HeadroomRecord],
    known: PriceHistory,
    policy: Policy,
) -> dict[Direction, Firmness]:
    start = day_start(day)
    counts = np.array([plan.stores if plan else 1 for plan in fleet.plans], dtype=int)
    stores = (plan.cold_store if plan else None for plan in fleet.plans)
    loss_per_hour = np.repeat([store.loss_per_hour if store else 0.0 for store in stores], counts)
    energy = usual_eur_per_mwh(known, day, policy.tariff, policy.bidding)
    site_kw, forecast_kw = {}, {}
    for way in DIRECTIONS:
        site_kw[way] = fleet.outlook_kw(way, start, quarters_in(day)) * fleet.controllable[:, None]
        forecast_kw[way] = forecast_headroom_kw(records[way], start, site_kw[way].sum(axis=0))
    steady_kw = steady_headroom_kw(records.values(), forecast_kw.values())

    def firmness(way: Direction) -> Firmness:
        cost = holding_cost(way, loss_per_hour, policy.rules.max_duration_minutes, energy)
        store_kw = np.repeat(site_kw[way].mean(axis=1) / counts, counts)
        curve = FirmCurve.of_fleet(store_kw, cost, policy.firm)
        sure = policy.firm.confidence
        held_kw = firm_kw(records[way], forecast_kw[way], steady_kw, curve.shares(sure)[-1], sure)
        return Firmness(forecast_kw[way], held_kw, curve)

    return {way: firmness(way) for way in DIRECTIONS}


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
    promised_kw = whole_lots_kw(outlook.by_hour(firm_up_kw, firm_down_kw), rules.lot_kw)
    most_kw = np.minimum(promised_kw, outlook.by_hour(*sustainable_kw(battery, rules)))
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
    steps_kw, start = np.diff(ladder, axis=0, prepend=0), day_start(day)
    return merged_bids(
        CapacityBid(
            start + hour * HOUR,
            DIRECTIONS[direction],
            float(steps_kw[step, direction, hour]),
            round(min(float(costs[step, direction, hour]), MAX_CAPACITY_EUR_PER_MW_H), 2),
        )
        for step, direction, hour in np.argwhere(steps_kw > 0).tolist()
    )
