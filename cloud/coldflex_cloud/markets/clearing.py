"""How bids clear against recorded prices. We are taken to be too small to move a price."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.markets.products import Award, CapacityBid, EnergyBid, Order
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.timegrid import MINUTE, QUARTER

CAPACITY_PRICE = {"up": Series.CAPACITY_UP, "down": Series.CAPACITY_DOWN}
BALANCING_PRICE = {"up": Series.BALANCING_UP, "down": Series.BALANCING_DOWN}
ACTIVATED_MW = {"up": Series.ACTIVATED_UP_MW, "down": Series.ACTIVATED_DOWN_MW}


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
    """The order, if any, that one quarter's bids get: never more than the TSO really activated."""
    for bid in bids:
        price = prices.at(BALANCING_PRICE[bid.direction], bid.start)
        activated_mw = prices.at(ACTIVATED_MW[bid.direction], bid.start)
        margin = price - bid.price_eur_per_mwh
        in_the_money = margin >= 0 if bid.direction == "up" else margin <= 0
        if in_the_money and activated_mw > 0 and not is_resting(bid.start, earlier, rules):
            quantity_kw = float(
                whole_lots_kw(min(bid.quantity_kw, activated_mw * 1000), rules.lot_kw)
            )
            if quantity_kw > 0:
                return Order(bid.start, bid.direction, quantity_kw)
    return None
