"""Synthetic intraday order books around real or synthetic prices.

A book is centred on the imbalance price that can be expected from what is public when it is
opened, and every order is at least the spread worse than that. So it tells nothing of the future,
and our own forecast finds no bargain in it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from coldflex_cloud.markets.imbalance import expected_prices
from coldflex_cloud.markets.order_book import BookOrder, Side, still_on_sale
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.timegrid import QUARTER

SIDES: tuple[Side, Side] = ("buy", "sell")
ORDERS_A_SIDE = 5
MEAN_VOLUME_KW = 5000.0
VOLUME_STEP_KW = 100.0
MEAN_PRICE_STEP_EUR_PER_MWH = 2.0


@dataclass(frozen=True)
class SimulatedExchange:
    """The book is drawn anew at every moment, from the seed and the time alone."""

    known_prices: Callable[[datetime], PriceHistory]
    spread_eur_per_mwh: float
    """From the centre to the best order on either side."""
    partial_share: float = 0.5
    """Of the orders. Unless it is zero, the best on each side is among them."""
    seed: int = 0
    synthetic: bool = True

    def open_orders(
        self, now: datetime, start: datetime, periods: int, length: timedelta
    ) -> list[BookOrder]:
        known, quarters = self.known_prices(now), length // QUARTER
        spot = known.window(Series.SPOT, start, periods * quarters)
        centres = expected_prices(known, now, start, spot, "single").averaged(quarters).short
        stamp = int(now.timestamp())
        draws = np.random.default_rng([self.seed, stamp]).random((periods, 3, 2, ORDERS_A_SIDE))
        steps, sizes = -np.log1p(-draws[:, :2]).swapaxes(0, 1)
        steps[..., 0] = 0
        away = self.spread_eur_per_mwh + MEAN_PRICE_STEP_EUR_PER_MWH * steps.cumsum(axis=2)
        prices = (centres[:, None, None] + away * np.array([[-1], [1]])).round(2).tolist()
        volumes_kw = (np.ceil(sizes * MEAN_VOLUME_KW / VOLUME_STEP_KW) * VOLUME_STEP_KW).tolist()
        partial = (draws[:, 2] * (steps > 0) < self.partial_share).tolist()
        return [
            BookOrder(f"synthetic-{stamp}-{t}-{side}-{rank}", delivery, length, side, *terms)
            for delivery in still_on_sale(now, start, periods, length)
            if not np.isnan(centres[t := (delivery - start) // length])
            for way, side in enumerate(SIDES)
            for rank, terms in enumerate(
                zip(prices[t][way], volumes_kw[t][way], partial[t][way], strict=True)
            )
        ]
