"""The 12:00 gate: what to buy for tomorrow, knowing the awards but not the price."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.decisions.schedule import cheapest_schedule
from coldflex_cloud.markets.day_ahead_orders import Orders, exclusive_group
from coldflex_cloud.markets.lots import exchange_lot_kw, nearest_lots_kw
from coldflex_cloud.markets.products import Award
from coldflex_cloud.models.answers import Answers
from coldflex_cloud.models.fleet import Fleet, fleet_battery
from coldflex_cloud.models.price_response.fleet_model import FleetModel, Steering
from coldflex_cloud.models.price_response.flexi_orders import (
    as_blocks,
    best_shares,
    flexi_orders,
    steady_kw,
)
from coldflex_cloud.models.price_response.response_orders import response_orders
from coldflex_cloud.models.price_response.tomorrow import Room, Tomorrow, past_spot
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settings import SteeringSettings
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.messages import Question
from coldflex_shared.timegrid import QUARTER, QUARTER_H, day_start, floor_to, quarters_in

log = logging.getLogger(__name__)

METERED_DAYS = 3
SCENARIO_TRUST = 0.6
"""No day is quite like a scenario, so each block lies only this far from the mean of them all."""
LEVEL_TRUST = 0.5
MOST_LEVEL = 1.3
"""The answers' level is drawn halfway to that of the last days' meters, within this ratio."""
MOST_RATIO = 2.0
MOST_PEAK = 6.0
"""Of a store's usual load: the furthest that its answers' mean, and their peak, are believed."""
COLD_WORTH = 0.9
"""Of the median price: what the cold left at midnight saves on the next day."""


@dataclass(frozen=True)
class DayAheadDecision:
    orders: Orders
    model: FleetModel | None
    """That the orders were made with, and the stores will be steered by. None on plain spot."""


def decide_day_ahead(
    day: date,
    fleet: Fleet,
    metered_kw: Floats,
    awards: Sequence[Award],
    steering: Steering | None,
    known: PriceHistory,
    policy: Policy,
    on_safe_bid: Callable[[str], None] = log.warning,
    answers: Answers | None = None,
) -> DayAheadDecision:
    """What the stores answered that they would draw, under the scenario nearest to the real prices.

    Without answers: flexible orders if the fleet can be steered to them, or else its usual load.

    `metered_kw` is as for `expected_kw`, and the history of `steering` runs to the day's start.
    """
    start, quarters, lot_kw = day_start(day), quarters_in(day), exchange_lot_kw(policy.rules)
    if answers is not None and not policy.steering.identifies(day):
        site_kw = expected_kw(fleet, metered_kw, start, quarters)
        tariff = policy.tariff_eur_per_mwh(start, quarters)
        fitted_kw = steering and fitted_demand_kw(answers.question, steering, tariff)
        orders = answered_orders(answers, site_kw, fitted_kw, tariff, lot_kw, policy.steering)
        return DayAheadDecision(orders, None)
    if steering and not policy.steering.identifies(day) and (days := past_spot(known, day)):
        battery = fleet_battery(fleet, start, quarters)
        tariff = policy.tariff_eur_per_mwh(start, quarters)
        schedule = cheapest_schedule(
            known,
            day,
            battery,
            awards,
            tariff,
            policy.rules,
            policy.bidding,
            on_safe_bid=on_safe_bid,
        )
        room = Room.holding(awards, day, battery, schedule.power_kw)
        model = steering.model.levelled(steering.history)
        tomorrow = Tomorrow(model, steering.history, *days, tariff, room, lot_kw)
        if tomorrow.is_worth_steering:
            return DayAheadDecision(flexible_orders(tomorrow, policy.steering), model)
    # On plain spot the gateways choose their own schedule, and buying another is speculation.
    usual_kw = expected_kw(fleet, metered_kw, start, quarters).sum(axis=0)
    hourly_kw = usual_kw.reshape(-1, 4).mean(axis=1).repeat(4)
    return DayAheadDecision(Orders(tuple(nearest_lots_kw(hourly_kw, lot_kw).tolist())), None)


def decide_forecast(day: date, fleet: Fleet, metered_kw: Floats, answers: Answers | None) -> Floats:
    """[site, quarter]: what a fleet that buys nothing tells its balance responsible party."""
    site_kw = expected_kw(fleet, metered_kw, day_start(day), quarters_in(day))
    if answers is not None:
        is_believed = _believed(answers, site_kw)
        site_kw[is_believed] = answers.series_kw["power"][is_believed].mean(axis=1)
    return site_kw


def _believed(answers: Answers, usual_kw: Floats) -> Bools:
    """The stores whose answers are not far from what their meters usually show."""
    site_kw, site_usual_kw = answers.series_kw["power"], usual_kw.mean(axis=1)
    ratio = site_kw.mean(axis=(1, 2)) / np.maximum(site_usual_kw, 1e-9)
    is_near = (ratio > 1 / MOST_RATIO) & (ratio < MOST_RATIO)
    is_near &= site_kw.max(axis=(1, 2)) < MOST_PEAK * site_usual_kw
    return np.asarray(answers.answered & is_near)


def fitted_demand_kw(question: Question, steering: Steering, tariff: Floats) -> Floats:
    """[scenario, quarter]: the flexibility function's answer to the gateways' question."""
    spot = np.array([one.price_eur_per_mwh for one in question.scenarios])
    model, weights = steering.model.levelled(steering.history), np.full(len(spot), 1 / len(spot))
    day = Tomorrow(model, steering.history, spot, weights, tariff, Room.unlimited(len(tariff)), 0)
    return day.demand_kw(spot + tariff)


def answered_orders(
    answers: Answers,
    usual_kw: Floats,
    fitted_kw: Floats | None,
    tariff: Floats,
    lot_kw: float,
    settings: SteeringSettings,
) -> Orders:
    """An exclusive group with a block for each scenario, on top of what all of them draw.

    The auction takes the block that is cheapest at the real prices, which is the one nearest to
    what the gateways will then do. `usual_kw` is by site and quarter, from the meters. A store
    that is not believed is bought its usual load. `fitted_kw` knows only what the meters have
    shown, and so corrects what the gateways' models get wrong. With steering off, all is firm.
    """
    is_believed, site_usual_kw = _believed(answers, usual_kw), usual_kw.mean(axis=1)
    power_kw = answers.series_kw["power"][is_believed].sum(axis=0)
    level = site_usual_kw[is_believed].sum() / max(power_kw.mean(), 1e-9)
    mean_kw = power_kw.mean(axis=0)
    blocks_kw = np.clip(level, 1 / MOST_LEVEL, MOST_LEVEL) ** LEVEL_TRUST * mean_kw
    blocks_kw = blocks_kw + SCENARIO_TRUST * (power_kw - mean_kw)
    blocks_kw += usual_kw[~is_believed].sum(axis=0)
    if fitted_kw is not None:
        # Only their means: the blocks' differences, and so their prices, stay the gateways' own.
        blocks_kw += settings.correction_share * (fitted_kw - blocks_kw).mean(axis=0)
    blocks_kw = nearest_lots_kw(blocks_kw, lot_kw).clip(0)
    firm_kw = blocks_kw.min(axis=0)
    blocks_kw, kept = np.unique((blocks_kw - firm_kw).round(6), axis=0, return_index=True)
    if not (settings.enabled and blocks_kw.any(axis=1).all()):
        return Orders(tuple(nearest_lots_kw(firm_kw + blocks_kw.mean(axis=0), lot_kw).tolist()))
    spot = np.array([one.price_eur_per_mwh for one in answers.question.scenarios])
    day_kwh = 24 * site_usual_kw[:, None]
    cold_kwh = (
        SCENARIO_TRUST * answers.stored_kwh.clip(-day_kwh, day_kwh)[is_believed].sum(axis=0)[kept]
    )
    own_cost = blocks_kw @ tariff - COLD_WORTH * np.median(spot + tariff) * cold_kwh / QUARTER_H
    return Orders(tuple(firm_kw.tolist()), groups=(exclusive_group(blocks_kw, own_cost, 0.0),))


def expected_kw(fleet: Fleet, metered_kw: Floats, start: datetime, quarters: int) -> Floats:
    """[site, quarter]: the last days' meters at that time of day, or else the gateway's plan.

    Far ahead, a plan swings more than the store then does. A store with no plan is left out.
    `metered_kw` is by site and quarter, for the `METERED_DAYS` up to the fleet's moment.
    """
    planned_kw = fleet.outlook_kw("power", start, quarters)
    by_day = metered_kw.reshape(len(fleet.sites), METERED_DAYS, 96)[:, ::-1]
    total_kw, count = np.nansum(by_day, axis=1), (~np.isnan(by_day)).sum(axis=1)
    slots = ((start - floor_to(fleet.now)) // QUARTER + np.arange(quarters)) % 96
    usable = (count[:, slots] > 0) & (planned_kw > 0)
    return np.where(usable, (total_kw / np.maximum(count, 1))[:, slots], planned_kw)


def flexible_orders(tomorrow: Tomorrow, settings: SteeringSettings) -> Orders:
    if settings.orders == "responses":
        return response_orders(tomorrow)
    shares = best_shares(tomorrow, settings.mismatch_eur_per_mwh)
    orders = flexi_orders(steady_kw(tomorrow), shares, tomorrow.room, tomorrow.lot_kw)
    return as_blocks(orders, tomorrow) if settings.orders == "blocks" else orders
