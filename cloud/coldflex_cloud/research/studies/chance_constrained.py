"""Study: how much of many end-users' answer to a price is firm."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from plotly.graph_objects import Figure

from coldflex_cloud.reports.page import GREY, Chart, Table
from coldflex_cloud.research.studies.own_fleet import (
    curve_chart,
    curve_figures,
    example_fleet,
    read_fleet,
)
from coldflex_cloud.research.studies.report import Finding, Setup, Study
from coldflex_cloud.research.willingness.categories import TABLE_1, read_categories
from coldflex_cloud.research.willingness.estimation import Population, draw_delta_prices
from coldflex_cloud.research.willingness.profiles import read_profiles, synthetic_profiles
from coldflex_cloud.research.willingness.shifting import Rebound
from coldflex_shared.arrays import Floats

OPTIONS = ("profiles", "categories", "config", "samples")
PRICE_PROFILES = 8
CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
LOW_RISK, HIGH_RISK = 0.95, 0.5


@dataclass(frozen=True)
class Shifts:
    """kW by price profile, category, direction and hour."""

    low_risk: Floats
    high_risk: Floats
    strict: Floats


def run(setup: Setup) -> Study:
    rng = np.random.default_rng(setup.seed)
    categories = read_categories(setup.categories or TABLE_1)
    fleet = read_fleet(setup.config) if setup.config else example_fleet()
    if setup.profiles:
        profiles, source = read_profiles(setup.profiles, categories), f"from {setup.profiles}"
    elif fleet.profile:
        profiles, source = [fleet.profile], "the fleet's metering, with the willingness of Retail"
    else:
        profiles, source = synthetic_profiles(categories, rng), "synthetic"
    population, unseen = Population.draw(profiles, rng), Population.draw(profiles, rng)
    prices = np.array([draw_delta_prices(rng) for _ in range(setup.samples or PRICE_PROFILES)])

    def shift(confidence: float, rebound: Rebound) -> Floats:
        return np.array([population.flexibility_kw(day, confidence, rebound) for day in prices])

    shifts = Shifts(shift(LOW_RISK, "daily"), shift(HIGH_RISK, "daily"), shift(LOW_RISK, "strict"))
    base_kw = np.sum([profile.base_kw for profile in profiles], axis=0)
    figures: dict[str, Any] = _figures(shifts, prices, base_kw) | {
        "achieved_confidence": validate(population, unseen, prices[0]),
        "synthetic_profiles": source == "synthetic",
        "fleet_curve": curve_figures(fleet),
    }
    return Study(
        title="Chance-constrained flexibility",
        paper="De Zotti et al., “Consumers' Flexibility Estimation at the TSO Level for Balancing "
        "Services”",
        findings=_findings(figures),
        figures=figures,
        sections=[
            _load_chart(shifts, prices[0], base_kw),
            _validation_chart(figures["achieved_confidence"]),
            _category_table(population, shifts),
            curve_chart(fleet),
        ],
        notes=[
            f"Load profiles: {source}. {len(profiles)} categories answer {len(prices)} random "
            "days of zero-sum delta prices; the paper drew 5,000. Market prices play no part.",
            "Confidence is checked on a fresh pool of users, in the hours that shift any load.",
        ],
    )


def validate(
    population: Population, unseen: Population, delta_prices: Floats
) -> dict[str, list[dict[str, float | None]]]:
    """The confidence achieved, over the constraints in use, for each imposed and each rebound."""

    def check(imposed: float, rebound: Rebound) -> dict[str, float | None]:
        shift_kw = population.flexibility_kw(delta_prices, imposed, rebound)
        held = unseen.achieved(delta_prices, shift_kw)
        mean, least = (float(held.mean()), float(held.min())) if len(held) else (None, None)
        return {"imposed": imposed, "mean": mean, "least": least}

    return {rebound: [check(c, rebound) for c in CONFIDENCES] for rebound in get_args(Rebound)}


def _up_kwh(shift_kw: Floats) -> Floats:
    """By category, the mean of a day."""
    return np.asarray(shift_kw[:, :, 0].sum(axis=2).mean(axis=0))


def _change_kw(shift_kw: Floats) -> Floats:
    """[price profile, hour]"""
    return np.asarray((shift_kw[:, :, 1] - shift_kw[:, :, 0]).sum(axis=1))


def _figures(shifts: Shifts, prices: Floats, base_kw: Floats) -> dict[str, Any]:
    up_kwh = {name: float(_up_kwh(shift_kw).sum()) for name, shift_kw in vars(shifts).items()}
    change_kw, firm_kwh = _change_kw(shifts.low_risk), up_kwh["low_risk"]
    figures: dict[str, Any] = {"up_kwh_per_day": up_kwh}
    if not firm_kwh:
        names = ("high_risk_gain_percent", "strict_loss_percent", "largest_change_percent")
        return figures | dict.fromkeys([*names, "price_correlation"])
    return figures | {
        "high_risk_gain_percent": 100 * (up_kwh["high_risk"] / firm_kwh - 1),
        "strict_loss_percent": 100 * (1 - up_kwh["strict"] / firm_kwh),
        "largest_change_percent": float(100 * np.abs(change_kw / np.maximum(base_kw, 1e-9)).max()),
        "price_correlation": float(np.corrcoef(prices.ravel(), change_kw.ravel())[0, 1]),
    }


def _findings(figures: dict[str, Any]) -> list[Finding]:
    def ours(value: float | None, pattern: str) -> str:
        return "undefined: nothing is firm" if value is None else pattern.format(value)

    def worst(which: str) -> float | None:
        checks = [one for each in figures["achieved_confidence"].values() for one in each]
        margins = [100 * (one[which] - one["imposed"]) for one in checks if one[which] is not None]
        return min(margins, default=None)

    rows = [
        ("Achieved less imposed confidence, mean", "at least 0", worst("mean"), "{:+.1f} at worst"),
        ("The same, for the worst single hour", "not given", worst("least"), "{:+.1f} at worst"),
        ("More flexibility at 0.50 than at 0.95", "76 %", "high_risk_gain_percent", "{:.0f} %"),
        ("Flexibility lost to strict rebound", "35 %", "strict_loss_percent", "{:.0f} %"),
        ("Largest change of load at 0.95", "about 7 %", "largest_change_percent", "{:.1f} %"),
        ("Correlation of price and load change", "-0.73", "price_correlation", "{:.2f}"),
    ]
    return [
        Finding(question, paper, ours(figures[value] if isinstance(value, str) else value, pattern))
        for question, paper, value, pattern in rows
    ]


def _load_chart(shifts: Shifts, delta_prices: Floats, base_kw: Floats) -> Chart:
    figure = Figure()
    figure.add_bar(y=delta_prices, name="Delta price", yaxis="y2", marker_color=GREY, opacity=0.3)
    for name, shift_kw in (
        ("Confidence 0.95", shifts.low_risk),
        ("Confidence 0.50", shifts.high_risk),
        ("0.95, strict rebound", shifts.strict),
    ):
        percent = 100 * _change_kw(shift_kw)[0] / np.maximum(base_kw, 1e-9)
        figure.add_scatter(y=percent, name=name, line_shape="hvh")
    figure.update_layout(
        xaxis_title="Hour",
        yaxis_title="Change of load, %",
        yaxis2={"title": "DKK cent/kWh", "overlaying": "y", "side": "right", "showgrid": False},
    )
    return Chart("The answer to one day's delta prices", figure)


def _validation_chart(checks: dict[str, list[dict[str, float | None]]]) -> Chart:
    figure = Figure(layout={"xaxis_title": "Imposed", "yaxis_title": "Achieved"})
    for rebound, found in checks.items():
        for which, dash in (("mean", "solid"), ("least", "dot")):
            achieved, name = [one[which] for one in found], f"{rebound} rebound, {which}"
            figure.add_scatter(x=CONFIDENCES, y=achieved, name=name, line_dash=dash)
    figure.add_scatter(x=CONFIDENCES, y=CONFIDENCES, name="Imposed", mode="lines", line_color=GREY)
    return Chart("Monte Carlo check of the confidence", figure)


def _category_table(population: Population, shifts: Shifts) -> Table:
    columns = [_up_kwh(shift_kw) for shift_kw in (shifts.high_risk, shifts.low_risk, shifts.strict)]
    rows = [
        (profile.category.name, *(f"{kwh:,.1f}" for kwh in up_kwh))
        for profile, *up_kwh in zip(population.profiles, *columns, strict=True)
    ]
    header = ("Category", "Confidence 0.50", "Confidence 0.95", "0.95, strict rebound")
    return Table("Load shifted, kWh a day", header, rows)
