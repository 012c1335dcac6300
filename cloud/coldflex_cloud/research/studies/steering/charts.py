"""The plots of the flexibility function's study."""

from collections.abc import Mapping

from plotly.graph_objects import Figure

from coldflex_cloud.models.price_response.fleet_model import History
from coldflex_cloud.reports.page import GREY, PALETTE, Chart, wall_clock
from coldflex_cloud.research.studies.steering.recovery import GRID, Recovery
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import quarters_from

_SHOWN_QUARTERS = 4 * 96


def curve_chart(recovery: Recovery) -> Chart:
    figure = Figure()
    curves = {"Price, g(u)": recovery.price_curves, "Charge, f(X)": recovery.charge_curves}
    for colour, (name, (truth, fitted)) in zip(PALETTE, curves.items(), strict=False):
        for label, curve, dash in ((name, truth, "solid"), (f"{name}, fitted", fitted, "dot")):
            line = {"color": colour, "dash": dash, "width": 1.5 if dash == "solid" else 4}
            figure.add_scatter(x=GRID.tolist(), y=curve.tolist(), name=label, line=line)
    figure.update_layout(xaxis_title="Price or state of charge", yaxis_title="Effect on demand")
    note = "Fitted to 60 days simulated with the paper's parameters for the water towers."
    return Chart("The curves, and what the fit recovers", figure, note)


def time_chart(title: str, unit: str, history: History, series: Mapping[str, Floats]) -> Chart:
    """The first days. The last series is the reference, and grey."""
    figure = Figure()
    times = wall_clock(quarters_from(history.start, min(len(history.power_kw), _SHOWN_QUARTERS)))
    colours = (*PALETTE[: len(series) - 1], GREY)
    for colour, (name, values) in zip(colours, series.items(), strict=True):
        line = {"color": colour, "shape": "hv", "width": 1.5}
        figure.add_scatter(x=times, y=values[: len(times)].round(2).tolist(), name=name, line=line)
    figure.update_layout(yaxis_title=unit)
    return Chart(title, figure)
