"""One HTML page that needs no network: key figures, notes, tables and charts."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from coldflex_shared.timegrid import HOUR, LOCAL

PALETTE = ("#1668b3", "#d9730d", "#2a8f62", "#a3459b", "#c23b3b", "#1297a6", "#8a6d1f")
GREY = "#77828e"
_AXIS = {"gridcolor": "#e7ebef", "zerolinecolor": "#c5ccd3", "automargin": True}
_LOOK = {
    "colorway": PALETTE,
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1d2733"},
    "margin": {"l": 8, "r": 8, "t": 28, "b": 8},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    "hovermode": "x unified",
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Table:
    """Cells are shown as given. The first column is aligned left, the others right."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""
    bold_rows: Sequence[int] = ()


@dataclass(frozen=True)
class Chart:
    title: str
    figure: Figure
    note: str = ""


def render_page(
    title: str,
    *,
    subtitle: str = "",
    key_figures: Sequence[KeyFigure] = (),
    notes: Sequence[str] = (),
    sections: Sequence[Table | Chart] = (),
    credit: str = "",
) -> str:
    """All text is escaped. `credit` is the `label` of the prices shown."""
    environment = Environment(
        loader=PackageLoader("coldflex_cloud.reports", "."),
        autoescape=True,
        undefined=StrictUndefined,
    )
    figures = [_styled(part.figure) for part in sections if isinstance(part, Chart)]
    return environment.get_template("page.html.jinja").render(
        title=title,
        subtitle=subtitle,
        key_figures=key_figures,
        notes=notes,
        sections=sections,
        credit=credit,
        figures=figures,
        plotly_js=get_plotlyjs() if figures else "",
    )


def wall_clock(times: Iterable[datetime]) -> list[str]:
    """Danish time for a chart's axis; Plotly knows no time zones."""
    return [f"{_on_axis(moment.astimezone(LOCAL)):%Y-%m-%d %H:%M:%S}" for moment in times]


def _on_axis(wall: datetime) -> datetime:
    """The two autumn hours from 02:00 get half of it each, so that no line runs backwards."""
    if wall.replace(fold=0).utcoffset() == wall.replace(fold=1).utcoffset():
        return wall
    hour = wall.replace(minute=0, second=0, microsecond=0)
    return hour + (wall - hour + wall.fold * HOUR) / 2


def _styled(figure: Figure) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(figure.to_json())
    content["layout"]["template"] = {"layout": _LOOK}
    return content
