"""The gate 60 minutes ahead: close the gap between position and forecast, and cover rebound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_cloud.decisions.margins import offerable_kw
from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.markets.lots import exchange_lot_kw, nearest_lots_kw
from coldflex_cloud.markets.order_book import BookOrder, Fill
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.curtailment.response import Response
from coldflex_cloud.models.curtailment.window import (
    Curtailable,
    Window,
    free_products,
    recovery_eur_per_mwh,
)
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.rebound import (
    STAGGER,
    even_rebound_kw,
    recovery_delay,
    unplanned_rebound_kw,
)
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import QUARTER, QUARTER_H

# Longer than any activation with the wait and the stagger that follow it.
PAST_QUARTERS = 32


@dataclass(frozen=True)
class Need:
    """What is known of the quarter that is about to close, before any book or plan is read."""

    window: Window
    rebound_kw: Floats
    """From `PAST_QUARTERS` before the quarter to as many after it."""
    must_close: bool
    """Stores are recovering, and the rules forbid leaving that to imbalance."""

    def may_trade(self, orders: Sequence[BookOrder], policy: Policy) -> bool:
        sells = policy.intraday.sell_curtailment
        pays = (sells or self.window.beats_imbalance(one) for one in orders)
        return self.must_close or (policy.intraday.enabled and any(pays))


@dataclass(frozen=True)
class IntradayDecision:
    accepted: list[Fill]
    at_any_price: Fill | None
    """Rebound that no order of the book covers, valued at spot and the assumed spread."""
    curtailed_kw: Floats
    """By quarter of the window: what the stores must shed to back the sales."""


def intraday_need(
    quarter: datetime, due_kw: Floats, now: datetime, known: PriceHistory, policy: Policy
) -> Need:
    """`due_kw` is what the stores shed, from `PAST_QUARTERS` before `quarter` to as many after."""
    rules = policy.rules
    rebound_kw = even_rebound_kw(due_kw, recovery_delay(rules) // QUARTER, STAGGER // QUARTER)
    # Stores may put their recovery off for some hours after they are released.
    lasts = round(policy.bidding.recovery_hours / QUARTER_H)
    is_recovering = bool(rebound_kw[max(PAST_QUARTERS - lasts, 0) : PAST_QUARTERS + 1].any())
    must_close = is_recovering and not rules.recover_through_imbalance
    window = Window.at(known, now, quarter, rules, policy.intraday, must_close=must_close)
    if must_close and not window.quarters:
        raise InputError("there is no spot price to buy the rebound by")
    return Need(window, rebound_kw, must_close)


def decide_intraday(
    need: Need,
    orders: Sequence[BookOrder],
    fleet: Fleet,
    day_ahead_kw: Floats,
    traded_kw: Floats,
    curtailable: Curtailable | None,
    known: PriceHistory,
    policy: Policy,
) -> IntradayDecision:
    """`day_ahead_kw` covers the window, and `traded_kw` the `PAST_QUARTERS` before it as well.

    `traded_kw` leaves out what was sold against curtailment, which is no part of the stores' plans.
    There is no gap in a quarter without a current plan and a day-ahead result.
    """
    window, lot_kw = need.window, exchange_lot_kw(policy.rules)
    gap_kw = np.nan_to_num(_forecast_kw(fleet, window) - day_ahead_kw - traded_kw[PAST_QUARTERS:])
    excess_kw = traded_kw + np.append(np.zeros(PAST_QUARTERS), gap_kw)
    gap_kw[0] += unplanned_rebound_kw(need.rebound_kw, excess_kw, PAST_QUARTERS)
    trade, rest = window.trade(gap_kw, orders, lot_kw, curtailable), None
    if need.must_close:
        bought_kw = sum(one.bought_kw for one in trade.fills if one.order.delivery == window.start)
        left_kw = float(nearest_lots_kw(gap_kw[0] - bought_kw - trade.curtailed_kw[0], lot_kw))
        if abs(left_kw) > lot_kw * bool(bought_kw):
            rest = _at_any_price(window.start, left_kw, known, policy.rules)
    return IntradayDecision(trade.fills, rest, trade.curtailed_kw)


def offer_curtailment(
    window: Window,
    fleets: Mapping[int, Fleet],
    taken: Bools,
    response: Response,
    known: PriceHistory,
    policy: Policy,
) -> Curtailable:
    """`fleets` is by the minutes that its headroom lasts, and `taken` is as for `free_products`."""
    headroom_kw = {}
    for minutes, fleet in fleets.items():
        room_kw = fleet.headroom_kw("up", window.start, window.quarters).sum(axis=0)
        fleet_kw = np.nansum(fleet.planned_kw(window.start, window.quarters), axis=0)
        headroom_kw[minutes] = offerable_kw(room_kw, fleet_kw, policy.offers)
    recovery = recovery_eur_per_mwh(known, window, policy.tariff, policy.rules, policy.bidding)
    return Curtailable(free_products(headroom_kw, taken, policy.rules), response, recovery)


def _at_any_price(
    quarter: datetime, buy_kw: float, known: PriceHistory, rules: MarketRules
) -> Fill:
    price = known.at(Series.SPOT, quarter)
    price += rules.intraday_spread_eur_per_mwh * (1 if buy_kw > 0 else -1)
    order = BookOrder("", quarter, QUARTER, "sell" if buy_kw > 0 else "buy", price, abs(buy_kw))
    return Fill(order, abs(buy_kw))


def _forecast_kw(fleet: Fleet, window: Window) -> Floats:
    """A store whose plan is stale still draws power: its last plan for that time of day."""
    planned_kw = fleet.planned_kw(window.start, window.quarters)
    unknown = np.isnan(planned_kw)
    if unknown.any():
        planned_kw[unknown] = fleet.outlook_kw("power", window.start, window.quarters)[unknown]
    return np.where(unknown.all(axis=0), np.nan, planned_kw.sum(axis=0))
