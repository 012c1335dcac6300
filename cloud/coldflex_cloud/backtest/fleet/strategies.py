"""The strategies that can be replayed on a fleet, and their yardstick."""

from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from coldflex_cloud.backtest.fleet.book import Book
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.fleet.gates import Markets, idle_book, missing_prices
from coldflex_cloud.backtest.fleet.outcome import settle_day
from coldflex_cloud.backtest.fleet.steered import SteeredTrader
from coldflex_cloud.backtest.fleet.trading import Trader, aggregate_of
from coldflex_cloud.backtest.foresight import Future, foresee
from coldflex_cloud.backtest.records import BOUND, Arrays, DayRecord, Strategy
from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.models.battery import Battery, battery_reservoir
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.solving.deadline import SolveFailed, call_within
from coldflex_shared.timegrid import DAY, day_start, quarters_from, quarters_in

FORESIGHT_HOURS_BEYOND = 12


def fleet_strategies(config: FleetConfig, last: date) -> list[Strategy]:
    def trading(name: str, *, shifts_load: bool, sells_reserve: bool) -> Strategy:
        return Strategy(name, Trader(config, Markets(shifts_load, sells_reserve), last))

    return [
        trading("load-shift", shifts_load=True, sells_reserve=False),
        trading("mfrr-lookback", shifts_load=False, sells_reserve=True),
        trading("stacked", shifts_load=True, sells_reserve=True),
        Strategy("steered", SteeredTrader(config, Markets(True, sells_reserve=True), last)),
        Strategy("steered-shift", SteeredTrader(config, Markets(True, sells_reserve=False), last)),
        Strategy(BOUND, partial(_foreseen_day, config, last)),
    ]


def _foreseen_day(
    config: FleetConfig, last: date, prices: PriceHistory, day: date, carry: Arrays
) -> DayRecord:
    """The yardstick runs on the battery alone, so it has no temperatures."""
    battery = aggregate_of(config).battery(day, float(carry["stored_kwh"][0]) if carry else 0.0)
    book, failed = idle_book(battery), False
    if not missing_prices(prices, day):
        goes_on = day < last and not missing_prices(prices, day + DAY)
        try:
            book = call_within(
                config.bidding.deadline_s, _foreseen_book, prices, day, battery, config, goes_on
            )
        except SolveFailed:
            failed = True
    metered_kw = book.day_ahead_kw - book.ordered_kw
    record = settle_day(prices, day, book, book.ordered_kw, metered_kw, battery.holding_kw, config)
    return replace(record, carry={"stored_kwh": book.planned_kwh[-1:]}, safe_bid=failed)


def _foreseen_book(
    prices: PriceHistory, day: date, battery: Battery, config: FleetConfig, goes_on: bool
) -> Book:
    rules, today = config.rules, slice(quarters_in(day))
    quarters = today.stop + 4 * FORESIGHT_HOURS_BEYOND * goes_on
    reservoir = battery_reservoir(battery, quarters)
    known = {series: prices.window(series, day_start(day), quarters) for series in Series}
    spot = known[Series.SPOT]
    energy = spot + config.tariff.eur_per_mwh(quarters_from(day_start(day), quarters))
    energy += rules.energy_fee_eur_per_mwh
    span_kw = whole_lots_kw(reservoir.rise_kw + reservoir.fall_kw, rules.lot_kw)[::4]
    premium = np.array([known[Series.BALANCING_UP] - spot, spot - known[Series.BALANCING_DOWN]])
    called_mw = np.array([known[Series.ACTIVATED_UP_MW], known[Series.ACTIVATED_DOWN_MW]])
    # As in the market, a quarter has one order at most.
    called_mw *= np.arange(2)[:, None] == np.argmax(premium * (called_mw > 0), axis=0)
    future = Future(
        energy_eur_per_mwh=energy,
        capacity_eur_per_mw_h=np.array([known[Series.CAPACITY_UP], known[Series.CAPACITY_DOWN]])[
            :, ::4
        ],
        most_reserve_kw=np.array([span_kw, span_kw]),
        premium_eur_per_mwh=premium,
        called_kw=1000 * called_mw,
    )
    run, rest = rules.max_duration_minutes // 15, rules.resting_minutes // 15
    plan, activated_kw = foresee(reservoir, future, float(energy.mean()) * goes_on, run, rest)
    ordered_kw = activated_kw[0, today] - activated_kw[1, today]
    day_ahead_kw = battery.holding_kw + plan.shift_kw[today] + ordered_kw
    book = Book.opened(day_ahead_kw, plan.cold[today, 0], plan.reserve_kw.repeat(4, 1)[:, today])
    return replace(book, ordered_kw=ordered_kw)
