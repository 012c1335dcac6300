"""The paper's strategies on the reference freezer, one day at a time.

Each takes the whole price history and cuts it at its own gates. Days are independent: as in the
paper, each starts with air and food at -18 °C and ends with the food no warmer than the baseline's.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from coldflex_cloud.markets.rules import capacity_gate
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.research.freezer.paper.freezer import reference_freezer, wall_hours
from coldflex_cloud.research.freezer.paper.market import MarketDay, market_day, missing_prices
from coldflex_cloud.research.freezer.paper.operation import operate_unaware
from coldflex_cloud.research.freezer.paper.policy import Policy
from coldflex_cloud.research.freezer.paper.scenarios import (
    complete_days,
    lookback_scenarios,
    sampled_scenarios,
)
from coldflex_cloud.research.freezer.paper.search import solve_load_shift, solve_reserve
from coldflex_cloud.research.freezer.paper.settlement import (
    Costs,
    Position,
    Schedule,
    schedule_of,
    settle,
    unreserved,
)
from coldflex_shared.errors import InputError

TRAINING_SCENARIOS = 50  # As in the paper's Table II.
FEWEST_TRAINING_DAYS = 30


@dataclass(frozen=True)
class DayResult:
    schedule: Schedule
    costs: Costs


def load_shift(history: PriceHistory, day: date) -> DayResult:
    """In the paper's market the schedule is chosen once the day's spot prices are known."""
    freezer, market = reference_freezer(day), _market(history, day)
    plan = solve_load_shift(freezer, market.spot_eur_per_mwh)
    return _result(day, market, unreserved(freezer.baseline_kw + plan.change_kw[0]))


def mfrr_lookback(history: PriceHistory, day: date) -> DayResult:
    return follow_policy(history, day, lookback_policy(history, day))


def mfrr_trained(history: PriceHistory, day: date, policy: Policy) -> DayResult:
    """`policy` comes from `train_on_previous_year`."""
    return follow_policy(history, day, on_day(policy, day))


def mfrr_foresight(history: PriceHistory, day: date) -> DayResult:
    """The paper's oracle: the reserve problem with the day's true prices as its only scenario."""
    freezer, market = reference_freezer(day), _market(history, day)
    solution = solve_reserve(freezer, [market])
    power_kw = freezer.baseline_kw + solution.plan.change_kw[0]
    return _result(day, market, solution.policy.position(freezer, market, power_kw))


def lookback_policy(history: PriceHistory, day: date) -> Policy:
    """No reserve if nothing is known of the days before."""
    freezer = reference_freezer(day)
    scenarios = lookback_scenarios(history.known_at(capacity_gate(day)), day)
    if not scenarios:
        return Policy(np.zeros(freezer.hours), 0.0, 0.0)
    return solve_reserve(freezer, scenarios).policy


def train_on_previous_year(
    history: PriceHistory, first_day: date, count: int = TRAINING_SCENARIOS, seed: int = 0
) -> Policy:
    """A 24-hour policy from the calendar year before `first_day`, as known at that day's gate."""
    year = first_day.year - 1
    known = history.known_at(capacity_gate(first_day))
    pool = complete_days(known, date(year, 1, 1), date(year, 12, 31))
    if len(pool) < FEWEST_TRAINING_DAYS:
        raise InputError(
            f"--prices: mfrr-trained learns from {year}, the year before {first_day}, but only "
            f"{len(pool)} days of it have spot, capacity and balancing prices for {history.zone} "
            f"({FEWEST_TRAINING_DAYS} are needed); add that year's files or use mfrr-lookback"
        )
    ordinary_day = date(year, 1, 1)
    scenarios = sampled_scenarios(pool, ordinary_day, count, seed)
    return solve_reserve(reference_freezer(ordinary_day), scenarios).policy


def on_day(policy: Policy, day: date) -> Policy:
    """A 24-hour policy laid on a day of 23, 24 or 25 hours."""
    return replace(policy, reserve_kw=policy.reserve_kw[list(wall_hours(day))])


def follow_policy(history: PriceHistory, day: date, policy: Policy) -> DayResult:
    """Out-of-sample evaluation in which each activation is unknown until its hour."""
    freezer, market = reference_freezer(day), _market(history, day)
    power_kw = operate_unaware(freezer, policy.activated_kw(market))
    return _result(day, market, policy.position(freezer, market, power_kw))


def _market(history: PriceHistory, day: date) -> MarketDay:
    market = market_day(history, day)
    if market is None:
        missing = ", ".join(missing_prices(history, day))
        raise InputError(f"--prices: {history.zone} lacks {missing} prices on {day}")
    return market


def _result(day: date, market: MarketDay, position: Position) -> DayResult:
    freezer = reference_freezer(day)
    return DayResult(schedule_of(freezer, position), settle(market, freezer.baseline_kw, position))
