"""The flexi orders of Junker et al., appendix C, with their shares chosen on past days."""

from dataclasses import dataclass, replace

import numpy as np

from coldflex_cloud.markets.day_ahead_orders import (
    ExclusiveGroup,
    FlexiOrder,
    Orders,
    exclusive_group,
    most_useful,
)
from coldflex_cloud.markets.lots import nearest_lots_kw
from coldflex_cloud.models.price_response.tomorrow import Room, Tomorrow
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.timegrid import QUARTER_H

_TENTHS = 10
_FEWEST_HOURS = 3


@dataclass(frozen=True)
class Shares:
    firm: float
    """kappa 1: of the baseline, bought whatever the price."""
    wide: float
    """kappa 2: in the cheapest two thirds of the hours. The rest takes the cheapest third."""


PAPER_SHARES = Shares(0.6, 0.3)


def flexi_orders(baseline_kw: Floats, shares: Shares, room: Room, lot_kw: float) -> Orders:
    """An hour in which they could eat into sold reserve is left out, and bought firm."""
    firm_kw = shares.firm * baseline_kw
    narrow = max(1 - shares.firm - shares.wide, 0.0)
    is_open = _whole_hours(firm_kw >= room.least_kw)
    while is_open.sum() >= 4 * _FEWEST_HOURS:
        hours = tuple(np.flatnonzero(is_open[::4]).tolist())
        counts = np.array([round(2 * len(hours) / 3), round(len(hours) / 3)])
        energy_kwh = baseline_kw[is_open].sum() * QUARTER_H * np.array([shares.wide, narrow])
        power_kw = nearest_lots_kw(energy_kwh / counts, lot_kw)
        fits = _whole_hours(firm_kw + power_kw.sum() <= room.most_kw)
        if fits[is_open].all():
            sizes = zip(counts.tolist(), power_kw.tolist(), strict=True)
            flexi = tuple(FlexiOrder(hours, count, kw) for count, kw in sizes if kw > 0)
            firm_kw = np.where(is_open, firm_kw, room.safe_kw)
            return Orders(tuple(nearest_lots_kw(firm_kw, lot_kw).tolist()), flexi)
        is_open &= fits
    return Orders(tuple(nearest_lots_kw(room.safe_kw, lot_kw).tolist()))


def best_shares(tomorrow: Tomorrow, mismatch_eur_per_mwh: float) -> Shares:
    """Those that would have cost least on the past days, as far as the fleet could follow."""
    choices = [
        Shares(firm / _TENTHS, wide / _TENTHS)
        for firm in range(_TENTHS, -1, -1)
        for wide in range(_TENTHS - firm, -1, -1)
    ]
    baseline_kw, days = steady_kw(tomorrow), tomorrow.past_spot
    offers = (
        flexi_orders(baseline_kw, shares, tomorrow.room, tomorrow.lot_kw) for shares in choices
    )
    bought_kw = np.array([np.broadcast_to(each.cleared_kw(days), days.shape) for each in offers])
    drawn_kw, gained_kw = _followed_kw(tomorrow, bought_kw)
    prices = days + tomorrow.tariff_eur_per_mwh
    costs = (prices * drawn_kw + mismatch_eur_per_mwh * np.abs(drawn_kw - bought_kw)).sum(axis=-1)
    costs -= gained_kw * prices.mean(axis=1)
    return choices[int((costs @ tomorrow.weights).round(6).argmin())]


def steady_kw(tomorrow: Tomorrow) -> Floats:
    """The baseline, and what it takes to keep the cold that the day starts with."""
    return tomorrow.model.in_kw(tomorrow.baseline + tomorrow.model.function.loss * tomorrow.charge)


def as_blocks(orders: Orders, tomorrow: Tomorrow) -> Orders:
    """Each flexi order as an exclusive group, whose blocks are its hours on past days."""

    def group(order: FlexiOrder) -> ExclusiveGroup:
        prices = tomorrow.past_spot + tomorrow.tariff_eur_per_mwh
        patterns_kw = np.unique(order.cleared_kw(prices), axis=0)
        blocks_kw = patterns_kw[most_useful(patterns_kw @ prices.T * tomorrow.weights)]
        tariff_cost = blocks_kw @ tomorrow.tariff_eur_per_mwh
        return exclusive_group(blocks_kw, tariff_cost, tomorrow.mean_eur_per_mwh)

    return replace(orders, flexi=(), groups=tuple(group(order) for order in orders.flexi))


def _followed_kw(tomorrow: Tomorrow, bought_kw: Floats) -> tuple[Floats, Floats]:
    """As near each purchase as the lowest and highest prices could bring the fleet.

    Also the cold gained over the day, as kW for one quarter.
    """
    model, function = tomorrow.model, tomorrow.model.function
    span_kw = model.most_kw - model.least_kw
    wanted = (bought_kw - model.least_kw) / span_kw - tomorrow.baseline
    charge, drawn = np.full(bought_kw.shape[:-1], tomorrow.charge), np.empty_like(wanted)
    one = np.ones_like(charge)
    for quarter, baseline in enumerate(tomorrow.baseline):
        least, most = (function.excess(charge, pull, baseline * one)[0] for pull in (-one, one))
        drawn[..., quarter] = np.clip(wanted[..., quarter], least, most)
        gain = drawn[..., quarter] - function.loss * charge
        charge = np.clip(charge + gain * QUARTER_H / function.capacity_h, 0, 1)
    gained_kw = (charge - tomorrow.charge) * function.capacity_h / QUARTER_H * span_kw
    return model.in_kw(tomorrow.baseline + drawn), gained_kw


def _whole_hours(holds: Bools) -> Bools:
    return np.asarray(holds.reshape(-1, 4).all(axis=1)).repeat(4)
