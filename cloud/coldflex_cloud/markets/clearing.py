"""How bids clear against recorded prices. We are taken to be too small to move a price."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime

from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import Award, CapacityBid, EnergyBid, Order
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.timegrid import MINUTE, QUARTER

CAPACITY_PRICE = {"up": Series.CAPACITY_UP, "down": Series.CAPACITY_DOWN}
BALANCING_PRICE = {"up": Series.BALANCING_UP, "down": Series.BALANCING_DOWN}
REQUESTED_MW = {"up": Series.REQUESTED_UP_MW, "down": Series.REQUESTED_DOWN_MW}
# Less than this is rounding between two files.
_CENT = 0.01 - 1e-9


def clear_capacity(bids: Iterable[CapacityBid], prices: PriceHistory) -> list[Award]:
    """Pay-as-cleared. A price of zero means that nothing was bought; a missing one, no auction."""
    awards = []
    for bid in bids:
        price = prices.at(CAPACITY_PRICE[bid.direction], bid.start)
        if price > 0 and price >= bid.price_eur_per_mw_h and bid.quantity_kw > 0:
            awards.append(Award(bid.start, bid.direction, bid.quantity_kw, price))
    return awards


def is_resting(quarter: datetime, earlier: Sequence[Order], rules: MarketRules) -> bool:
    """Whether the maximum duration or the resting time rules out an order for `quarter`.

    `earlier` holds the orders before that quarter, oldest first.
    """
    if not earlier:
        return False
    ended = earlier[-1].start + QUARTER
    if ended < quarter:
        return quarter - ended < rules.resting_minutes * MINUTE
    longest = rules.max_duration_minutes * MINUTE // QUARTER
    return len(earlier) >= longest and earlier[-longest].start == quarter - longest * QUARTER


def clear_energy(
    bids: Iterable[EnergyBid], prices: PriceHistory, earlier: Sequence[Order], rules: MarketRules
) -> Order | None:
    """The order, if any, that one quarter's bids get."""
    for bid in bids:
        price = prices.at(BALANCING_PRICE[bid.direction], bid.start)
        wanted_kw = _wanted_kw(bid, price, prices, rules)
        margin = price - bid.price_eur_per_mwh
        in_the_money = margin >= 0 if bid.direction == "up" else margin <= 0
        if in_the_money and wanted_kw > 0 and not is_resting(bid.start, earlier, rules):
            quantity_kw = float(whole_lots_kw(min(bid.quantity_kw, wanted_kw), rules.lot_kw))
            if quantity_kw > 0:
                return Order(bid.start, bid.direction, quantity_kw)
    return None


def _wanted_kw(bid: EnergyBid, price: float, prices: PriceHistory, rules: MarketRules) -> float:
    """The zone's request or, on price alone, any amount once the price has left spot."""
    if not rules.clear_on_price_alone:
        return 1000 * prices.at(REQUESTED_MW[bid.direction], bid.start)
    premium = price - prices.at(Series.SPOT, bid.start)
    return math.inf if (premium if bid.direction == "up" else -premium) >= _CENT else 0.0
