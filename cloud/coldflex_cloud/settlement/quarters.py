"""What each quarter of a day earned and cost. The backtest and the live service both use this."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.arrays import Floats
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import QUARTER, QUARTER_H

MWH_PER_KW = QUARTER_H / 1000


@dataclass(frozen=True)
class Volumes:
    """Mean power per quarter from `start`. No value may be missing."""

    start: datetime
    day_ahead_kw: Floats
    intraday_kw: Floats
    intraday_cost_eur: Floats
    sold_up_kw: Floats
    sold_down_kw: Floats
    unavailable_up_kw: Floats
    """Sold capacity that was not offered as energy, or was withdrawn."""
    unavailable_down_kw: Floats
    ordered_kw: Floats
    """Positive is up. Activation is paid on this."""
    ramped_kw: Floats
    """The orders as the ramp spreads them; see `ramp`. Imbalance and delivery follow this."""
    baseline_kw: Floats
    """What the fleet said it would draw without the order, frozen before the gate."""
    metered_kw: Floats


def delivered_kw(volumes: Volumes) -> Floats:
    """Movement from the baseline in the ordered direction, in activated quarters alone."""
    moved: Floats = np.sign(volumes.ordered_kw) * (volumes.baseline_kw - volumes.metered_kw)
    return moved


def due_kw(volumes: Volumes) -> Floats:
    """What a perfect ramp delivers in each activated quarter."""
    due: Floats = np.sign(volumes.ordered_kw) * volumes.ramped_kw
    return due


def shortfall_kw(volumes: Volumes, rules: MarketRules, sign: Floats) -> Floats:
    """Delivery missing beyond the tolerance; negative where there is some to spare.

    `sign` is that of the fleet's order, by which a member that was not called is judged too.
    """
    least_kw = volumes.ramped_kw * (1 - rules.delivery_tolerance)
    return sign * (least_kw - (volumes.baseline_kw - volumes.metered_kw))


def imbalance_kw(volumes: Volumes) -> Floats:
    """Consumption beyond the position, which the TSO adjusts by the ordered energy."""
    position_kw = volumes.day_ahead_kw + volumes.intraday_kw - volumes.ramped_kw
    return volumes.metered_kw - position_kw


def settle_quarters(
    volumes: Volumes, prices: PriceHistory, rules: MarketRules
) -> dict[str, Floats]:
    """Income in EUR per component and quarter; a cost is negative."""

    def worth(series: Series, power_kw: Floats) -> Floats:
        return worth_eur(prices, series, volumes.start, power_kw)

    def reserve(up_kw: Floats, down_kw: Floats) -> Floats:
        return worth(Series.CAPACITY_UP, up_kw) + worth(Series.CAPACITY_DOWN, down_kw)

    imbalance = imbalance_kw(volumes)
    shortfall = shortfall_kw(volumes, rules, np.sign(volumes.ordered_kw))
    shortfall_mwh = np.maximum(shortfall, 0) * MWH_PER_KW
    unavailable_eur = reserve(volumes.unavailable_up_kw, volumes.unavailable_down_kw)
    return {
        "day_ahead": -worth(Series.SPOT, volumes.day_ahead_kw),
        "intraday": -volumes.intraday_cost_eur,
        "capacity": reserve(volumes.sold_up_kw, volumes.sold_down_kw),
        "activation": worth(Series.BALANCING_UP, np.maximum(volumes.ordered_kw, 0))
        + worth(Series.BALANCING_DOWN, np.minimum(volumes.ordered_kw, 0)),
        "imbalance": -worth(Series.IMBALANCE, imbalance),
        "penalty": -rules.shortfall_penalty_eur_per_mwh * shortfall_mwh
        - rules.unavailable_penalty_factor * unavailable_eur,
        "fees": -MWH_PER_KW
        * (
            rules.energy_fee_eur_per_mwh * volumes.metered_kw
            + rules.imbalance_fee_eur_per_mwh * np.abs(imbalance)
        ),
    }


def worth_eur(prices: PriceHistory, series: Series, start: datetime, power_kw: Floats) -> Floats:
    """Power per quarter times its price. A price may be missing only where the power is zero."""
    price = prices.window(series, start, power_kw.shape[-1])
    unpriced = np.isnan(price) & (power_kw != 0)
    if unpriced.any():
        quarter = start + int(np.nonzero(unpriced)[-1].min()) * QUARTER
        raise InputError(f"no {series} price for {quarter:%Y-%m-%d %H:%M} UTC in {prices.zone}")
    return np.nan_to_num(price) * power_kw * MWH_PER_KW
