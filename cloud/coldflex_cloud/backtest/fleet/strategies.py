"""The strategies that can be replayed on a fleet, and their yardstick."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from coldflex_cloud.backtest.fleet.bound import foresee_period, foreseen_day
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.fleet.eve import Markets
from coldflex_cloud.backtest.fleet.trading import Trader
from coldflex_cloud.backtest.records import BOUND, Strategy


def fleet_strategies(config: FleetConfig, days: Sequence[date], last: date) -> list[Strategy]:
    """`last` is the last of the `days` that can be traded."""
    markets = {
        "load-shift": Markets(shifts_load=True, sells_reserve=False),
        "mfrr-lookback": Markets(shifts_load=False, sells_reserve=True),
        "stacked": Markets(shifts_load=True, sells_reserve=True),
        "steered": Markets(shifts_load=True, sells_reserve=True, steers=True),
        "steered-shift": Markets(shifts_load=True, sells_reserve=False, steers=True),
    }
    strategies = [Strategy(name, Trader(config, used, last)) for name, used in markets.items()]
    run_day, prepare = partial(foreseen_day, config, days[0]), partial(foresee_period, config, days)
    return [*strategies, Strategy(BOUND, run_day, carries_state=False, prepare=prepare)]
