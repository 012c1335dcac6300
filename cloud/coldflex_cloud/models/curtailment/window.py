"""The intraday model for a fleet of stores, over the quarters that are on sale.

Unlike the paper's loads, a store must get back the energy that it sheds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from coldflex_cloud.markets.imbalance import ImbalancePrices, expected_prices
from coldflex_cloud.markets.order_book import MAX_EUR_PER_MWH, BookOrder
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.curtailment.acceptance import Acceptance, Position, accept_orders
from coldflex_cloud.models.curtailment.horizon import Horizon
from coldflex_cloud.models.curtailment.products import Products, reach
from coldflex_cloud.models.curtailment.response import Response
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settings import BiddingSettings, IntradaySettings
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.tariff import GridTariff
from coldflex_shared.timegrid import QUARTER, QUARTER_H, quarters_from


@dataclass(frozen=True)
class Curtailable:
    products: Products
    response: Response
    recovery_eur_per_mwh: Floats


@dataclass(frozen=True)
class Window:
    """The quarters from `start`, of which the first is about to close."""

    start: datetime
    imbalance: ImbalancePrices

    @classmethod
    def at(
        cls,
        known: PriceHistory,
        now: datetime,
        start: datetime,
        rules: MarketRules,
        settings: IntradaySettings,
        *,
        must_close: bool,
    ) -> Self:
        """Up to the first quarter with no spot price.

        Only the first is worth a premium: a later gap may yet close itself, or get cheaper.
        """
        spot = known.window(Series.SPOT, start, 4 * settings.horizon_hours)
        spot = spot[: np.isnan(np.append(spot, np.nan)).argmax()]
        dislike = np.full(len(spot), rules.imbalance_fee_eur_per_mwh)
        dislike[:1] += 2 * MAX_EUR_PER_MWH if must_close else settings.aversion_eur_per_mwh
        return cls(start, expected_prices(known, now, start, spot, "single").widened(dislike))

    @property
    def quarters(self) -> int:
        return len(self.imbalance.short)

    def beats_imbalance(self, order: BookOrder) -> bool:
        quarter = (order.delivery - self.start) // QUARTER
        if order.side == "buy":
            return bool(order.price_eur_per_mwh > self.imbalance.long[quarter])
        return bool(order.price_eur_per_mwh < self.imbalance.short[quarter])

    def trade(
        self,
        gap_kw: Floats,
        orders: Sequence[BookOrder],
        lot_kw: float,
        curtailable: Curtailable | None = None,
    ) -> Acceptance:
        """`gap_kw` is the forecast less the position."""
        flexible = curtailable or Curtailable(
            Products.none(self.quarters), Response.certain(), np.zeros(self.quarters)
        )
        horizon = Horizon(self.start, QUARTER, flexible.products, flexible.response, self.imbalance)
        position = Position(gap_kw, lot_kw, flexible.recovery_eur_per_mwh)
        return accept_orders(horizon, position, orders)


def free_products(headroom_kw: Mapping[int, Floats], taken: Bools, rules: MarketRules) -> Products:
    """`headroom_kw` is by minutes. `taken` marks the quarters that reserve or another event has.

    It extends by `reach` on either side, and nothing is curtailed that near to a taken quarter.
    """
    near = np.convolve(taken, np.ones(2 * reach(rules) + 1), "valid") > 0
    by_quarters = {minutes // 15: power_kw for minutes, power_kw in headroom_kw.items()}
    return Products.from_headroom(by_quarters, rules.resting_minutes // 15, near)


def recovery_eur_per_mwh(
    known: PriceHistory,
    window: Window,
    tariff: GridTariff,
    rules: MarketRules,
    bidding: BiddingSettings,
) -> Floats:
    """Energy over the following hours, less the tariff saved now, plus the least gain wanted."""
    after = round(bidding.recovery_hours / QUARTER_H)
    grid = tariff.eur_per_mwh(quarters_from(window.start, window.quarters + after))
    energy = known.window(Series.SPOT, window.start, len(grid)) + grid
    later = np.lib.stride_tricks.sliding_window_view(energy[1:], after).mean(axis=1)
    margin = bidding.energy_margin_eur_per_mwh + rules.intraday_spread_eur_per_mwh
    return np.asarray(
        np.nan_to_num(later - grid[: window.quarters] + margin, nan=2 * MAX_EUR_PER_MWH)
    )
