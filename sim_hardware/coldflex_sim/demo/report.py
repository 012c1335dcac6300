"""The demo's report.html."""

from datetime import datetime

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from coldflex_cloud.prices.history import Series
from coldflex_cloud.reports.page import GREY, PALETTE, Chart, Table, render_page, wall_clock
from coldflex_cloud.settlement.cents import euros
from coldflex_cloud.settlement.quarters import delivered_kw, due_kw
from coldflex_shared.timegrid import LOCAL, QUARTER, QUARTER_H, quarters_of
from coldflex_sim.charts import steps
from coldflex_sim.demo.day import DayRecord, StoreDay
from coldflex_sim.demo.summary import Summary, key_figures

_BLUE, _ORANGE, _GREEN, _, _RED = PALETTE[:5]
_STORES_SHOWN = 4
_BASELINE_NOTE = (
    "The honest baseline is the same stores, weather and customers under the warmest fixed "
    "setpoints that keep the same limits, chosen with hindsight and paying spot with no imbalance. "
    "One day says little: imbalance prices alone can turn its saving into a loss. "
    "coldflex-sim trial measures weeks."
)
_LABELS = {
    "energy": "Members' energy bills, at spot",
    "day_ahead": "Day-ahead purchase",
    "capacity": "mFRR capacity",
    "activation": "mFRR activation",
    "aggregator_share": "Aggregator's share",
    "stored_cold_spent": "Stored cold spent, at the day's mean price",
}


def render_report(record: DayRecord, summary: Summary) -> str:
    times = quarters_of(record.scenario.day)
    return render_page(
        "Coldflex: one trading day",
        subtitle=f"{summary.day}, {summary.zone}, {len(record.stores)} simulated stores",
        key_figures=key_figures(summary),
        notes=[" ".join(summary.notes), _BASELINE_NOTE],
        sections=[
            _price_chart(record, times),
            _power_chart(record, times),
            _activation_chart(record, times),
            *(_temperature_chart(store, times) for store in record.stores[:_STORES_SHOWN]),
            _activation_table(record, times),
            _money_table("What the stores paid", summary.cost_parts_eur, "Total cost"),
            _money_table("The pool", summary.pool_parts_eur, "To share"),
            _payout_table(record),
        ],
        credit=record.prices.label,
    )


def _price_chart(record: DayRecord, times: list[datetime]) -> Chart:
    def price(series: Series, name: str, **line: object) -> go.Scatter:
        return steps(times, record.prices.day(series, record.scenario.day), name, **line)

    traces = [
        price(Series.SPOT, "Spot", color=_BLUE, width=2.5),
        price(Series.IMBALANCE, "Imbalance", color=GREY, width=1),
        price(Series.CAPACITY_UP, "Capacity up (per MW and hour)", color=_ORANGE),
    ]
    title = "Synthetic prices" if record.prices.synthetic else "Prices"
    return Chart(title, go.Figure(traces, {"yaxis_title": "EUR/MWh", "height": 280}))


def _power_chart(record: DayRecord, times: list[datetime]) -> Chart:
    baseline_kw = np.sum([store.baseline.trace.power_kw for store in record.stores], axis=0)
    position_kw = record.volumes.day_ahead_kw + record.volumes.intraday_kw
    traces = [
        steps(times, baseline_kw, "Honest baseline", color=GREY),
        steps(times, record.volumes.day_ahead_kw, "Bought day-ahead", color=_GREEN, dash="dot"),
        steps(times, position_kw, "After intraday", color=_ORANGE, width=1),
        steps(times, record.volumes.metered_kw, "Coldflex, metered", color=_BLUE, width=2.5),
    ]
    layout = {"yaxis": {"title": "kW", "rangemode": "tozero"}, "height": 300}
    return Chart("Power of all stores", go.Figure(traces, layout))


def _activation_chart(record: DayRecord, times: list[datetime]) -> Chart:
    volumes, sign = record.volumes, np.sign(record.volumes.ordered_kw)
    middles = wall_clock(time + QUARTER / 2 for time in times)
    delivered = np.where(sign != 0, sign * delivered_kw(volumes), np.nan)
    traces = [
        steps(times, volumes.sold_up_kw, "Reserve sold, up", color=_ORANGE),
        steps(times, -volumes.sold_down_kw, "Reserve sold, down", color=_GREEN),
        go.Bar(x=middles, y=sign * due_kw(volumes), name="Ordered", marker_color="#a9c9e8"),
        go.Scatter(x=middles, y=delivered, name="Delivered", mode="markers", marker_color=_BLUE),
    ]
    return Chart(
        "Reserve and activations",
        go.Figure(traces, {"yaxis_title": "kW (up is less power)", "height": 300}),
        "Means over each activated quarter, ramp included, against the plan frozen at the gate.",
    )


def _temperature_chart(store: StoreDay, times: list[datetime]) -> Chart:
    """Of each kind, the case whose food came closest to its limit."""
    cases = store.telemetry[0].cases
    limits_c = np.array([case.food_limit_c for case in cases])
    shown = [
        int(np.argmax(np.where(limits_c == limit_c, store.truth.warmest_food_c, -np.inf)))
        for limit_c in np.unique(limits_c)
    ]
    figure = make_subplots(len(shown), 1, shared_xaxes=True, vertical_spacing=0.05)
    sampled = wall_clock(sample.time for sample in store.telemetry)
    middles = wall_clock(time + QUARTER / 2 for time in times)
    for row, case in enumerate(shown, 1):
        seen = [sample.cases[case] for sample in store.telemetry]
        lines = {
            "Air, measured": (
                sampled,
                [one.air_c for one in seen],
                {"color": "#b4bcc5", "width": 1},
            ),
            "Food, true": (middles, store.trace.food_c[:, case].round(3), {"color": _BLUE}),
            "Food, estimated": (sampled, [one.food_c for one in seen], {"color": _ORANGE}),
            "Food limit": (sampled[:: len(sampled) - 1], [limits_c[case]] * 2, {"color": _RED}),
        }
        for name, (x, y, line) in lines.items():
            legend = {"name": name, "legendgroup": name, "showlegend": row == 1}
            figure.add_scatter(x=x, y=y, mode="lines", line=line, row=row, col=1, **legend)
        figure.update_yaxes(title=f"{cases[case].name}, °C", row=row, col=1)
    return Chart(
        f"Temperatures in {store.site}",
        figure.update_layout(height=400),
        "The frozen and the chilled case that came closest to the limit. Air peaks are defrosts.",
    )


def _activation_table(record: DayRecord, times: list[datetime]) -> Table:
    volumes = record.volumes
    quarters = zip(times, volumes.ordered_kw, due_kw(volumes), delivered_kw(volumes), strict=True)
    rows = [
        (
            f"{time.astimezone(LOCAL):%H:%M}",
            f"{abs(ordered):.1f} kW {'up' if ordered > 0 else 'down'}",
            f"{due * QUARTER_H:.2f}",
            f"{delivered * QUARTER_H:.2f}",
            f"{100 * delivered / due:.0f} %",
        )
        for time, ordered, due, delivered in quarters
        if ordered
    ]
    return Table("Activations", ("Quarter", "Order", "Due, kWh", "Delivered, kWh", "Of due"), rows)


def _money_table(title: str, parts_eur: dict[str, float], total: str) -> Table:
    rows = [
        (_LABELS.get(name, name.replace("_", " ").capitalize()), f"{eur:z.2f}")
        for name, eur in [*parts_eur.items(), (total, sum(parts_eur.values()))]
        if name != "rounding"
    ]
    return Table(title, ("", "EUR"), rows)


def _payout_table(record: DayRecord) -> Table:
    rows = [
        (statement.member, *map(euros, (day.share_cents, day.alone_cents, day.payout_cents)))
        for statement in record.statements
        for day in statement.days
    ]
    columns = ("Store", "Shapley share, EUR", "Alone, EUR", "Payout, EUR")
    return Table("Payouts", columns, rows, "The payout is the share less the aggregator's part.")
