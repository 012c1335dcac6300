"""The prices that the stores planned by, and what they drew in answer."""

from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.models.price_response.fleet_model import History
from coldflex_cloud.models.rebound import disturbed_by
from coldflex_cloud.service.broadcast import planned_signal
from coldflex_cloud.service.context import Context
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.meters import read_fleet_kw
from coldflex_cloud.storage.steering import read_signal
from coldflex_shared.timegrid import HOUR, QUARTER, floor_to


def read_history(
    context: Context, db: sa.Connection, reach: timedelta, end: datetime, now: datetime
) -> History | None:
    """From `reach` before now up to `end`, or None if no price was ever broadcast in that time."""
    start = floor_to(now - reach, HOUR)
    quarters, past = (end - start) // QUARTER, (now - start) // QUARTER
    signal = read_signal(db, "broadcast_eur_per_mwh", start, quarters)
    signal[past:] = planned_signal(context, db, start + past * QUARTER, quarters - past, now)
    priced = ~np.isnan(signal)
    if not priced[:past].any():
        return None
    # Without prices stores rest at their own setpoints, which they recover from as from an order.
    disturbed = (read_due_kw(db, start, quarters) != 0) | ~priced
    power_kw = read_fleet_kw(db, context.fleet.read(db, now), start, quarters)
    power_kw[disturbed_by(disturbed, context.config.market, context.config.bidding)] = np.nan
    bridged = np.interp(np.arange(quarters), np.flatnonzero(priced), signal[priced])
    history = History(start, bridged + context.policy.tariff_eur_per_mwh(start, quarters), power_kw)
    return history.since(floor_to(start + int(priced.argmax()) * QUARTER, HOUR))
