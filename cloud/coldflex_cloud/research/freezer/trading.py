"""One day of `stacked`, or of perfect foresight, on the reference freezer."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from coldflex_cloud.markets.rules import capacity_gate
from coldflex_cloud.prices.history import SPOT_PUBLISHED, PriceHistory
from coldflex_cloud.research.freezer import gates
from coldflex_cloud.research.freezer.foresight import Future, foresee
from coldflex_cloud.research.freezer.limits import freezer_reservoir
from coldflex_cloud.research.freezer.paper.freezer import reference_freezer
from coldflex_cloud.research.freezer.paper.market import MarketDay, market_day
from coldflex_cloud.research.freezer.paper.settlement import Position
from coldflex_cloud.research.freezer.recourse import Recourse
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, HOUR, at_local, day_start, days_between, quarters_in

FORESIGHT_DAYS = 5


@dataclass(frozen=True)
class Cold:
    """Kelvins below the baseline's food and air at a midnight."""

    actual_k: Floats
    expected_k: Floats
    """As foreseen at the capacity gate the morning before; later activations are not in it."""


def trade_stacked(
    prices: PriceHistory,
    day: date,
    market: MarketDay,
    cold: Cold,
    last: date,
    settings: BiddingSettings,
    sells_reserve: bool,
) -> tuple[Position, Floats]:
    """The day's position, and the cold that the next capacity gate expects at the day's end."""
    baseline_kw = reference_freezer(day).baseline_kw
    hours = len(baseline_kw)
    reservoir = freezer_reservoir(day, gates.HORIZON_DAYS, cold.expected_k, last)
    sold_kw = np.zeros(hours)
    if sells_reserve:
        bids = gates.reserve_bids(prices.known_at(capacity_gate(day)), day, reservoir, settings)
        sold_kw = bids.awarded_kw(market.capacity_eur_per_mw)
    known = prices.known_at(at_local(day - DAY, SPOT_PUBLISHED))
    forecast = gates.forecast_after_spot(known, day, settings, sells_reserve)
    schedule = gates.schedule(reservoir, forecast, sold_kw, settings)
    gate_hour = (capacity_gate(day + DAY) - day_start(day)) // HOUR
    recourse = Recourse(reservoir, forecast, schedule, sold_kw, gate_hour, settings)
    called = market.clears(recourse.premiums()) & (sold_kw > 0)
    course = recourse.run(cold.actual_k, called)
    position = Position(
        day_ahead_kw=np.maximum(baseline_kw + schedule.shift_kw[:hours], 0),
        reserve_kw=sold_kw,
        activated_kw=sold_kw * called,
        power_kw=np.maximum(baseline_kw + course.shift_kw, 0),
    )
    return position, course.midnight_k


def trade_with_foresight(
    prices: PriceHistory, day: date, market: MarketDay, cold: Cold, last: date
) -> tuple[Position, None]:
    """Plans several days and keeps the first. A day with missing prices stays at the baseline."""
    later = days_between(day + DAY, day + (FORESIGHT_DAYS - 1) * DAY)
    markets = [market, *(market_day(prices, ahead) if ahead <= last else None for ahead in later)]
    table = np.hstack(list(map(_price_rows, markets, [day, *later])))
    traded = ~np.isnan(table[0])
    spot, capacity, premium = np.nan_to_num(table)
    reservoir = freezer_reservoir(day, FORESIGHT_DAYS, cold.actual_k, last)
    reservoir = replace(
        reservoir, rise_kw=reservoir.rise_kw * traded, fall_kw=reservoir.fall_kw * traded
    )
    most_kw, up = gates.most_kw(reservoir), np.array([[1], [0]])
    future = Future(spot, up * capacity, most_kw, up * premium, most_kw * (premium > 0))
    plan, activated_kw = foresee(reservoir, future, gates.LEFTOVER_WORTH * spot[traded].mean())
    baseline_kw = reference_freezer(day).baseline_kw
    today = slice(len(baseline_kw))
    power_kw = np.maximum(baseline_kw + plan.shift_kw[today], 0)
    called_kw = activated_kw[0, today]
    return Position(power_kw + called_kw, plan.reserve_kw[0, today], called_kw, power_kw), None


def _price_rows(market: MarketDay | None, day: date) -> Floats:
    """Spot, capacity and the premium of an activation, by hour."""
    if market is None:
        return np.full((3, quarters_in(day) // 4), np.nan)
    premium = market.excess_eur_per_mwh * market.up_regulated
    return np.array([market.spot_eur_per_mwh, market.capacity_eur_per_mw, premium])
