"""What would we have earned, and what would it have done to the food?"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from coldflex_cloud.backtest import charts
from coldflex_cloud.backtest.fleet.intraday import recorded_book
from coldflex_cloud.backtest.records import BOUND, DayRecord
from coldflex_cloud.backtest.replay import Backtest
from coldflex_cloud.backtest.summary import Results
from coldflex_cloud.reports.page import Chart, KeyFigure, Table, render_page

Summary = Mapping[str, Any]
MONEY_ROWS = {
    "baseline_cost_eur": ("Baseline cost, EUR", ",.2f"),
    "total_cost_eur": ("Total cost, EUR", ",.2f"),
    "saving_eur": ("Saving, EUR", ",.2f"),
    "saving_percent": ("Saving, %", ".1f"),
    "saving_eur_per_store_year": ("Saving per store and year, EUR", ",.0f"),
    "gain_beyond_spot_eur": ("Of the saving, from imbalance and intraday, EUR", ",.2f"),
}
PHYSICAL_ROWS = {
    "energy_kwh": ("Energy used, kWh", ",.0f"),
    "baseline_energy_kwh": ("Energy at the baseline, kWh", ",.0f"),
    "steered_days": ("Days steered by a designed price", ",d"),
    "mean_reserve_kw": ("Mean up reserve sold, kW", ",.2f"),
    "availability_percent": ("Sold reserve that was offered, %", ".1f"),
    "activation_due_kwh": ("Activation due, kWh", ",.1f"),
    "delivery_percent": ("Delivered, %", ".1f"),
    "mean_food_c": ("Mean food, °C", ".2f"),
    "baseline_mean_food_c": ("Mean food at the baseline, °C", ".2f"),
    "largest_food_rise_k": ("Food's largest rise over the baseline, K", ".2f"),
    "largest_air_swing_k": ("Air's largest swing from the baseline, K", ".2f"),
    "food_minutes_over_limit": ("Food over its limit, minutes", ",d"),
    "air_minutes_beyond_limit": ("Air beyond its limits, minutes", ",d"),
}
FREEZER_NOTE = (
    "Simulated: one freezer after Gade, Skjøtskift, Bindner and Kazempour, in their hourly market, "
    "without grid tariffs. The limits (food at most 1 K above the baseline, air within 6 K of it) "
    "bind stacked and shift-only. The paper's strategies have none, and start each day at −18 °C."
)
FLEET_NOTE = (
    "Simulated: every store's cases under today's market rules, with energy, grid tariff and fees. "
    "The baseline is the warmest fixed setpoint. Temperatures are the mean of the coldest kind of "
    "case; limits are checked case by case. The decisions are the service's, but these stores "
    "have no defrosts, surprises or write budget, so real ones would earn less."
)
BOUND_NOTE = f"{BOUND} knows every price beforehand. It is a yardstick that nobody can reach."


def render_report(
    backtest: Backtest, results: Results, summary: Summary, detail_day: date | None
) -> str:
    """Temperatures and the day in detail are the first strategy's; by default its best day."""
    name = summary["strategy"]
    records = results[name]
    if detail_day is None:
        detail = max(records, key=lambda record: record.baseline_cost_eur - record.total_cost_eur)
    else:
        detail = records[backtest.days.index(detail_day)]
    components = {key: (_label(key), ",.2f") for key in records[0].components_eur}
    asset = f"{summary['stores']:,} stores" if backtest.fleet else "the reference freezer"
    return render_page(
        f"Backtest of {name} on {asset}",
        subtitle=f"{summary['zone']}, {summary['from']} to {summary['to']}, {summary['days']} days",
        key_figures=key_figures(summary),
        notes=[
            FLEET_NOTE if backtest.fleet else FREEZER_NOTE,
            BOUND_NOTE,
            *_book_notes(backtest),
            *warnings(summary),
        ],
        sections=[
            comparison("Result by strategy", summary, MONEY_ROWS),
            Chart("Cumulative cost", charts.cumulative(results, as_saving=False)),
            Chart("Cumulative saving", charts.cumulative(results, as_saving=True)),
            comparison("Components", summary, components, "Total cost is costs less payments."),
            comparison("Energy, delivery and food", summary, PHYSICAL_ROWS),
            *_temperature_charts(name, records),
            *_day_charts(backtest, detail, " (the best day)" if detail_day is None else ""),
            *_missing_days(summary),
        ],
        credit=backtest.prices.label,
    )


def _book_notes(backtest: Backtest) -> list[str]:
    if not (backtest.fleet and backtest.fleet.intraday):
        return []
    path = backtest.fleet.intraday.order_book
    if path and not recorded_book(path, backtest.prices.zone).synthetic:
        return [f"Intraday orders are from {path.name}."]
    return ["Intraday order books are synthetic."]


def key_figures(summary: Summary) -> list[KeyFigure]:
    def show(key: str, spec: str, unit: str) -> str:
        return _cell(summary.get(key), spec, unit)

    bound_percent = _cell(summary["strategies"][BOUND]["saving_percent"], ".1f", " %")
    saving, amount = show("saving_percent", ".1f", " %"), show("saving_eur", ",.2f", " EUR")
    if summary["stores"]:
        amount = show("saving_eur_per_store_year", ",.0f", " EUR per store and year")
    more_energy = 100 * (summary["energy_kwh"] / summary["baseline_energy_kwh"] - 1)
    return [
        KeyFigure("Saving", saving, amount),
        KeyFigure("Perfect foresight", bound_percent, "the yardstick"),
        KeyFigure("Energy used", f"{more_energy:+.1f} %", "against the baseline"),
        KeyFigure(
            "Mean food",
            show("mean_food_c", ".1f", " °C"),
            f"baseline {show('baseline_mean_food_c', '.1f', ' °C')}",
        ),
        KeyFigure("Food over its limit", show("food_minutes_over_limit", ",d", " min")),
        KeyFigure(
            "Activation delivered",
            show("delivery_percent", ".1f", " %"),
            f"of {show('activation_due_kwh', ',.0f', ' kWh')}",
        ),
    ]


def warnings(summary: Summary) -> list[str]:
    notes = [
        f"{name} fell back to a safe bid, as a solve failed or ran out of time, on: "
        + ", ".join(figures["safe_bid_days"])
        for name, figures in summary["strategies"].items()
        if figures["safe_bid_days"]
    ]
    if summary["spot_only"]:
        notes.append(f"The files lack reserve prices, so {BOUND} too only shifts load.")
    traded = len(summary["missing_days"]) < summary["days"]
    if summary["stores"] and traded and not summary["strategies"][BOUND]["mean_reserve_kw"]:
        notes.append("No reserve could be sold. Is the fleet's flexibility below rules.lot_kw?")
    if missing := summary["missing_days"]:
        notes.append(
            f"{len(missing)} of {summary['days']} days had missing prices and ran at the baseline."
        )
    return notes


def comparison(
    title: str, summary: Summary, rows: Mapping[str, tuple[str, str]], note: str = ""
) -> Table:
    strategies = summary["strategies"]
    cells = [
        [label, *(_cell(figures.get(key), spec) for figures in strategies.values())]
        for key, (label, spec) in rows.items()
        if any(key in figures for figures in strategies.values())
    ]
    return Table(title, ["", *strategies], cells, note)


def _cell(value: float | None, spec: str, unit: str = "") -> str:
    if value is None:
        return "–"
    if abs(value) >= 10_000 and spec.startswith(",."):
        spec = ",.0f"
    return format(value, spec if isinstance(value, int) else f"z{spec}") + unit


def _label(component: str) -> str:
    words = component.removesuffix("_eur").replace("day_ahead", "day-ahead").replace("_", " ")
    return f"{words.capitalize()}, EUR"


def _temperature_charts(name: str, records: Sequence[DayRecord]) -> list[Chart]:
    return [
        Chart(f"{what} temperature by day: {name}", charts.daily_range(records, column))
        for what, column in (("Food", "food_c"), ("Air", "air_c"))
        if column in records[0].series
    ]


def _day_charts(backtest: Backtest, record: DayRecord, remark: str) -> list[Chart]:
    power = {"baseline_kw": "baseline", "power_kw": "drawn", "day_ahead_kw": "bought a day ahead"}
    reserve = {"reserve_kw": "sold up", "activated_kw": "activated", "reserve_down_kw": "sold down"}
    cold = {"baseline_air_c": "baseline air", "air_c": "air"}
    cold |= {"baseline_food_c": "baseline food", "food_c": "food"}
    cost = (
        f"It cost {record.total_cost_eur:,.2f} EUR, against {record.baseline_cost_eur:,.2f} EUR "
        "at the baseline. Times are Danish."
    )
    return [
        Chart(f"{record.day}{remark}: prices", charts.day_prices(backtest.prices, record), cost),
        Chart(f"{record.day}: power", charts.day_series(record, "kW", power)),
        Chart(f"{record.day}: reserve", charts.day_series(record, "kW, up is positive", reserve)),
        Chart(f"{record.day}: temperatures", charts.day_series(record, "°C", cold)),
    ]


def _missing_days(summary: Summary) -> list[Table]:
    rows = [[day, ", ".join(series)] for day, series in summary["missing_days"].items()]
    note = "Nothing was bid on these days. Where spot is missing, energy is not counted as a cost."
    return [Table("Days with missing prices", ["Day", "Missing"], rows, note)] if rows else []
