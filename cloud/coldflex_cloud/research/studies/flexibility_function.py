"""Study: identify water towers from prices, buy flexibly, and steer them to what was bought."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from functools import partial

import numpy as np

from coldflex_cloud.decisions.day_ahead import flexible_orders
from coldflex_cloud.markets.day_ahead_orders import Orders
from coldflex_cloud.models.price_response.fit import fit_as_published, fit_fleet
from coldflex_cloud.models.price_response.fleet_model import FleetModel, History
from coldflex_cloud.models.price_response.flexi_orders import (
    PAPER_SHARES,
    Shares,
    best_shares,
    flexi_orders,
    steady_kw,
)
from coldflex_cloud.models.price_response.identification import identification_signal
from coldflex_cloud.models.price_response.tomorrow import Tomorrow
from coldflex_cloud.models.price_response.usual_demand import mean_by_slot, slots_from
from coldflex_cloud.prices.history import Series
from coldflex_cloud.reports.page import Chart, Table
from coldflex_cloud.research.studies.report import Finding, Setup, Study
from coldflex_cloud.research.studies.steering import trial
from coldflex_cloud.research.studies.steering.charts import curve_chart, time_chart
from coldflex_cloud.research.studies.steering.recovery import Recovery, recover, simulate_towers
from coldflex_cloud.research.studies.steering.score import Score, score
from coldflex_cloud.research.studies.steering.towers import Towers
from coldflex_cloud.settings import SteeringSettings
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, days_between, quarters_in

MOST_DAYS = 14
TRAINING_DAYS = 14
PUBLISHED, CHOSEN = "published", "flexi"
WAYS = {
    PUBLISHED: "As published",
    CHOSEN: "Flexi orders, shares from past days",
    "blocks": "The same as exclusive groups",
    "responses": "One group of expected responses",
}


def run(setup: Setup) -> Study:
    days, prices = _days(setup), setup.prices
    identified, published = _identify(setup.seed, days[0] - trial.WARM_UP)
    ours, shares = fit_fleet(identified), list[Shares]()

    def steered(
        model: FleetModel, order: Callable[[Tomorrow], Orders], settings: SteeringSettings
    ) -> trial.Run:
        return trial.steer(Towers(setup.seed), prices, days, model, order, settings)

    def with_shares(gate: Tomorrow, given: Shares | None = None) -> Orders:
        if given is None:
            shares.append(best_shares(gate, SteeringSettings().mismatch_eur_per_mwh))
        return flexi_orders(steady_kw(gate), given or shares[-1], gate.room, gate.lot_kw)

    runs = {
        PUBLISHED: steered(published, partial(with_shares, given=PAPER_SHARES), SteeringSettings()),
        CHOSEN: steered(ours, with_shares, SteeringSettings()),
    }
    for settings in (SteeringSettings(orders="blocks"), SteeringSettings(orders="responses")):
        runs[settings.orders] = steered(ours, partial(flexible_orders, settings=settings), settings)
    constant = trial.at_constant_price(Towers(setup.seed), prices, days)
    foresight = trial.with_foresight(Towers(setup.seed), prices, days)
    scores = {way: score(each, constant, foresight, prices) for way, each in runs.items()}
    recovery = recover(*simulate_towers(60, setup.seed))
    usual = max(shares, key=shares.count)
    return Study(
        title="The flexibility function",
        paper="Junker et al., “Stochastic nonlinear modelling and application of price-based "
        "energy flexibility”",
        findings=_findings(scores[PUBLISHED], published, usual, recovery),
        figures={
            "steered_days": [str(day) for day in days],
            "largest_curve_errors": dict(zip("gf", recovery.largest_errors, strict=True)),
            "kappa_1": usual.firm,
            "kappa_2": usual.wide,
            "model": asdict(published),
            "ways": {way: asdict(each) for way, each in scores.items()},
        },
        sections=[
            _table(scores),
            curve_chart(recovery),
            *_time_charts(identified, published, runs[PUBLISHED], constant, foresight),
        ],
        notes=[
            "The three water towers are synthetic, and all results are simulated. They are "
            f"identified on {TRAINING_DAYS} days and steered from {days[0]} to {days[-1]}.",
            f"Costs include a flat tariff of {trial.TARIFF_EUR_PER_MWH:g} EUR/MWh. Imbalance has "
            "one price, so a miss can earn as well as cost, and a share can pass 100 %.",
        ],
    )


def _days(setup: Setup) -> list[date]:
    """The last days in a row that have all the prices needed."""

    def has(series: Series, first: date, last: date) -> bool:
        return not any(
            np.isnan(setup.prices.day(series, d)).any() for d in days_between(first, last)
        )

    days: list[date] = []
    for day in reversed(days_between(setup.first, setup.last)):
        if has(Series.IMBALANCE, day, day) and has(Series.SPOT, day - trial.WARM_UP, day + DAY):
            days.insert(0, day)
        if days and (days[0] != day or len(days) == MOST_DAYS):
            break
    if not days:
        raise InputError(
            f"--from, --to: no day from {setup.first} to {setup.last} has imbalance prices, and "
            f"spot from {trial.WARM_UP.days} days before it to the day after"
        )
    return days


def _identify(seed: int, before: date) -> tuple[History, FleetModel]:
    first = before - (TRAINING_DAYS + 1) * DAY
    low, high = SteeringSettings().identify_eur_per_mwh
    calm, excited = (
        trial.identify(Towers(seed), first, signal_of, TRAINING_DAYS)
        for signal_of in (
            lambda day: np.full(quarters_in(day), (low + high) / 2),
            lambda day: low + (high - low) * identification_signal(day, seed),
        )
    )
    baseline_kw = mean_by_slot(slots_from(calm.start, len(calm.power_kw)), calm.power_kw)
    return excited, fit_as_published(excited, baseline_kw)


def _percent(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.1f} %"


def _findings(ours: Score, model: FleetModel, shares: Shares, recovery: Recovery) -> list[Finding]:
    errors = f"{ours.baseline_error_kw:.2f} to {ours.prediction_error_kw:.2f} kWh an hour"
    return [
        Finding(
            "Prediction error below the baseline's",
            "57 % (9.23 to 3.99 kWh)",
            f"{ours.error_removed_percent:.0f} % ({errors})",
        ),
        Finding("Saving after imbalance", "4.1 % (towers)", _percent(ours.saving_percent)),
        Finding("Saving with perfect foresight", "5.4 %", _percent(ours.potential_percent)),
        Finding("Share of that saving", "63 to 98 %", _percent(ours.share_of_potential_percent)),
        Finding("Extra energy", "0.75 %", _percent(ours.energy_percent)),
        Finding("Look-ahead weight γ", "0.902", f"{model.look_ahead.gamma:.3f}"),
        Finding("Hours to fill, C", "3.5", f"{model.function.capacity_h:.1f}"),
        Finding(
            "κ1 and κ2",
            "0.6 and 0.3, not optimised",
            f"most often {shares.firm:.1f} and {shares.wide:.1f}, chosen on past days",
        ),
        Finding(
            "Largest error in the recovered price and charge curves, which span 2",
            "not reported",
            "{:.3f} and {:.3f}".format(*recovery.largest_errors),
        ),
    ]


def _table(scores: dict[str, Score]) -> Table:
    columns = ("Error removed", "Miss of purchase", "Saving", "Of potential", "Imbalance at spot")
    rows = [
        (
            WAYS[way],
            _percent(each.error_removed_percent),
            f"{each.purchase_error_kw:.1f} kW",
            _percent(each.saving_percent),
            _percent(each.share_of_potential_percent),
            _percent(each.share_before_imbalance_percent),
        )
        for way, each in scores.items()
    ]
    note = "All but the first use the service's fit. Errors are hourly RMSE."
    return Table("Ways to buy", ("Orders", *columns), rows, note)


def _time_charts(
    identified: History,
    model: FleetModel,
    run: trial.Run,
    constant: trial.Run,
    foresight: trial.Run,
) -> list[Chart]:
    history = run.history
    fitted_kw, _ = model.respond(identified.start, identified.eur_per_mwh)
    baseline_kw = model.in_kw(model.baseline_from(identified.start, len(fitted_kw)))
    fit = {"Drawn": identified.power_kw, "Predicted": fitted_kw, "Baseline": baseline_kw}
    steering = {"Drawn": history.power_kw, "Bought": run.bought_kw, "Baseline": constant.bought_kw}
    prices = {"Designed": history.eur_per_mwh, "Spot": foresight.history.eur_per_mwh}
    signal = {"Signal": identified.eur_per_mwh}
    return [
        time_chart("The identification signal, with tariff", "EUR/MWh", identified, signal),
        time_chart("Demand under it, predicted from the first quarter", "kW", identified, fit),
        time_chart("The designed signal, with tariff", "EUR/MWh", history, prices),
        time_chart("Demand under it, against what was bought", "kW", history, steering),
    ]
