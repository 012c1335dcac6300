"""The paper's day-ahead problem (2): the curtailment to sell, as a price taker."""

from dataclasses import dataclass

import numpy as np

from coldflex_cloud.models.curtailment.horizon import Horizon
from coldflex_shared.arrays import Floats, Ints


@dataclass(frozen=True)
class DayAheadSale:
    sold_kw: Floats
    modes: Ints
    expected_eur: float


def sell_day_ahead(horizon: Horizon, spot_eur_per_mwh: Floats) -> DayAheadSale:
    """max Σ sold·spot + E[imbalance income of (realised − sold)].

    What is realised is proportional to what is sold, so a period sells all of its product or none.
    """
    periods, products = np.arange(horizon.periods), horizon.products
    one_kw = np.ones((len(products.product), 1))
    imbalance = np.array([horizon.expected_income(t, one_kw, 1.0)[:, 0] for t in periods.tolist()])
    margin_eur_per_mwh = spot_eur_per_mwh[:, None] + imbalance
    sold_kw = products.limit_kw * (margin_eur_per_mwh > 0)
    value_eur = sold_kw * margin_eur_per_mwh * horizon.mwh_per_kw
    modes = products.best_modes(value_eur, horizon.mode_before)
    return DayAheadSale(sold_kw[periods, modes], modes, float(value_eur[periods, modes].sum()))
