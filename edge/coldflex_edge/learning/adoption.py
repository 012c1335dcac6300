"""A refit, and the test it must pass before it replaces the model in use."""

from dataclasses import dataclass, replace

from coldflex_edge.estimation.food_margin import MOST_QUICKNESS
from coldflex_edge.learning.fit import Fit, fit_case
from coldflex_edge.learning.likelihood import Likelihood
from coldflex_edge.learning.prediction import score_from
from coldflex_edge.learning.residuals import ResidualCheck, check_residuals
from coldflex_edge.learning.series import Series
from coldflex_shared.thermal import CaseModel

HELD_OUT_SHARE = 0.25
RIVAL_RATIO = 1.1


@dataclass(frozen=True, eq=False)
class Refit:
    fit: Fit
    residuals: ResidualCheck
    model: CaseModel
    """The fitted model, made cautious where its food is poorly identified."""
    rmse_1h_c: float
    present_rmse_1h_c: float

    @property
    def passes(self) -> bool:
        """The thermostat's phase blurs the test, so a near tie goes to the newer fit."""
        return self.rmse_1h_c < RIVAL_RATIO * self.present_rmse_1h_c


def refit(series: Series, present: CaseModel, typical: CaseModel) -> Refit:
    """Fit on the older history, and let both models predict the newest, unseen part.

    A fit that passes is then made again on all of the history, which narrows the food's margin.
    """
    older = series.head(round(len(series) * (1 - HELD_OUT_SHARE)))
    fit = fit_case(older, typical)
    model = cautious_model(fit, typical)

    def rmse_1h_c(rival: CaseModel) -> float:
        # The gateway learns the daily load anew for whichever model it runs, so each gets its own.
        return score_from(len(older), series, rival, Likelihood(older).load_for(rival)).rmse_1h_c

    residuals = check_residuals(fit.innovations_k)
    tested = Refit(fit, residuals, model, rmse_1h_c(model), rmse_1h_c(present))
    if not tested.passes:
        return tested
    fit = fit_case(series, typical, near=fit.model)
    return replace(tested, fit=fit, model=cautious_model(fit, typical))


def cautious_model(fit: Fit, typical: CaseModel) -> CaseModel:
    """Keep an uncertain food time constant where the controller's margin is sure to cover it.

    Too slow a guess would hide warming food. A very quick one is the fit mistaking the coil or the
    shelves for food.
    """
    if fit.food_identified:
        return fit.model
    slowest_h = max(typical.food_tau_h, MOST_QUICKNESS * (fit.quickest_food_tau_h or 0.0))
    quickest_h = typical.food_tau_h / MOST_QUICKNESS
    return replace(fit.model, food_tau_h=min(max(fit.model.food_tau_h, quickest_h), slowest_h))
