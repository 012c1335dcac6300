"""What the demo's and the trial's charts share."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import plotly.graph_objects as go

from coldflex_cloud.reports.page import wall_clock
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER


def steps(times: Sequence[datetime], values: Floats, name: str, **line: object) -> go.Scatter:
    """Quarter means as steps, with the last one drawn to its end."""
    x, y = wall_clock([*times, times[-1] + QUARTER]), np.append(values, values[-1]).round(3)
    return go.Scatter(x=x, y=y, name=name, mode="lines", line={"shape": "hv", **line})
