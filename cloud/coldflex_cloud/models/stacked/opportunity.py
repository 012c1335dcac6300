"""How much reserve can be offered, and what each step of it costs in forgone load shifting."""

import numpy as np

from coldflex_cloud.markets.lots import whole_lots_kw
from coldflex_cloud.models.stacked.planner import Planner
from coldflex_shared.arrays import Floats

# Above any gain from moving load, so that a plan gives up reserve only when it must.
PRICELESS_EUR_PER_MW_H = 20_000.0


def deliverable_kw(planner: Planner, worth: Floats, most_kw: Floats, lot_kw: float) -> Floats:
    """Reserve by direction and hour that one schedule can hold even if all of it is bought.

    The reserve that pays at the expected `worth` is placed first, then as much more as fits.
    """
    planner.hold_reserve(0, most_kw)
    planner.price_reserve(worth)
    held_kw = whole_lots_kw(planner.plan().reserve_kw, lot_kw)
    # Up sells for more, and the room that rounding leaves of it can still be sold as down.
    for direction in range(2):
        ceiling_kw, wanted = held_kw.copy(), np.zeros_like(worth)
        ceiling_kw[direction], wanted[direction] = most_kw[direction], PRICELESS_EUR_PER_MW_H
        planner.hold_reserve(held_kw, ceiling_kw)
        planner.price_reserve(worth + wanted)
        held_kw = np.maximum(whole_lots_kw(planner.plan().reserve_kw, lot_kw), held_kw)
    return held_kw


def ladder_kw(offered_kw: Floats, steps: int, lot_kw: float) -> Floats:
    """The total offered up to each price step, by step, direction and hour."""
    lots = np.round(offered_kw / lot_kw)
    shares = np.arange(1, steps + 1)[:, None, None] / steps
    return np.round(np.ceil(lots * shares - 1e-9) * lot_kw, 6)


def opportunity_costs(
    planner: Planner, ladder: Floats, capacity: Floats, activation: Floats, hours: int
) -> Floats:
    """EUR/MW/h for each step of the ladder in the first `hours`.

    Each step is forced on the plan in turn, while the other hours hold what would sell at the
    `capacity` prices. Unsold room still earns `activation`, so that is no reason to sell.
    """
    most_kw = ladder[-1]
    planner.hold_reserve(0, most_kw)
    planner.price_reserve(capacity + activation)
    sold_kw = np.minimum(planner.plan().reserve_kw, most_kw)
    planner.price_reserve(activation)

    def cost_with(direction: int, hour: int, reserve_kw: float) -> float:
        least_kw = sold_kw.copy()
        least_kw[direction, hour] = reserve_kw
        planner.hold_reserve(least_kw, most_kw)
        return planner.cost()

    as_sold = cost_with(0, 0, sold_kw[0, 0])
    costs = np.zeros_like(ladder)
    for direction, hour in np.argwhere(most_kw[:, :hours] > 0):
        below_kw, sold = 0.0, sold_kw[direction, hour]
        below = cost_with(direction, hour, 0) if sold > 0 else as_sold
        free_kw = sold if below >= as_sold - 1e-9 else 0.0
        for step, level_kw in enumerate(ladder[:, direction, hour]):
            if level_kw > max(below_kw, free_kw):
                cost = as_sold if level_kw == sold else cost_with(direction, hour, level_kw)
                costs[step, direction, hour] = (cost - below) / (level_kw - below_kw)
                below = cost
            below_kw = level_kw
    rising: Floats = np.maximum.accumulate(np.maximum(costs, 0), axis=0)
    return rising
