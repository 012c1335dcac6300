"""Forecast against actual headroom, as evidence for the P90 rule."""

import math
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import plotly.graph_objects as go
import sqlalchemy as sa

from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.firm.record import Held, share_held
from coldflex_cloud.reports.page import Chart, KeyFigure, render_page, wall_clock
from coldflex_cloud.reports.spreadsheet import csv_text
from coldflex_cloud.storage.meters import read_deliveries
from coldflex_cloud.storage.positions import read_positions
from coldflex_shared.arrays import Floats
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, QUARTER, day_start, local_day, quarters_from

_STAGES = {"forecast": "Forecast", "firm": "Firm (P90)", "sold": "Sold", "actual": "Actual"}


@dataclass(frozen=True)
class Evidence:
    times: list[datetime]
    kw: dict[str, Floats]
    delivered: dict[str, Held]
    """By direction: of the quarters with an order, those in which the meters show it met."""

    def held(self) -> dict[str, Held]:
        return {
            f"{stage} {way}": share_held(self.kw[f"{stage}_{way}_kw"], self.kw[f"actual_{way}_kw"])
            for stage in ("firm", "sold")
            for way in DIRECTIONS
        } | {f"ordered {way}": held for way, held in self.delivered.items()}


def read_evidence(db: sa.Connection, first: date, last: date, rules: MarketRules) -> Evidence:
    """Up to the last quarter whose headroom has been recorded."""
    start = day_start(first)
    position = read_positions(db, start, (day_start(last + DAY) - start) // QUARTER)
    recorded = np.flatnonzero(~np.isnan(position["actual_up_kw"]))
    if not len(recorded):
        raise InputError(f"no headroom was recorded from {first} to {last}")
    quarters = int(recorded[-1]) + 1
    names = [f"{stage}_{way}_kw" for way in DIRECTIONS for stage in _STAGES]
    delivered: dict[str, Held] = {}
    for way in DIRECTIONS:
        shares = read_deliveries(
            db, day_start(last + DAY), len(position["actual_up_kw"]), way
        ).share
        delivered[way] = Held(int((shares >= 1 - rules.delivery_tolerance).sum()), len(shares))
    columns = {name: position[name][:quarters] for name in names}
    return Evidence(quarters_from(start, quarters), columns, delivered)


def evidence_csv(evidence: Evidence) -> str:
    rows = [
        [f"{time:%Y-%m-%dT%H:%M:%SZ}", *("" if math.isnan(kw) else round(kw, 3) for kw in row)]
        for time, *row in zip(
            evidence.times, *(kw.tolist() for kw in evidence.kw.values()), strict=True
        )
    ]
    return csv_text([["time_utc", *evidence.kw], *rows])


def evidence_html(evidence: Evidence) -> str:
    charts = []
    for way in DIRECTIONS:
        figure = go.Figure(layout={"yaxis_title": "kW"})
        for stage, label in _STAGES.items():
            values = evidence.kw[f"{stage}_{way}_kw"]
            figure.add_scatter(x=wall_clock(evidence.times), y=values, name=label, line_shape="hv")
        charts.append(Chart(f"Headroom {way}", figure))
    return render_page(
        "Firm capacity: forecast against actual",
        subtitle=f"{local_day(evidence.times[0])} to {local_day(evidence.times[-1])}",
        key_figures=[
            KeyFigure(name.capitalize(), held.percent, f"{held.kept} of {held.promised} quarters")
            for name, held in evidence.held().items()
        ],
        notes=[
            "Forecast and firm capacity were fixed before 07:30 on the day before. They count the "
            "headroom that is there unpaid. Stores hold more when they are paid to, so more may be "
            "sold, and the 'Sold' figures are the ones that the rule applies to. Actual is the "
            "headroom that the gateways reported 10 minutes before each quarter; a quarter with "
            "no record counts as not held. Energinet asks for 90 % over three months. Since that "
            "is the stores' own word, the 'Ordered' figures check it against the meters."
        ],
        sections=charts,
    )
