"""One step of the paper's intraday problem (3): which open orders to accept.

Once a period's mode is given, its orders can be chosen without regard to any other period. So the
best trade is found for every period and mode, and then the best path through the modes. The result
is the exact optimum of the paper's MILP.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coldflex_cloud.markets.imbalance import imbalance_income
from coldflex_cloud.markets.order_book import BookOrder, Fill
from coldflex_cloud.models.curtailment.horizon import Horizon
from coldflex_cloud.models.curtailment.menu import Menu
from coldflex_shared.arrays import Floats, Ints

# A trade must gain this much, so that rounding never makes one.
_LEAST_GAIN_EUR_PER_MWH = 1e-6


@dataclass(frozen=True)
class Position:
    owed_kw: Floats
    """By period: sold so far and not bought back, or forecast beyond what was bought."""
    lot_kw: float
    recovery_eur_per_mwh: Floats | None = None
    """What curtailed energy costs to make good. With it, load is curtailed only to back a sale.

    Without it, as in the paper, curtailment is free and may also be left to imbalance.
    """


@dataclass(frozen=True)
class Acceptance:
    fills: list[Fill]
    curtailed_kw: Floats
    modes: Ints
    expected_eur: float
    """From these fills and the imbalance that is left, less recovery."""


def accept_orders(horizon: Horizon, position: Position, orders: Sequence[BookOrder]) -> Acceptance:
    """Orders for other periods than the horizon's are passed over."""
    books: list[list[BookOrder]] = [[] for _ in range(horizon.periods)]
    for order in orders:
        period, off_grid = divmod(order.delivery - horizon.start, horizon.length)
        if order.length == horizon.length and not off_grid and 0 <= period < horizon.periods:
            books[period].append(order)
    choices = [_Choice(horizon, position, period, book) for period, book in enumerate(books)]
    value_eur = np.array([choice.value for choice in choices]) * horizon.mwh_per_kw
    modes = horizon.products.best_modes(value_eur, horizon.mode_before)
    chosen = list(zip(choices, modes.tolist(), strict=True))
    return Acceptance(
        [fill for choice, mode in chosen for fill in choice.fills(mode)],
        np.array([choice.curtailed_kw[mode] for choice, mode in chosen]),
        modes,
        float(value_eur[np.arange(horizon.periods), modes].sum()),
    )


class _Choice:
    """One period's best trade and curtailment in each mode.

    No speculation: we sell only a surplus or what can be curtailed (3b), buy only what is owed,
    and never do both at once.
    """

    def __init__(
        self, horizon: Horizon, position: Position, period: int, orders: Sequence[BookOrder]
    ) -> None:
        owed_kw, lot_kw = float(position.owed_kw[period]), position.lot_kw
        limit_kw, surplus_kw = horizon.products.limit_kw[period, :, None], max(-owed_kw, 0)
        recovery = position.recovery_eur_per_mwh
        # Any other order does worse than imbalance or curtailment would.
        least_bid, short = horizon.imbalance.long[period], horizon.imbalance.short[period]
        if recovery is not None and limit_kw.any():
            least_bid = min(least_bid, _least_backing_cost(horizon, period, recovery[period]))
        bids = [o for o in orders if o.side == "buy" and o.price_eur_per_mwh > least_bid]
        asks = [o for o in orders if o.side == "sell" and o.price_eur_per_mwh < short]
        self._selling = Menu(bids, surplus_kw + limit_kw.max(), lot_kw)
        self._buying = Menu(asks, owed_kw, lot_kw)

        cash = np.concatenate([self._buying.income[:0:-1], self._selling.income])
        reachable = np.flatnonzero(cash > -np.inf)
        sold_lots = reachable - (len(self._buying.income) - 1)
        sold_kw = sold_lots * lot_kw
        backing_kw = np.maximum(sold_kw - surplus_kw, 0) + np.zeros_like(limit_kw)
        if recovery is None:
            wanted_kw = _best_curtailment_kw(horizon, period, owed_kw + sold_kw)
            curtailed_kw, cost = np.minimum(np.maximum(wanted_kw, backing_kw), limit_kw), 0.0
        else:
            curtailed_kw, cost = backing_kw, recovery[period]
        value = cash[reachable] + horizon.expected_income(period, curtailed_kw, owed_kw + sold_kw)
        value -= cost * curtailed_kw * (horizon.shares @ horizon.probabilities[period])[:, None]
        value[backing_kw > limit_kw + 1e-6 * lot_kw] = -np.inf

        best = (value - _LEAST_GAIN_EUR_PER_MWH * np.abs(sold_kw)).argmax(axis=1)
        modes = np.arange(len(best))
        self.value, self.curtailed_kw = value[modes, best], curtailed_kw[modes, best]
        self._sold_lots = sold_lots[best]

    def fills(self, mode: int) -> list[Fill]:
        lots = int(self._sold_lots[mode])
        return self._selling.fills(lots) if lots > 0 else self._buying.fills(-lots)


def _least_backing_cost(horizon: Horizon, period: int, recovery_eur_per_mwh: float) -> float:
    """Per MWh sold: recovering what is shed, and the imbalance at its kindest on what is not."""
    short, long = horizon.imbalance.short[period], horizon.imbalance.long[period]
    cost = recovery_eur_per_mwh * horizon.shares + imbalance_income(1 - horizon.shares, short, long)
    return float((cost @ horizon.probabilities[period]).min())


def _best_curtailment_kw(horizon: Horizon, period: int, owed_kw: Floats) -> Floats:
    """[mode, choice], before any limit.

    Income is concave in curtailment, with a corner wherever one outcome just meets what is owed.
    So the best is a fixed multiple of what is owed, or, while a surplus earns anything, all.
    """
    shares = horizon.shares
    if horizon.imbalance.long[period] > 0:
        return np.full((len(shares), len(owed_kw)), np.inf)
    multiples = np.divide(1, shares, out=np.zeros_like(shares), where=shares > 0)
    multiples = np.hstack([np.zeros((len(shares), 1)), multiples])
    best = horizon.expected_income(period, multiples, 1.0).argmax(axis=1)
    return np.asarray(multiples[np.arange(len(shares)), best, None] * np.maximum(owed_kw, 0))
