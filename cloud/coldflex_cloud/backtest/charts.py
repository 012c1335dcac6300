"""The charts of a backtest's report."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from plotly.graph_objects import Figure, Scatter

from coldflex_cloud.backtest.records import BOUND, DayRecord
from coldflex_cloud.backtest.summary import Results
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.reports.page import GREY, PALETTE, wall_clock
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import quarters_of

BLUE, ORANGE, GREEN, PURPLE = PALETTE[:4]
Line = tuple[str, Floats | Sequence[float], dict[str, Any]]


def _figure(times: Sequence[str], unit: str, lines: Sequence[Line], height: int = 320) -> Figure:
    mode = "lines" if len(times) > 7 else "lines+markers"
    traces = [
        Scatter(x=times, y=np.round(values, 3), name=name, mode=mode, line={"width": 1.8} | style)
        for name, values, style in lines
    ]
    return Figure(traces, {"yaxis_title": unit, "height": height, "showlegend": True})


def _style(results: Results, name: str) -> dict[str, Any]:
    if name == BOUND:
        return {"color": "#1d2733", "dash": "dot"}
    return {"color": PALETTE[list(results).index(name) % len(PALETTE)]}


def _days(records: Sequence[DayRecord]) -> list[str]:
    return [str(record.day) for record in records]


def cumulative(results: Results, *, as_saving: bool) -> Figure:
    first = next(iter(results.values()))
    baseline_eur = np.cumsum([record.baseline_cost_eur for record in first])
    lines: list[Line] = [] if as_saving else [("baseline", baseline_eur, {"color": GREY})]
    for name, records in results.items():
        cost_eur = np.cumsum([record.total_cost_eur for record in records])
        lines.append(
            (name, baseline_eur - cost_eur if as_saving else cost_eur, _style(results, name))
        )
    return _figure(_days(first), "EUR", lines, height=380)


def daily_range(records: Sequence[DayRecord], column: str) -> Figure:
    """Each day's warmest and coldest value of `food_c` or `air_c`, and the baseline's."""
    lines: list[Line] = [
        (label, [float(pick(record.series[name])) for record in records], style)
        for label, name, pick, style in (
            ("warmest", column, np.max, {"color": ORANGE}),
            ("coldest", column, np.min, {"color": BLUE}),
            ("baseline, warmest", f"baseline_{column}", np.max, {"color": GREY, "dash": "dash"}),
            ("baseline, coldest", f"baseline_{column}", np.min, {"color": GREY, "dash": "dot"}),
        )
    ]
    return _figure(_days(records), "°C", lines)


def day_prices(prices: PriceHistory, record: DayRecord) -> Figure:
    lines: list[Line] = [
        (name, prices.day(series, record.day), {"shape": "hv", "color": colour})
        for name, series, colour in (
            ("balancing up", Series.BALANCING_UP, ORANGE),
            ("balancing down", Series.BALANCING_DOWN, PURPLE),
            ("spot", Series.SPOT, BLUE),
            ("capacity up, per MW and hour", Series.CAPACITY_UP, GREEN),
        )
    ]
    return _figure(wall_clock(quarters_of(record.day)), "EUR/MWh", lines)


def day_series(record: DayRecord, unit: str, columns: dict[str, str]) -> Figure:
    """`columns` maps the name of a series to its label; the baseline's are grey."""
    colours = iter(PALETTE)
    lines: list[Line] = []
    for name, label in columns.items():
        if name in record.series:
            style = {"color": GREY if name.startswith("baseline") else next(colours)}
            style["shape"] = "hv" if name.endswith("_kw") else "linear"
            style["dash"] = "dot" if name in ("day_ahead_kw", "baseline_food_c") else "solid"
            sign = -1 if name == "reserve_down_kw" else 1
            lines.append((label, sign * record.series[name], style))
    return _figure(wall_clock(quarters_of(record.day)), unit, lines)
