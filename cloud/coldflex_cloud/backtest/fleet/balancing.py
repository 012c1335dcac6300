"""Each quarter's energy bid, the TSO's order and its dispatch, with the service's decisions."""

from itertools import chain

import numpy as np

from coldflex_cloud.backtest.fleet.stores import Stores
from coldflex_cloud.decisions.dispatch.activation import Run
from coldflex_cloud.decisions.dispatch.tasks import (
    LONGEST_RUN,
    can_deliver,
    decide_dispatch,
    latest_run,
)
from coldflex_cloud.decisions.energy import decide_energy
from coldflex_cloud.markets.clearing import clear_energy
from coldflex_cloud.markets.products import DIRECTIONS, Award, EnergyBid, Order
from coldflex_cloud.models.curtailment.products import reach
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.rebound import STAGGER, recovery_delay
from coldflex_cloud.prices.history import PriceHistory
from coldflex_shared.timegrid import HOUR, QUARTER, floor_to

# An order is dispatched to this many average stores, which stand for the whole fleet.
SAMPLE = 12


def bid_energy(stores: Stores, fleet: Fleet, quarter: int, known: PriceHistory) -> None:
    book, start, near = stores.book, stores.time_of(quarter), reach(stores.policy.rules)
    hour = floor_to(start, HOUR)
    sold = zip(DIRECTIONS, book.sold_kw[:, quarter].tolist(), strict=True)
    awards = [Award(hour, way, kw, 0.0) for way, kw in sold if kw]
    due_kw = book.due_kw(slice(quarter - 96, quarter))
    is_near = bool(book.curtailed_kw[quarter - near : quarter + near + 1].any())
    for bid in decide_energy(start, fleet, awards, due_kw, is_near, known, stores.policy):
        way = DIRECTIONS.index(bid.direction)
        book.offered_kw[way, quarter] = bid.quantity_kw
        book.offer_eur_per_mwh[way, quarter] = bid.price_eur_per_mwh
    book.frozen_kw[quarter] = fleet.planned_kw(start, 1).sum()


def take_order(stores: Stores, fleet: Fleet, quarter: int, prices: PriceHistory) -> None:
    """During a run of orders, the headroom found at its start still stands."""
    book, rules, start = stores.book, stores.policy.rules, stores.time_of(quarter)
    if book.ordered_kw[quarter - 1] or book.curtailed_kw[quarter - 1]:
        book.headroom_kw[:, quarter] = book.headroom_kw[:, quarter - 1]
    else:
        book.headroom_kw[:, quarter] = [
            fleet.headroom_kw(way, start, 1).sum() for way in DIRECTIONS
        ]
    offers = zip(
        DIRECTIONS, book.offered_kw[:, quarter], book.offer_eur_per_mwh[:, quarter], strict=True
    )
    bids = [EnergyBid(start, way, kw, price) for way, kw, price in offers if kw > 0]
    first = quarter - reach(rules)
    earlier = [
        Order(stores.time_of(at), "up" if kw > 0 else "down", abs(kw))
        for at, kw in enumerate((book.ordered_kw + book.declined_kw)[first:quarter], first)
        if kw
    ]
    if (order := clear_energy(bids, prices, earlier, rules)) is None:
        return
    headroom_kw = book.headroom_kw[DIRECTIONS.index(order.direction), quarter]
    if can_deliver(order.reduction_kw, headroom_kw, rules):
        book.ordered_kw[quarter] = order.reduction_kw
        _dispatch(stores, quarter, headroom_kw)
    else:
        book.declined_kw[quarter] = order.reduction_kw


def _dispatch(stores: Stores, quarter: int, headroom_kw: float) -> None:
    """These stores meet their tasks, so one decision at the run's start needs no correction."""
    book, rules, first = stores.book, stores.policy.rules, quarter - LONGEST_RUN
    start, run_kw = latest_run(
        stores.time_of(first), book.ordered_kw[first : quarter + 1], recovery_delay(rules) + STAGGER
    )
    # Tasks are read as differences from the plan, so any plan that leaves room for them will do.
    plan_kw = (headroom_kw + np.abs(run_kw).max()) / stores.count
    level = np.ones((SAMPLE, len(run_kw)))
    room_kw, no_packs = headroom_kw / stores.count * level, level[:, :0]
    run = Run(start, run_kw * SAMPLE / stores.count, plan_kw * level, room_kw, no_packs)
    heard = np.ones(SAMPLE, dtype=bool)
    sample = Fleet(start, tuple(map(str, range(SAMPLE))), (None,) * SAMPLE, heard, heard)
    decision = decide_dispatch(run, sample, 0 * level, 1.0, {}, np.zeros(SAMPLE), rules)
    moved_kw, held = np.zeros((2, len(run_kw)))
    for segment in chain.from_iterable(decision.tasks.values()):
        at, share = (segment.start - start) // QUARTER, (segment.end - segment.start) / QUARTER
        moved_kw[at] += (plan_kw - segment.power_kw) * share * (segment.kind == "track")
        held[at] += share
    begins = (start - stores.start) // QUARTER
    span = slice(begins, begins + len(run_kw))
    book.moved_kw[span], book.released[span] = moved_kw * stores.count / SAMPLE, 1 - held / SAMPLE
