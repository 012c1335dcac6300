"""The trial's report.html."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from coldflex_cloud.prices.history import Series
from coldflex_cloud.reports.page import GREY, PALETTE, Chart, KeyFigure, Table, render_page
from coldflex_shared.arrays import Floats
from coldflex_sim.charts import steps
from coldflex_sim.plant.design import join_cases
from coldflex_sim.trial.outcome import Outcome
from coldflex_sim.trial.runs import TITLES
from coldflex_sim.trial.setup import Trial
from coldflex_sim.trial.summary import Summary, books_of, saving_percent

_BLUE, _ORANGE, _GREEN, _PURPLE, _RED = PALETTE[:5]
_MARKETS = {
    "day_ahead": "Day-ahead",
    "intraday": "Intraday",
    "capacity": "mFRR capacity",
    "activation": "mFRR activation",
}


def render_report(trial: Trial, outcomes: Mapping[str, Outcome], summary: Summary) -> str:
    return render_page(
        "Coldflex: trial",
        subtitle=f"{summary['from']} to {summary['to']}, {summary['zone']}, "
        f"{summary['stores']} simulated stores with {summary['cases']} cases",
        key_figures=key_figures(summary),
        notes=notes(summary),
        sections=[
            _steps_chart(summary),
            _runs_table(outcomes, summary),
            _days_chart(summary),
            *(_day_chart(trial, outcomes, day, why) for day, why in _chosen_days(summary).items()),
            _parts_table(summary),
            _reserve_table(summary),
        ],
        credit=trial.prices.label,
    )


def key_figures(summary: Summary) -> list[KeyFigure]:
    cost, share = summary["total_cost_eur"], summary["aggregator_share_eur"]
    after_share = saving_percent(cost + share, summary["baseline_cost_eur"])
    figures = [
        KeyFigure(
            "Saving, all in",
            _percent(summary["saving_percent"]),
            f"{cost:,.2f} EUR against the honest baseline's {summary['baseline_cost_eur']:,.2f}",
        ),
        KeyFigure("After the aggregator", _percent(after_share), f"the share is {share:,.2f} EUR"),
    ]
    comparisons = {
        "own": ("Against own setpoints", "saving_against_own_percent", "they cost"),
        "alone": ("Gateways alone", "alone_saving_percent", "following spot costs"),
        "optimum": ("Optimum", "optimum_saving_percent", "perfect foresight costs"),
    }
    figures += [
        KeyFigure(label, _percent(summary[key]), f"{costs} {summary[f'{name}_cost_eur']:,.2f} EUR")
        for name, (label, key, costs) in comparisons.items()
        if key in summary
    ]
    return [
        *figures,
        KeyFigure(
            "Food over its limit",
            f"{summary['food_minutes_over_limit']} minutes",
            f"at most {summary['most_writes_a_day']} writes to a case in a day",
        ),
        KeyFigure(
            "Delivered",
            f"{summary['delivered_within_10_percent']} of {summary['activated_quarters']}",
            "activated quarters within 10 % of the order",
        ),
        KeyFigure(
            "Compressor starts",
            f"{summary['compressor_starts_a_day']:.0f} a day",
            f"in each store; the baseline has {summary['baseline_compressor_starts_a_day']:.0f}",
        ),
        KeyFigure("Imbalance", _percent(summary["imbalance_percent"]), "of the energy used"),
    ]


def notes(summary: Summary) -> list[str]:
    wired = " Gateways also shed at the packs, which needs wiring and has met no real pack."
    return [
        f"Simulated stores, on the {summary['plant']} plant, and a simulated market that takes "
        f"bids in steps of {summary['lot_kw']:g} kW. {summary['prices']}."
        + wired
        * summary["pack_shedding"],
        "The honest baseline is the same stores, weather and customers under the warmest fixed "
        "setpoints that keep the same limits, chosen with hindsight and paying spot with no "
        "imbalance. Every cost includes the grid tariff, and counts cold that was stored or spent "
        "at the period's mean price.",
        *summary["failed_jobs"][:3],
    ]


def _percent(value: float | None) -> str:
    return "none" if value is None else f"{value:z.1f} %"


def _label(part: str) -> str:
    return _MARKETS.get(part, part.replace("_", " ").capitalize())


def _steps_chart(summary: Summary) -> Chart:
    baseline_eur, bill_eur = summary["baseline_cost_eur"], summary["energy_bill_cost_eur"]
    changes = {"Energy bill": bill_eur - baseline_eur}
    if (alone_eur := summary.get("alone_cost_eur")) is not None:
        changes = {
            "Gateways alone": alone_eur - baseline_eur,
            "Cloud's steering": bill_eur - alone_eur,
        }
    changes |= {_label(part): eur for part, eur in summary["beyond_spot_eur"].items()}
    levels = baseline_eur + np.cumsum([0, *changes.values()])
    room = 0.25 * np.ptp(levels) + 0.01
    waterfall = go.Waterfall(
        x=["Honest baseline", *changes, "Coldflex"],
        y=np.round([baseline_eur, *changes.values(), 0], 2),
        measure=["absolute", *["relative"] * len(changes), "total"],
        text=[
            f"{levels[0]:,.2f}",
            *(f"{eur:+z,.2f}" for eur in changes.values()),
            f"{levels[-1]:,.2f}",
        ],
        textposition="outside",
        hoverinfo="x+text",
        decreasing_marker_color=_GREEN,
        increasing_marker_color=_RED,
        totals_marker_color=_BLUE,
        connector_line={"color": GREY, "width": 1},
    )
    axis = {"title": "EUR", "range": [levels.min() - 2 * room, levels.max() + room]}
    return Chart(
        "From the baseline's cost to ours",
        go.Figure(waterfall, {"yaxis": axis, "height": 340}),
        "The steps before intraday change the energy bill at spot. Each market then counts by "
        "what it paid or cost beyond spot. The axis does not start at zero.",
    )


def _runs_table(outcomes: Mapping[str, Outcome], summary: Summary) -> Table:
    rows = []
    for name, outcome in outcomes.items():
        cost_eur, food_c = summary[f"{name}_cost_eur"], summary["mean_food_c"].get(name, {})
        rows.append(
            (
                TITLES[name],
                f"{cost_eur:,.2f}",
                _percent(saving_percent(cost_eur, summary["baseline_cost_eur"])),
                f"{outcome.power_kw.sum() / 4:,.0f}",
                *(
                    f"{food_c[kind]:.1f}" if kind in food_c else ""
                    for kind in ("frozen", "chilled")
                ),
                outcome.food_minutes_over_limit if food_c else "",
            )
        )
    columns = ("", "Cost, EUR", "Saving", "kWh", "Frozen, °C", "Chilled, °C", "Minutes too warm")
    return Table("The runs", columns, rows, "Temperatures are the true food's means.")


def _daily_saving_eur(summary: Summary, name: str) -> Floats:
    return np.array([day["baseline_cost_eur"] - day[f"{name}_cost_eur"] for day in summary["days"]])


def _days_chart(summary: Summary) -> Chart:
    days = [day["day"] for day in summary["days"]]
    bars = [
        go.Bar(
            x=days,
            y=_daily_saving_eur(summary, name).round(2),
            name=TITLES[name],
            marker_color=color,
        )
        for name, color in (("total", _BLUE), ("alone", _ORANGE))
        if f"{name}_cost_eur" in summary
    ]
    layout = {"yaxis_title": "EUR", "xaxis_type": "category", "height": 300, "showlegend": True}
    return Chart("Saving by day", go.Figure(bars, layout), "Against the honest baseline.")


def _chosen_days(summary: Summary) -> dict[date, str]:
    order = np.argsort(_daily_saving_eur(summary, "total"), kind="stable")
    picks = {"the only day": order[0]}
    if len(order) > 1:
        middle = order[len(order) // 2]
        picks = {"a middling day": middle, "the best day": order[-1], "the worst day": order[0]}
    return {date.fromisoformat(summary["days"][index]["day"]): why for why, index in picks.items()}


def _day_chart(trial: Trial, outcomes: Mapping[str, Outcome], day: date, why: str) -> Chart:
    span, volumes = trial.period.span(day), books_of(outcomes).volumes
    times, ours, baseline = trial.period.quarters[span], outcomes["total"], outcomes["baseline"]
    position_kw = volumes.day_ahead_kw + volumes.intraday_kw
    panels: dict[str, list[tuple[str, Floats, dict[str, object]]]] = {
        "EUR/MWh": [
            ("Spot", trial.window(Series.SPOT), {"color": _BLUE}),
            ("Imbalance", trial.window(Series.IMBALANCE), {"color": GREY, "width": 1}),
        ],
        "Power, kW": [
            ("Honest baseline", baseline.power_kw, {"color": GREY}),
            ("Bought", position_kw, {"color": _GREEN, "dash": "dot"}),
            ("Metered", ours.power_kw, {"color": _BLUE}),
        ],
        "Reserve, kW": [
            ("Sold up", volumes.sold_up_kw, {"color": _ORANGE}),
            ("Sold down", -volumes.sold_down_kw, {"color": _GREEN}),
            ("Ordered", volumes.ordered_kw, {"color": _PURPLE}),
        ],
    }
    cases = join_cases([design.cases for design in trial.stores.designs()])
    for kind, (mean_c, warmest_c) in ours.food_c.items():
        limit_c = cases.food_max_c[cases.frozen == (kind == "frozen")].max()
        panels[f"{kind.capitalize()} food, °C"] = [
            ("Limit", np.full(len(mean_c), limit_c), {"color": _RED, "width": 1}),
            ("Warmest", warmest_c, {"color": _ORANGE}),
            ("Mean", mean_c, {"color": _BLUE}),
            ("Baseline's mean", baseline.food_c[kind][0], {"color": GREY}),
        ]
    figure = make_subplots(len(panels), 1, shared_xaxes=True, vertical_spacing=0.05)
    for row, (title, lines) in enumerate(panels.items(), 1):
        legend = f"legend{row + 1}"
        for name, values, line in lines:
            figure.add_trace(steps(times, values[span], name, **line).update(legend=legend), row, 1)
        figure.update_yaxes(title=title, row=row, col=1)
        top = figure.get_subplot(row, 1).yaxis.domain[1]
        figure.update_layout({legend: {"orientation": "h", "x": 0, "y": top, "yanchor": "bottom"}})
    return Chart(f"{day}: {why}", figure.update_layout(height=160 * len(panels)))


def _parts_table(summary: Summary) -> Table:
    parts = {_label(part): eur for part, eur in summary["cost_parts_eur"].items()}
    parts |= {"Total": summary["total_cost_eur"]}
    parts |= {"Aggregator's share, not in the total": summary["aggregator_share_eur"]}
    rows = [(name, f"{eur:z,.2f}") for name, eur in parts.items()]
    return Table("What the fleet paid", ("", "EUR"), rows, "Income is negative.")


def _reserve_table(summary: Summary) -> Table:
    columns = ("", "Sold, kW·h", "Activated quarters", "Within 10 %", "Activated, kWh", "Paid, EUR")
    rows = [
        (
            way.capitalize(),
            f"{one['sold_kw_h']:,.1f}",
            one["activated_quarters"],
            one["delivered_within_10_percent"],
            f"{one['activated_kwh']:,.1f}",
            f"{one['activation_income_eur']:z,.2f}",
        )
        for way, one in summary["reserve"].items()
    ]
    note = f"Up is less power. Orders declined: {summary['declined_quarters']}."
    if (held := summary["capacity_held_percent"]) is not None:
        note += f" The stores held what was sold in {held:.1f} % of its quarters."
    return Table("Reserve", columns, rows, note)
