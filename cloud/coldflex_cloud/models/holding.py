"""What the stores would draw if they shifted nothing."""

from datetime import datetime

import numpy as np

from coldflex_cloud.models.fleet import Fleet
from coldflex_shared.arrays import Floats


def holding_kw(fleet: Fleet, quarter: datetime) -> Floats:
    """[site, 1], at constant setpoints. NaN for a store that is not steered or has no plan."""
    is_steered = fleet.controllable[:, None] & ~np.isnan(fleet.planned_kw(quarter, 1))
    return np.where(is_steered, fleet.outlook_kw("holding", quarter, 1), np.nan)
