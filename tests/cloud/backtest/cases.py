"""Short backtests on synthetic prices."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.replay import Backtest
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_cloud.research.freezer.strategies import FreezerBacktest
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.config import load_settings
from coldflex_shared.timegrid import DAY, QUARTER

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "fleet-300.yaml"
FIRST = date(2025, 10, 25)  # The next day has 100 quarters.
QUICK = BiddingSettings(deadline_s=None, scenarios=2, price_steps=1)
PRICES = synthetic_prices("DK2", FIRST - 6 * DAY, FIRST + 6 * DAY, seed=3)


def small_fleet(**rules):
    """The example with a fiftieth of its stores, and lots small enough for a fleet that is new."""
    config = load_settings(EXAMPLE, FleetConfig)
    stores = [store.model_copy(update={"count": store.count // 50}) for store in config.stores]
    smaller = config.rules.model_copy(update={"lot_kw": 5.0} | rules)
    return config.model_copy(update={"stores": stores, "rules": smaller})


def backtest(fleet=None, prices=PRICES, days=3, settings=QUICK):
    kind = Backtest if fleet else FreezerBacktest
    return kind(prices, FIRST, FIRST + (days - 1) * DAY, settings, fleet)


def replay(test, name="stacked"):
    """The strategy's days in turn, without executor or checkpoints."""
    strategy, records = test.strategies([name])[0], []
    carry = strategy.prepare(test.prices) if strategy.prepare else {}
    for day in test.days:
        records.append(strategy.run_day(test.prices, day, carry))
        carry = records[-1].carry if strategy.carries_state else carry
    return records


def changed(prices, series, start, change, end=None):
    values = prices.values[series].copy()
    part = slice(max((start - prices.start) // QUARTER, 0), end and (end - prices.start) // QUARTER)
    values[part] = change(values[part]) if callable(change) else np.float64(change)
    return replace(prices, values={**prices.values, series: values})
