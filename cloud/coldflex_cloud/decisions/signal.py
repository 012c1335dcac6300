"""After 13:00: the price that the stores are sent, and the reserve that each is told to hold."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

import numpy as np

from coldflex_cloud.decisions.capacity import Asked
from coldflex_cloud.decisions.margins import HELD_PER_KW_SOLD
from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.markets.products import Award
from coldflex_cloud.models.price_response.design import Design, design_signal, identifying_signal
from coldflex_cloud.models.price_response.fleet_model import Steering
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.arrays import Floats
from coldflex_shared.merit_order import cheapest_first
from coldflex_shared.messages import Direction
from coldflex_shared.timegrid import QUARTER, day_start, quarters_in

LEAST_SHORTFALL_EUR_PER_MW_H = 150.0
SHORTFALL_PER_PRICE = 1.5
# The most that a message can carry.
_MOST_EUR_PER_MW_H = 100_000.0


def decide_signal(
    start: datetime, bought_kw: Floats, steering: Steering, known: PriceHistory, policy: Policy
) -> Design:
    """The price from `start` that makes the fleet draw what flexible orders have bought."""
    return design_signal(
        steering.model.levelled(steering.history),
        steering.history,
        bought_kw,
        known.window(Series.SPOT, start, len(bought_kw)),
        policy.tariff_eur_per_mwh(start, len(bought_kw)),
        policy.steering,
    )


def unsteered_signal(day: date, before_eur_per_mwh: float, policy: Policy) -> Floats | None:
    """For a day without flexible orders: the identification signal, or None for plain spot.

    `before_eur_per_mwh` is the signal in the quarter before the day, or NaN.
    """
    if not policy.steering.identifies(day):
        return None
    tariff = policy.tariff_eur_per_mwh(day_start(day) - QUARTER, quarters_in(day) + 1)
    return identifying_signal(day, tariff[1:], before_eur_per_mwh + tariff[0], policy.steering)


def shortfall_eur_per_mw_h(awards: Iterable[Award]) -> float:
    """What the stores are told that missing their reserve costs.

    It is far above the penalty, since the right to sell depends on being there. A much higher one
    would have them spend their writes on the last watt, and then hold less.
    """
    dearest = max((award.price_eur_per_mw_h for award in awards), default=0.0)
    return min(max(LEAST_SHORTFALL_EUR_PER_MW_H, SHORTFALL_PER_PRICE * dearest), _MOST_EUR_PER_MW_H)


def paid_eur_per_mw_h(awards: Sequence[Award]) -> float:
    """The awards' mean price, against which stores weigh the writes that reserve depends on."""
    sold_kw = sum(award.quantity_kw for award in awards)
    paid = sum(award.quantity_kw * award.price_eur_per_mw_h for award in awards)
    return round(min(max(paid / sold_kw, 0.0), _MOST_EUR_PER_MW_H), 2) if sold_kw else 0.0


def share_reserve_kw(
    way: Direction, sold_kw: Floats, usual_kw: Floats, asked: Asked | None
) -> Floats:
    """[site, quarter]: what each store is told to hold of a day's `sold_kw`, margin included.

    It goes first to the stores that answered that they would hold it at the lowest price. The
    others share the rest in proportion to `usual_kw`, their usual headroom.
    """
    per_kw_sold = np.full((len(usual_kw), 1), HELD_PER_KW_SOLD)
    parts_kw, others_kw = np.zeros((len(usual_kw), len(sold_kw))), usual_kw[:, None]
    if asked is not None and way in asked.shares:
        share, answered = asked.shares[way], asked.answers.answered
        parts_kw = cheapest_first(share * asked.answers.ladder(way)[1].mean(axis=1), sold_kw)
        per_kw_sold[answered] = 1 / share
        if usual_kw[~answered].any():
            others_kw = others_kw * ~answered[:, None]
    left_kw = np.maximum(sold_kw - parts_kw.sum(axis=0), 0.0)
    parts_kw = parts_kw + left_kw * others_kw / max(others_kw.sum(), 1e-9)
    return np.asarray((parts_kw * per_kw_sold).round(3))
