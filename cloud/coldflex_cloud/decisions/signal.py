"""After 13:00: the price that the stores are sent, and the reserve that each is told to hold."""

from datetime import date, datetime

import numpy as np

from coldflex_cloud.decisions.margins import HELD_PER_KW_SOLD
from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.models.price_response.design import Design, design_signal, identifying_signal
from coldflex_cloud.models.price_response.fleet_model import Steering
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, day_start, quarters_in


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


def share_reserve_kw(sold_kw: Floats, usual_kw: Floats) -> Floats:
    """[direction, site, quarter]: each store holds a part in proportion to its usual headroom.

    `sold_kw` is by direction and quarter, and `usual_kw` by direction and site.
    """
    shares = usual_kw / np.maximum(usual_kw.sum(axis=1, keepdims=True), 1e-9)
    held_kw: Floats = shares[:, :, None] * sold_kw[:, None] * HELD_PER_KW_SOLD
    return held_kw.round(3)
