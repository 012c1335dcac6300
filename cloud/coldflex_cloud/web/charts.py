"""The console's charts, as Plotly's JSON. No user's text goes in: Plotly would read it as HTML."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from itertools import groupby
from typing import Any

import numpy as np

from coldflex_cloud.reports.page import GREY, PALETTE, wall_clock
from coldflex_cloud.settlement.parts import SOURCES
from coldflex_cloud.storage.views.cases import Point
from coldflex_cloud.storage.views.earnings import Earnings, Step
from coldflex_cloud.storage.views.market import Prices
from coldflex_cloud.storage.views.power import StoreQuarter
from coldflex_cloud.storage.views.quarters import FleetQuarters, known
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER, day_start

Json = dict[str, Any]
BLUE, ORANGE, GREEN, PURPLE, RED, TEAL, _ = PALETTE
_SOURCE_COLOURS = GREEN, ORANGE, BLUE, RED, GREY
_STEP_LENGTH = {"month": 30 * DAY, "day": DAY, "quarter": QUARTER}
_TICKS = {"month": "M2", "day": (7 * DAY).total_seconds() * 1000}


def power_chart(fleet: FleetQuarters, now: datetime) -> Json:
    bought_kw = fleet["day_ahead_kw"] + np.nan_to_num(fleet["intraday_kw"])
    lines = [
        _steps("Bought", fleet.times, bought_kw, GREY, width=1),
        _steps("Frozen plan", fleet.times, fleet["baseline_kw"], TEAL, dash="dot"),
        _steps("Metered", fleet.times, fleet["metered_kw"], BLUE),
    ]
    ordered = [time for time, kw in zip(fleet.times, fleet["ordered_kw"], strict=True) if kw]
    bands = _bands("Activation", [(time, time + QUARTER) for time in ordered], ORANGE)
    traded = fleet.times[int(np.argmax(~np.isnan(bought_kw) | ~np.isnan(fleet["baseline_kw"]))) :]
    return _figure(lines, "kW", _span(traded), now, bands, from_zero=True)


def reserve_chart(fleet: FleetQuarters, now: datetime) -> Json:
    """Up is drawn above zero and down below."""
    stages = {"sold": ("Sold", GREEN), "offered": ("Offered", PURPLE), "actual": ("Headroom", GREY)}
    lines = []
    for stage, (name, colour) in stages.items():
        for way, sign in (("up", 1), ("down", -1)):
            line = _steps(name, fleet.times, sign * fleet[f"{stage}_{way}_kw"], colour, width=1.5)
            line |= {"legendgroup": name, "showlegend": sign > 0}
            lines.append(line | ({"fill": "tozeroy"} if stage == "sold" else {}))
    return _figure(lines, "kW", _span(fleet.times), now)


def price_chart(prices: Sequence[Prices], now: datetime) -> Json:
    times = [one.quarter for one in prices]
    spot = _floats(one.spot_eur_per_mwh for one in prices)
    imbalance = _floats(one.imbalance_eur_per_mwh for one in prices)
    lines = [
        _steps("Imbalance", times, imbalance, PURPLE, width=1),
        _steps("Spot", times, spot, ORANGE),
    ]
    return _figure(lines, "EUR/MWh", _span(times), now)


def store_power_chart(quarters: Sequence[StoreQuarter], now: datetime) -> Json:
    times = [one.quarter for one in quarters]
    spot = _steps("Spot", times, _floats(one.spot_eur_per_mwh for one in quarters), ORANGE, width=1)
    lines = [
        _steps("Plan", times, _floats(one.planned_kw for one in quarters), TEAL, dash="dot"),
        _steps("Metered", times, _floats(one.metered_kw for one in quarters), BLUE),
        spot | {"yaxis": "y2"},
    ]
    called = [(one.quarter, one.quarter + QUARTER) for one in quarters if one.activated]
    bands = _bands("Activation", called, ORANGE)
    figure = _figure(lines, "kW", _span(times), now, bands, from_zero=True)
    beside = {"overlaying": "y", "side": "right", "showgrid": False, "zeroline": False}
    figure["layout"]["yaxis2"] = beside | {"title": {"text": "EUR/MWh"}, "tickmode": "auto"}
    return figure


def earnings_chart(rows: Sequence[Earnings], step: Step, period: tuple[date, date]) -> Json:
    """A stack of sources for each row, and a dot for their sum."""
    span = day_start(period[0]), day_start(period[1] + DAY)
    if step == "quarter":
        rows = [row for row in rows if row.period != str(period[0])]
        x = wall_clock(datetime.fromisoformat(row.period) + QUARTER / 2 for row in rows)
    else:
        x = [row.period + ("-15" if step == "month" else " 12:00") for row in rows]
    width_ms = 0.8 * _STEP_LENGTH[step].total_seconds() * 1000
    data: list[Json] = [
        {"type": "bar", "name": source.label, "x": x, "y": y, "width": width_ms}
        | {"marker": {"color": colour}}
        for (name, source), colour in zip(SOURCES.items(), _SOURCE_COLOURS, strict=True)
        if any(y := [row.sources_eur[name] for row in rows])
    ]
    if step != "quarter":
        dots = {"mode": "markers", "marker": {"color": "#1d2733", "size": 7, "symbol": "diamond"}}
        data.append({"name": "Result", "x": x, "y": [row.result_eur for row in rows]} | dots)
    figure = _figure(data, "EUR", span, None, from_zero=True)
    figure["layout"] |= {"barmode": "relative", "showlegend": True}
    figure["layout"]["yaxis"]["hoverformat"] = ".3f" if step == "quarter" else ".2f"
    if dates := {"month": "%b", "day": "%-d %b"}.get(step):
        figure["layout"]["xaxis"] |= {"tickformat": dates, "hoverformat": dates}
        figure["layout"]["xaxis"] |= {"tick0": x[0], "dtick": _TICKS[step]}
    return figure


def _floats(values: Iterable[float | None]) -> Floats:
    return np.array(list(values), dtype=float)


def delivery_chart(fleet: FleetQuarters, now: datetime) -> Json:
    """Consuming less than the baseline is above zero."""
    delivered = {
        "type": "bar",
        "name": "Delivered (pale: no order)",
        "x": wall_clock(time + QUARTER / 2 for time in fleet.times),
        "y": [known(kw) for kw in fleet["moved_kw"]],
        "marker": {"color": BLUE, "opacity": [0.85 if kw else 0.25 for kw in fleet["ordered_kw"]]},
    }
    ordered = _steps("Ordered", fleet.times, fleet["ordered_kw"], ORANGE)
    due = _steps("Due, with the ramp", fleet.times, fleet["ramped_kw"], GREY, dash="dot")
    return _figure([delivered, ordered, due], "kW below the frozen plan", _span(fleet.times), now)


def temperature_chart(points: Sequence[Point], start: datetime, end: datetime) -> Json:
    times = wall_clock(point.time for point in points)

    def line(name: str, values: Iterable[float | None], **style: object) -> Json:
        return {"name": name, "x": times, "y": list(values), "mode": "lines", "line": style}

    lines = [
        line("Air", (p.air_c for p in points), color="#8fb8dc", width=1),
        line("Setpoint", (p.setpoint_c for p in points), color=GREY, width=1, shape="hv"),
        line("Food (estimated)", (p.food_c for p in points), color=BLUE, width=2.5),
        line("Food limit", (p.food_limit_c for p in points), color=RED, width=1.5, dash="dash"),
    ]
    runs = [list(run) for defrost, run in groupby(points, lambda p: p.defrost) if defrost]
    bands = _bands("Defrost", [(run[0].time, run[-1].time) for run in runs], GREY)
    return _figure(lines, "°C", (start, end), None, bands)


def _steps(
    name: str, times: list[datetime], values: Iterable[float], colour: str, **style: object
) -> Json:
    """Both ends of every quarter, so that a lone one and the last before a gap are drawn too."""
    return {
        "name": name,
        "x": wall_clock(edge for time in times for edge in (time, time + QUARTER * 0.999)),
        "y": [known(value) for value in values for _ in range(2)],
        "mode": "lines",
        "line": {"color": colour, "width": 2, **style},
    }


def _bands(name: str, periods: Sequence[tuple[datetime, datetime]], colour: str) -> list[Json]:
    look = {"type": "rect", "fillcolor": colour, "opacity": 0.16, "layer": "below"}
    return [
        _upright(*period) | look | {"line": {"width": 0}, "name": name, "showlegend": index == 0}
        for index, period in enumerate(periods)
    ]


def _upright(start: datetime, end: datetime) -> Json:
    left, right = wall_clock([start, end])
    return {"x0": left, "x1": right, "yref": "paper", "y0": 0, "y1": 1}


def _span(times: list[datetime]) -> tuple[datetime, datetime]:
    return times[0], times[-1] + QUARTER


def _figure(
    data: list[Json],
    unit: str,
    span: tuple[datetime, datetime],
    now: datetime | None,
    bands: Sequence[Json] = (),
    from_zero: bool = False,
) -> Json:
    shapes = list(bands)
    if now is not None and span[0] <= now <= span[1]:
        shapes.append(_upright(now, now) | {"type": "line", "line": {"width": 1, "color": GREY}})
    layout = {
        "xaxis": {"type": "date", "range": wall_clock(span)},
        "yaxis": {"title": {"text": unit}, "rangemode": "tozero" if from_zero else "normal"},
        "shapes": shapes,
    }
    return {"data": data, "layout": layout}
