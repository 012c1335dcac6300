"""One exclusive group whose blocks are what the fleet would draw on days like recent ones.

Flexi orders move the same energy every day. Cold leaks, so that moves too much on a flat day and
too little on a steep one. Here the auction picks the size of the shift as well as its hours.
"""

import numpy as np

from coldflex_cloud.markets.day_ahead_orders import Orders, exclusive_group, most_useful
from coldflex_cloud.markets.lots import nearest_lots_kw
from coldflex_cloud.models.price_response.tomorrow import Tomorrow


def response_orders(tomorrow: Tomorrow) -> Orders:
    room, prices = tomorrow.room, tomorrow.past_spot + tomorrow.tariff_eur_per_mwh
    usual = tomorrow.weights @ prices
    shapes = np.vstack([prices, (prices + usual) / 2, usual])
    flat = np.full((1, len(usual)), tomorrow.mean_eur_per_mwh)
    answers_kw = tomorrow.demand_kw(np.vstack([flat, shapes]))
    # All blocks get the usual energy, so that a day's price level does not choose among them.
    mean_kw = np.maximum(answers_kw.mean(axis=1, keepdims=True), 1e-9)
    answers_kw *= tomorrow.weights @ mean_kw[1 : len(prices) + 1] / mean_kw
    answers_kw = np.clip(answers_kw, room.least_kw, room.most_kw)
    steady_kw, answers_kw = answers_kw[0], nearest_lots_kw(answers_kw[1:], tomorrow.lot_kw)
    # A store shifts until the next kWh loses what it gains. If losses grow as the square of the
    # shift, they then come to half the gain.
    spreads = shapes - shapes.mean(axis=1, keepdims=True)
    losses = np.maximum((spreads * (steady_kw - answers_kw)).sum(axis=1), 0) / 2
    costs = answers_kw @ (prices - prices.mean(axis=1, keepdims=True)).T + losses[:, None]
    chosen = most_useful(costs * tomorrow.weights)
    blocks_kw = answers_kw[chosen]
    if not blocks_kw.any(axis=1).all():
        return Orders(tuple(blocks_kw[0].tolist()))
    own_cost = losses[chosen] + blocks_kw @ tomorrow.tariff_eur_per_mwh
    group = exclusive_group(blocks_kw, own_cost, tomorrow.mean_eur_per_mwh)
    return Orders((0.0,) * len(usual), groups=(group,))
