"""What a steered run was worth, between a constant price and perfect foresight."""

from dataclasses import dataclass

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.price_response.validation import hourly_rmse
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.research.studies.steering.trial import TARIFF_EUR_PER_MWH, Run
from coldflex_cloud.settlement.quarters import MWH_PER_KW, worth_eur
from coldflex_shared.arrays import Floats


@dataclass(frozen=True)
class Score:
    baseline_error_kw: float
    prediction_error_kw: float
    purchase_error_kw: float
    """All three are hourly RMSE against what the steered stores drew."""
    error_removed_percent: float
    saving_percent: float
    potential_percent: float
    share_of_potential_percent: float | None
    share_before_imbalance_percent: float | None
    """Had every imbalance been settled at spot."""
    energy_percent: float
    """More than at a constant price."""


def cost_eur(run: Run, prices: PriceHistory, settled_at: Series = Series.IMBALANCE) -> Floats:
    """(5) by quarter, with tariff and fee. Stored energy gained is credited at the mean price."""
    start, drawn_kw, bought_kw = run.history.start, run.history.power_kw, run.bought_kw
    spot = prices.window(Series.SPOT, start, len(drawn_kw))
    fee = MarketRules().imbalance_fee_eur_per_mwh * (settled_at is Series.IMBALANCE)
    charges = TARIFF_EUR_PER_MWH * drawn_kw + fee * np.abs(drawn_kw - bought_kw)
    credit_eur = run.stored_gain_kwh * (spot.mean() + TARIFF_EUR_PER_MWH) / 1000
    return np.asarray(
        worth_eur(prices, Series.SPOT, start, bought_kw)
        + worth_eur(prices, settled_at, start, drawn_kw - bought_kw)
        + charges * MWH_PER_KW
        - credit_eur / len(drawn_kw)
    )


def score(steered: Run, constant: Run, foresight: Run, prices: PriceHistory) -> Score:
    """The constant-price run buys its estimated baseline, which is also the forecast to beat."""
    drawn_kw = steered.history.power_kw
    baseline_error_kw, prediction_error_kw, purchase_error_kw = (
        hourly_rmse(drawn_kw - forecast_kw)
        for forecast_kw in (constant.bought_kw, steered.expected_kw, steered.bought_kw)
    )

    def savings(settled_at: Series) -> tuple[float, float, float | None]:
        base, ours, best = (
            float(cost_eur(run, prices, settled_at).sum()) for run in (constant, steered, foresight)
        )
        share = 100 * (base - ours) / (base - best) if base - best > 1e-4 * abs(base) else None
        return 100 * (base - ours) / abs(base), 100 * (base - best) / abs(base), share

    return Score(
        baseline_error_kw,
        prediction_error_kw,
        purchase_error_kw,
        100 * (1 - prediction_error_kw / baseline_error_kw),
        *savings(Series.IMBALANCE),
        savings(Series.SPOT)[2],
        100 * float(drawn_kw.sum() / constant.history.power_kw.sum() - 1),
    )
