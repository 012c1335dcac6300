"""What a fleet's day cost, by the live service's settlement, and what it did to the food."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from coldflex_cloud.backtest.fleet.book import Book
from coldflex_cloud.backtest.fleet.cases import Cases, Cold
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.records import Arrays, DayRecord
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settlement.quarters import (
    MWH_PER_KW,
    Volumes,
    delivered_kw,
    due_kw,
    settle_quarters,
)
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import day_start, quarters_of

PAYMENTS = ("capacity", "activation")


def settle_day(
    prices: PriceHistory,
    day: date,
    book: Book,
    ramped_kw: Floats,
    holding_kw: Floats,
    config: FleetConfig,
) -> DayRecord:
    """A quarter with no spot price costs nothing, here or at the baseline."""
    rules, spot = config.rules, prices.day(Series.SPOT, day)
    priced, spot = ~np.isnan(spot), np.nan_to_num(spot)
    metered_kw, sides = book.metered_kw, np.array([[1], [-1]])
    kept_kw = book.offered_kw * (sides * book.declined_kw <= 0)
    unavailable_kw = np.maximum(book.sold_kw - kept_kw, 0).round(6)
    volumes = Volumes(
        start=day_start(day),
        day_ahead_kw=book.day_ahead_kw * priced,
        intraday_kw=book.intraday_kw,
        intraday_cost_eur=book.intraday_eur,
        sold_up_kw=book.sold_kw[0],
        sold_down_kw=book.sold_kw[1],
        unavailable_up_kw=unavailable_kw[0],
        unavailable_down_kw=unavailable_kw[1],
        ordered_kw=book.ordered_kw,
        ramped_kw=ramped_kw,
        baseline_kw=book.frozen_kw,
        metered_kw=metered_kw * priced,
    )
    tariff = config.tariff.eur_per_mwh(quarters_of(day)) * priced
    income = settle_quarters(volumes, prices, rules) | {"tariff": -tariff * metered_kw * MWH_PER_KW}
    components = {}
    for name, eur in income.items():
        kind, sign = ("payment", 1) if name in PAYMENTS else ("cost", -1)
        components[f"{name}_{kind}_eur"] = sign * float(eur.sum())
    baseline_eur_per_mwh = spot + tariff + rules.energy_fee_eur_per_mwh * priced
    series = {
        "baseline_kw": holding_kw,
        "day_ahead_kw": book.day_ahead_kw,
        "intraday_kw": volumes.intraday_kw,
        "reserve_kw": book.sold_kw[0],
        "reserve_down_kw": book.sold_kw[1],
        "unavailable_kw": unavailable_kw.sum(axis=0),
        "activated_kw": book.ordered_kw,
        "curtailed_kw": book.curtailed_kw,
        "power_kw": metered_kw,
        "due_kw": np.maximum(due_kw(volumes), 0),
        "delivered_kw": np.clip(delivered_kw(volumes), 0, np.maximum(due_kw(volumes), 0)),
    }
    # What the energy bought and sold in the markets cost beyond spot for what was drawn.
    energy_eur = income["day_ahead"] + income["intraday"] + income["imbalance"]
    series["beyond_spot_eur"] = -energy_eur - spot * (metered_kw + book.ordered_kw) * MWH_PER_KW
    return DayRecord(day, float(baseline_eur_per_mwh @ holding_kw) * MWH_PER_KW, components, series)


def temperatures(cases: Cases, states: Sequence[Cold]) -> Arrays:
    """The mean of the coldest kind of case, and the worst excess of any case."""
    food_k = np.array([cold.food_k for cold in states])
    air_k = np.array([cold.air_k for cold in states])
    baseline_c = np.full(len(states), cases.food_max_c.min())
    coldest = cases.food_max_c == baseline_c[0]
    air_excess_k = np.maximum(cases.warmest_air_k - air_k, air_k - cases.coldest_air_k)
    return {
        "food_c": baseline_c - food_k[:, coldest].mean(axis=1),
        "air_c": baseline_c - air_k[:, coldest].mean(axis=1),
        "baseline_food_c": baseline_c,
        "baseline_air_c": baseline_c,
        "food_excess_k": -food_k.min(axis=1),
        "air_excess_k": air_excess_k.max(axis=1),
    }
