"""The best cash for each volume that one side of a book can supply: a knapsack over lots."""

from collections.abc import Iterator, Sequence

import numpy as np

from coldflex_cloud.markets.lots import is_in_whole_lots, whole_lots
from coldflex_cloud.markets.order_book import BookOrder, Fill
from coldflex_shared.arrays import Bools


class Menu:
    """`income[n]` is in EUR/MWh times kW for exactly n lots; minus infinity if no orders give n."""

    def __init__(self, orders: Sequence[BookOrder], most_kw: float, lot_kw: float) -> None:
        self._lot_kw = lot_kw
        most = int(whole_lots(min(most_kw, sum(order.volume_kw for order in orders)), lot_kw))
        self.income = np.full(most + 1, -np.inf)
        self.income[0] = 0
        self._choices: list[tuple[BookOrder, int, Bools]] = []
        for order in orders:
            sign = 1 if order.side == "buy" else -1
            for lots in _pieces(order, most, lot_kw):
                with_it = self.income[:-lots] + sign * order.price_eur_per_mwh * lots * lot_kw
                self._choices.append((order, lots, with_it > self.income[lots:]))
                np.maximum(self.income[lots:], with_it, out=self.income[lots:])

    def fills(self, lots: int) -> list[Fill]:
        taken: dict[BookOrder, int] = {}
        for order, piece, is_better in reversed(self._choices):
            if piece <= lots and is_better[lots - piece]:
                taken[order] = taken.get(order, 0) + piece
                lots -= piece
        return [Fill(order, round(n * self._lot_kw, 6)) for order, n in reversed(taken.items())]


def _pieces(order: BookOrder, most: int, lot_kw: float) -> Iterator[int]:
    """An order that allows it is cut into 1, 2, 4, ... lots, which add up to any part of it."""
    lots = int(whole_lots(order.volume_kw, lot_kw))
    if not order.partial:
        if 0 < lots <= most and is_in_whole_lots(order.volume_kw, lot_kw):
            yield lots
        return
    left, piece = min(lots, most), 1
    while left:
        yield min(piece, left)
        left, piece = left - min(piece, left), 2 * piece
