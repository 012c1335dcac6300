"""What each store is expected to draw on a day whose prices are not yet known."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.fleet.state import Fleet
from coldflex_cloud.storage.positions import read_site_quarters
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER, floor_to

_DAYS = 3


def expected_kw(db: sa.Connection, fleet: Fleet, start: datetime, quarters: int) -> Floats:
    """[site, quarter]: the last days' meters at that time of day, or else the gateway's plan.

    Far ahead, a plan swings more than the store then does. A store with no plan is left out.
    """
    planned_kw = fleet.outlook_kw("power", start, quarters)
    total_kw, count = np.zeros((2, len(fleet.sites), 96))
    for days_back in range(1, _DAYS + 1):
        first = floor_to(fleet.now) - days_back * DAY
        metered_kw = read_site_quarters(db, first, 96, fleet.sites)["metered_kw"]
        total_kw += np.nan_to_num(metered_kw)
        count += ~np.isnan(metered_kw)
    slots = ((start - floor_to(fleet.now)) // QUARTER + np.arange(quarters)) % 96
    usable = (count[:, slots] > 0) & (planned_kw > 0)
    return np.where(usable, (total_kw / np.maximum(count, 1))[:, slots], planned_kw)
