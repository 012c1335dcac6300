"""The strategies that can be replayed on the reference freezer, and the record of their days."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from datetime import date
from functools import cached_property, partial

import numpy as np

from coldflex_cloud.backtest.records import BOUND, Arrays, DayRecord, Strategy
from coldflex_cloud.backtest.replay import Backtest
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.research.freezer.limits import AIR_SWING_K, FOOD_RISE_K
from coldflex_cloud.research.freezer.paper import strategies as paper
from coldflex_cloud.research.freezer.paper.freezer import (
    START_C,
    Temperatures,
    by_hour,
    by_quarter,
    reference_freezer,
)
from coldflex_cloud.research.freezer.paper.market import MarketDay, market_day, missing_prices
from coldflex_cloud.research.freezer.paper.policy import Policy
from coldflex_cloud.research.freezer.paper.settlement import (
    Costs,
    Position,
    Schedule,
    schedule_of,
    settle,
    unreserved,
)
from coldflex_cloud.research.freezer.trading import Cold, trade_stacked, trade_with_foresight
from coldflex_cloud.settings import BiddingSettings
from coldflex_cloud.solving.deadline import SolveFailed, call_within
from coldflex_shared.arrays import Floats

log = logging.getLogger(__name__)

FREEZER_SETTINGS = BiddingSettings(energy_margin_eur_per_mwh=15)
"""Chosen for the paper's market, on 2021. A fleet's margin also covers its noisy delivery."""
TRAINING_DEADLINES = 10
NEED_ONLY_SPOT = {"load-shift", "shift-only"}
FRESH = {name: np.full(2, START_C) for name in ("actual_c", "baseline_c")} | {
    "expected_k": np.zeros(2)
}
Trade = Callable[[PriceHistory, date, MarketDay, Cold], tuple[Position, Floats | None]]


def freezer_strategies(first: date, last: date, settings: BiddingSettings) -> list[Strategy]:
    def published(name: str, method: Callable[..., paper.DayResult]) -> Strategy:
        return Strategy(name, partial(_published_day, method, settings), carries_state=False)

    def ours(name: str, trade: Trade) -> Strategy:
        return Strategy(name, partial(_carried_day, trade, settings))

    stacked = partial(trade_stacked, last=last, settings=settings)
    return [
        published("load-shift", paper.load_shift),
        published("mfrr-lookback", paper.mfrr_lookback),
        replace(
            published("mfrr-trained", paper.mfrr_trained), prepare=partial(_train, first, settings)
        ),
        published("mfrr-foresight", paper.mfrr_foresight),
        ours("shift-only", partial(stacked, sells_reserve=False)),
        ours("stacked", partial(stacked, sells_reserve=True)),
        ours(BOUND, partial(trade_with_foresight, last=last)),
    ]


def without_reserve_market(prices: PriceHistory) -> PriceHistory:
    """The paper's market with nothing to earn but by spot: no capacity bought, no regulation."""
    spot = prices.values[Series.SPOT]
    unregulated = dict.fromkeys((Series.SPOT, Series.BALANCING_UP, Series.BALANCING_DOWN), spot)
    return replace(prices, values=unregulated | {Series.CAPACITY_UP: 0 * spot})


def _train(first: date, settings: BiddingSettings, prices: PriceHistory) -> Arrays:
    deadline_s = settings.deadline_s and settings.deadline_s * TRAINING_DEADLINES
    try:
        policy = call_within(deadline_s, paper.train_on_previous_year, prices, first)
    except SolveFailed as error:
        log.warning("mfrr-trained could not be trained and sells nothing: %s", error)
        return {"untrained": np.ones(1)}
    return {
        "reserve_kw": policy.reserve_kw,
        "rule": np.array([policy.alpha, policy.beta_eur_per_mwh]),
    }


def _published_day(
    method: Callable[..., paper.DayResult],
    settings: BiddingSettings,
    prices: PriceHistory,
    day: date,
    trained: Arrays,
) -> DayRecord:
    """As in the paper, every day starts afresh."""
    if market_day(prices, day) is None:
        return _carry_out(prices, day, None, FRESH)
    if "untrained" in trained:
        return replace(_carry_out(prices, day, None, FRESH), safe_bid=True)
    policy = [Policy(trained["reserve_kw"], *trained["rule"].tolist())] if trained else []
    try:
        result = call_within(settings.deadline_s, method, prices, day, *policy)
    except SolveFailed as error:
        log.warning("%s runs at the baseline: %s", day, error)
        return replace(_carry_out(prices, day, None, FRESH), safe_bid=True)
    return _record(day, result.costs, result.schedule, reference_freezer(day).baseline_path)


def _carried_day(
    trade: Trade, settings: BiddingSettings, prices: PriceHistory, day: date, carry: Arrays
) -> DayRecord:
    carry = carry or FRESH
    market = market_day(prices, day)
    if market is None:
        return _carry_out(prices, day, None, carry)
    cold = Cold(carry["baseline_c"] - carry["actual_c"], carry["expected_k"])
    try:
        position, expected_k = call_within(settings.deadline_s, trade, prices, day, market, cold)
    except SolveFailed as error:
        log.warning("%s runs at the baseline: %s", day, error)
        return replace(_carry_out(prices, day, None, carry), safe_bid=True)
    return _carry_out(prices, day, position, carry, expected_k)


def _carry_out(
    prices: PriceHistory,
    day: date,
    position: Position | None,
    carry: Arrays,
    expected_k: Floats | None = None,
) -> DayRecord:
    """Simulate and settle a position, or the baseline. An hour with no spot price costs nothing."""
    freezer = reference_freezer(day)
    position = position or unreserved(freezer.baseline_kw)
    spot = np.nan_to_num(by_hour(prices.day(Series.SPOT, day)))
    market = market_day(prices, day) or MarketDay(spot, 0 * spot, spot)
    path = freezer.simulate(by_quarter(position.power_kw), *carry["actual_c"])
    baseline = freezer.simulate(by_quarter(freezer.baseline_kw), *carry["baseline_c"])
    actual_c, baseline_c = (np.array([end.food_c[-1], end.air_c[-1]]) for end in (path, baseline))
    costs = settle(market, freezer.baseline_kw, position)
    return replace(
        _record(day, costs, schedule_of(freezer, position, path), baseline),
        carry={
            "actual_c": actual_c,
            "baseline_c": baseline_c,
            "expected_k": baseline_c - actual_c if expected_k is None else expected_k,
        },
    )


def _record(day: date, costs: Costs, schedule: Schedule, baseline: Temperatures) -> DayRecord:
    components = asdict(costs)
    series = asdict(schedule) | {
        "due_kw": schedule.activated_kw,
        "delivered_kw": np.clip(
            schedule.day_ahead_kw - schedule.power_kw, 0, schedule.activated_kw
        ),
        "baseline_food_c": baseline.food_c,
        "baseline_air_c": baseline.air_c,
        "food_excess_k": schedule.food_c - baseline.food_c - FOOD_RISE_K,
        "air_excess_k": abs(schedule.air_c - baseline.air_c) - AIR_SWING_K,
    }
    return DayRecord(day, components.pop("baseline_cost_eur"), components, series)


class FreezerBacktest(Backtest):
    """The reference freezer in the paper's market."""

    def fitted_to(self, names: Sequence[str]) -> Backtest:
        """Shifting the freezer's load needs only spot, so files that hold no more will do."""
        if not set(names) <= NEED_ONLY_SPOT or not self._spans(Series.SPOT):
            return self
        return replace(self, spot_only=not self._is_covered)

    def _offered(self, last: date) -> list[Strategy]:
        return freezer_strategies(self.first, last, self.settings)

    def _lacks(self, day: date) -> list[Series]:
        return missing_prices(self._market, day)

    @cached_property
    def _market(self) -> PriceHistory:
        return without_reserve_market(self.prices) if self.spot_only else self.prices
