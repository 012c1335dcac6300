"""`perfect-foresight` for a fleet: a cost that no strategy gets below.

It knows every price of the period and is held to less than the strategies are. Of their battery it
keeps only the least and the most power. Each kind of case uses all the room between its limits,
all power that could still rise or fall is sold as reserve, and there are no margins or ramps.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from scipy import sparse

from coldflex_cloud.backtest.fleet.aggregate import aggregate_of, wall_hours
from coldflex_cloud.backtest.fleet.book import Book, missing_prices
from coldflex_cloud.backtest.fleet.cases import Cases, draw_cases
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.fleet.outcome import settle_day
from coldflex_cloud.backtest.records import Arrays, DayRecord
from coldflex_cloud.markets.clearing import BALANCING_PRICE, CAPACITY_PRICE, REQUESTED_MW
from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.curtailment.products import Products
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.solving.program import minimise_once
from coldflex_shared.arrays import Bools, Floats, Ints
from coldflex_shared.timegrid import QUARTER, QUARTER_H, day_start, quarters_in

_SIGNS = np.array([[1], [-1]])


def foresee_period(config: FleetConfig, days: Sequence[date], prices: PriceHistory) -> Arrays:
    """The whole period at once, since cold can be carried from any day to any later one."""
    start = day_start(days[0])
    traded = np.repeat(
        [not missing_prices(prices, day) for day in days], [quarters_in(day) for day in days]
    )
    known = {series: prices.window(series, start, len(traded)) for series in Series}
    spot, rules = known[Series.SPOT], config.rules
    energy = (
        spot + config.policy.tariff_eur_per_mwh(start, len(spot)) + rules.energy_fee_eur_per_mwh
    )
    battery = aggregate_of(config).battery(start, len(spot))
    least_kw = battery.holding_kw - battery.discharge_kw
    most_kw = battery.holding_kw + battery.charge_kw
    sells = traded & (whole_lots_kw(most_kw - least_kw, rules.lot_kw) > 0)
    capacity = np.nan_to_num([known[CAPACITY_PRICE[way]] for way in DIRECTIONS]).clip(0) * sells
    balancing = np.array([known[BALANCING_PRICE[way]] for way in DIRECTIONS])
    premium = np.nan_to_num(_SIGNS * (balancing - spot))
    is_called = np.array([known[REQUESTED_MW[way]] > 0 for way in DIRECTIONS]) & sells
    # Buying a kW more makes it up reserve in place of down.
    for_up = capacity[0] - capacity[1]
    gain = (premium + _SIGNS * for_up) * [battery.charge_kw, battery.discharge_kw]
    up, down = _best_activations(gain * is_called, rules)
    # In an activation the purchase is at its limit, so a kW more drawn is a kW less or more paid.
    worth = np.nan_to_num(energy) + np.select([up, down], [premium[0], -premium[1]], -for_up)
    metered_kw = _cheapest_kw(config, battery, worth, wall_hours(start, len(spot)), traded)
    bought_kw = np.select([up, down], [most_kw, least_kw], metered_kw)
    return {
        "baseline_kw": battery.holding_kw,
        "metered_kw": metered_kw,
        "sold_kw": np.array([bought_kw - least_kw, most_kw - bought_kw]).clip(0) * (capacity > 0),
        "ordered_kw": (bought_kw - metered_kw).round(6),
    }


def foreseen_day(
    config: FleetConfig, first: date, prices: PriceHistory, day: date, period: Arrays
) -> DayRecord:
    """It buys what it draws and what it is ordered to shed, and so has no imbalance."""
    begins = (day_start(day) - day_start(first)) // QUARTER
    today = {name: kw[..., begins : begins + quarters_in(day)] for name, kw in period.items()}
    holding_kw, bought_kw = today.pop("baseline_kw"), today["metered_kw"] + today["ordered_kw"]
    book = replace(
        Book.blank(quarters_in(day)),
        **today,
        day_ahead_kw=bought_kw,
        frozen_kw=bought_kw,
        offered_kw=today["sold_kw"],
    )
    return settle_day(prices, day, book, book.ordered_kw, holding_kw, config)


def with_best_luck(bound: list[DayRecord], others: Iterable[list[DayRecord]]) -> list[DayRecord]:
    """The bound with the imbalance of the luckiest strategy, if that gained by it.

    Whoever knew the imbalance prices could earn without limit by buying the wrong amount, which
    would measure nothing. So the bound takes no imbalance but what a strategy beside it took.
    """
    runs = ([day.series["beyond_spot_eur"] for day in run] for run in (bound, *others))
    luckiest = min(runs, key=lambda days: np.concatenate(days).sum())
    return [
        replace(
            day,
            components_eur=day.components_eur | {"imbalance_cost_eur": float(eur.sum())},
            series=day.series | {"beyond_spot_eur": eur},
        )
        for day, eur in zip(bound, luckiest, strict=True)
    ]


def _best_activations(gain: Floats, rules: MarketRules) -> Bools:
    """By direction and quarter: those that the longest duration and the resting time allow."""
    longest, rest = rules.max_duration_minutes // 15, rules.resting_minutes // 15
    events, best = Products(np.ones((gain.shape[1], 1)), (longest,), rest), gain.max(axis=0)
    is_active = events.product >= 0
    chosen = is_active[events.best_modes(np.outer(best.clip(0), is_active))] & (best > 0)
    return np.asarray(chosen & (np.arange(2)[:, None] == gain.argmax(axis=0)))


def _cheapest_kw(
    config: FleetConfig, battery: Battery, eur_per_mwh: Floats, hours: Ints, free: Bools
) -> Floats:
    """Each kind of case is as the spread makes it at best: with the most food, and the quickest."""
    alone = [store.model_copy(update={"count": 1}) for store in config.stores]
    kinds = draw_cases(config.model_copy(update={"stores": alone, "spread": 0.0}))
    kinds = replace(
        kinds,
        food_kwh_per_k=kinds.food_kwh_per_k * (1 + config.spread),
        food_time_constant_h=kinds.food_time_constant_h * (1 - config.spread),
    )
    counts = [store.count for store in config.stores for _ in store.cases]
    edges, aggregate = np.cumsum([0, *counts[:-1]]), aggregate_of(config)
    rates_kw = np.array([-battery.discharge_kw[0], battery.charge_kw[0]])
    parts = np.add.reduceat(aggregate.shares, edges)
    total_kw = np.zeros(len(hours))
    for row, by_hour_kw in enumerate(np.add.reduceat(aggregate.cases.baseline_kw.T, edges)):
        baseline_kw = by_hour_kw[hours]
        limits = np.outer(free * parts[row] / baseline_kw, rates_kw)
        total_kw += baseline_kw * (1 + _cheapest_shift(kinds, row, eur_per_mwh, hours, limits))
    return total_kw


def _cheapest_shift(
    cases: Cases, row: int, eur_per_mwh: Floats, hours: Ints, limits: Floats
) -> Floats:
    """As a share of the baseline's power, as are its `limits`. The model is that of `cases`:

        food[t] = food[t-1] + follows (air[t] - food[t-1])
        cooling = load + room air + the heat that air and food gave up, from 0 to the most
        power   = (cooling + rise load air) / cop

    That leaves out rise (cooling - load) air, the loss that grows with the square of a shift.
    """
    load_kw, follows = cases.load_kw[hours, row], cases.food_follows[row]
    now = sparse.eye_array(len(hours))
    change = now - sparse.eye_array(len(hours), k=-1)
    air_kw_per_k = sparse.diags_array(cases.room_kw_per_k[hours, row])
    air_kw_per_k += change * cases.air_kwh_per_k[row] / QUARTER_H
    cooling = sparse.hstack([air_kw_per_k, change * cases.food_kwh_per_k[row] / QUARTER_H])
    power = cooling + sparse.hstack([sparse.diags_array(cases.power_rise_per_k * load_kw), 0 * now])
    food = sparse.hstack([-follows * now, follows * now + (1 - follows) * change])
    rows = sparse.vstack([food, cooling, power], format="csr")
    cooling_kw = np.column_stack([-load_kw, cases.max_cooling_kw[row] - load_kw])
    air_k = cases.warmest_air_k[row], cases.coldest_air_k[row]
    bounds_k = np.repeat([air_k, (0, air_k[1])], len(hours), axis=0)
    row_bounds = np.vstack([0 * limits, cooling_kw, limits * load_kw[:, None]])
    cold_k = minimise_once(eur_per_mwh @ power, bounds_k, rows, row_bounds)
    return np.asarray(power @ cold_k / load_kw)
