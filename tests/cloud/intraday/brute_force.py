"""The paper's problems solved by trying everything, with none of the product's maths."""

import itertools
import math
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache

import numpy as np

from coldflex_cloud.markets.imbalance import ImbalancePrices
from coldflex_cloud.markets.order_book import BookOrder
from coldflex_cloud.models.curtailment.acceptance import Position
from coldflex_cloud.models.curtailment.horizon import Horizon
from coldflex_cloud.models.curtailment.products import Products
from coldflex_cloud.models.curtailment.response import Response
from coldflex_shared.timegrid import HOUR

MIDNIGHT = datetime(2026, 2, 9, 23, tzinfo=UTC)
LOT_KW = 1000.0


@dataclass(frozen=True, eq=False)
class Case:
    horizon: Horizon
    position: Position
    orders: list


def random_case(seed, periods=4, orders=7):
    """With negative prices, one or two imbalance prices, surpluses and orders that allow parts."""
    rng = np.random.default_rng(seed)
    power_kw = np.tile(np.sort(rng.integers(1, 7, 2)) * LOT_KW, (periods, 1))
    products = Products(power_kw, (int(rng.integers(2, 4)), 1), int(rng.integers(1, 3)))
    response = Response(rng.uniform(0.7, 1.2, (2, 2, 3)), rng.dirichlet([6, 1, 1], 24))
    long = rng.uniform(-40, 60, periods)
    imbalance = ImbalancePrices(long + rng.uniform(0, 90, periods) * (seed % 3 > 0), long)
    recovery = rng.uniform(0, 60, periods) if seed % 2 else None
    book = [
        BookOrder(
            f"o{number}",
            MIDNIGHT + int(rng.integers(periods)) * HOUR,
            HOUR,
            "buy" if rng.random() < 0.6 else "sell",
            float(rng.uniform(-20, 100)),
            int(rng.integers(1, 5)) * LOT_KW,
            bool(rng.random() < 0.25),
        )
        for number in range(orders)
    ]
    position = Position(rng.uniform(-3, 6, periods) * LOT_KW, LOT_KW, recovery)
    return Case(Horizon(MIDNIGHT, HOUR, products, response, imbalance), position, book)


def schedules(products, periods):
    """Every allowed one, as (product, periods since its start) or None for each period."""
    for levels in itertools.product([None, *range(len(products.durations))], repeat=periods):
        runs = [(level, len(list(run))) for level, run in itertools.groupby(levels)]
        too_long = any(level is not None and n > products.durations[level] for level, n in runs)
        switches = any(
            a is not None and b is not None for (a, _), (b, _) in itertools.pairwise(runs)
        )
        restless = any(level is None and n < products.rest for level, n in runs[1:-1])
        if not (too_long or switches or restless):
            yield [None if level is None else (level, k) for level, n in runs for k in range(n)]


def outcomes(horizon, period, event):
    scenarios = horizon.response.scenarios[:, event[0], event[1]] if event else [0.0]
    states = zip((1, 0.5, 0), horizon.response.state_probabilities[period], strict=True)
    return [(a * share, p / len(scenarios)) for a, p in states for share in scenarios]


def expected_eur(horizon, period, event, curtailed_kw, owed_kw, recovery=0.0):
    total = 0.0
    for share, probability in outcomes(horizon, period, event):
        surplus_kw = share * curtailed_kw - owed_kw
        price = (horizon.imbalance.long if surplus_kw > 0 else horizon.imbalance.short)[period]
        total += probability * (surplus_kw * price - share * curtailed_kw * recovery) / 1000
    return total


def period_eur(case, period, event, volumes_kw):
    """Of accepting these volumes of the period's orders, or minus infinity if that is forbidden."""
    horizon, owed_kw = case.horizon, case.position.owed_kw[period]
    sold_kw = sum(kw for order, kw in volumes_kw if order.side == "buy")
    bought_kw = sum(kw for order, kw in volumes_kw if order.side == "sell")
    least_kw = max(sold_kw - max(-owed_kw, 0), 0)
    most_kw = horizon.products.power_kw[period, event[0]] if event else 0.0
    if (sold_kw and bought_kw) or bought_kw > max(owed_kw, 0) or least_kw > most_kw:
        return -math.inf
    cash = sum(o.price_eur_per_mwh * kw * (1 if o.side == "buy" else -1) for o, kw in volumes_kw)
    owed_kw += sold_kw - bought_kw
    if (recovery := case.position.recovery_eur_per_mwh) is not None:
        return cash / 1000 + expected_eur(
            horizon, period, event, least_kw, owed_kw, recovery[period]
        )
    corners = [owed_kw / share for share, _ in outcomes(horizon, period, event) if share]
    levels_kw = [least_kw, most_kw, *(kw for kw in corners if least_kw < kw < most_kw)]
    return cash / 1000 + max(expected_eur(horizon, period, event, kw, owed_kw) for kw in levels_kw)


def best_intraday_eur(case):
    @cache
    def best(period, event):
        book = [order for order in case.orders if order.delivery == MIDNIGHT + period * HOUR]
        choices = [
            np.arange(0, order.volume_kw + 1, LOT_KW if order.partial else order.volume_kw)
            for order in book
        ]
        return max(
            period_eur(case, period, event, list(zip(book, volumes_kw, strict=True)))
            for volumes_kw in itertools.product(*choices)
        )

    every = schedules(case.horizon.products, case.horizon.periods)
    return max(sum(itertools.starmap(best, enumerate(schedule))) for schedule in every)


def best_day_ahead_eur(horizon, spot):
    @cache
    def best(period, event):
        most_kw = horizon.products.power_kw[period, event[0]] if event else 0.0
        return max(
            kw * spot[period] / 1000 + expected_eur(horizon, period, event, kw, kw)
            for kw in np.linspace(0, most_kw, 5)
        )

    every = schedules(horizon.products, horizon.periods)
    return max(sum(itertools.starmap(best, enumerate(schedule))) for schedule in every)


def papers_example(owed_kw=10_000.0, price=50.0):
    """10 MWh sold day-ahead, an up price of 40, and a buy order for another 10 MWh."""
    products = Products(np.array([[10_000.0]]), (1,), 1)
    imbalance = ImbalancePrices(np.array([40.0]), np.array([20.0]))
    horizon = Horizon(MIDNIGHT, HOUR, products, Response.certain(), imbalance)
    order = BookOrder("buy", MIDNIGHT, HOUR, "buy", price, 10_000.0)
    return Case(horizon, Position(np.array([owed_kw]), 100.0), [order])
