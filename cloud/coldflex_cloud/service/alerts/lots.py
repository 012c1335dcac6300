"""A warning for a fleet that is too small for the lots in which it trades."""

from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.markets.lots import exchange_lot_kw
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_shared.timegrid import QUARTER, floor_to

# Rounding to the nearest lot misses by a quarter of a lot on average: here 5 % of the load.
_LARGEST_LOT_SHARE = 0.2


def warn_of_large_lots(db: sa.Connection, config: CloudConfig, fleet: Fleet, now: datetime) -> None:
    """Once for each size of lot."""
    start, lot_kw = floor_to(now) + QUARTER, config.market.lot_kw
    load_kw = float(fleet.outlook_kw("power", start, 96).sum(axis=0).mean())
    step_kw = exchange_lot_kw(config.market)
    if not config.trading.on_retailer and 0 < load_kw * _LARGEST_LOT_SHARE < step_kw:
        message = (
            f"the fleet draws {load_kw:.0f} kW and buys in steps of {step_kw:g} kW, so rounding "
            "alone leaves much of its energy to imbalance; set trading.energy_contract: retailer"
        )
        raise_alert(db, now, "small-fleet", f"energy {lot_kw:g}", message)
    room_kw = max(float(fleet.headroom_kw(way, start, 4).sum(axis=0).max()) for way in DIRECTIONS)
    if 0 < room_kw * config.trading.energy_bid_share < lot_kw:
        message = (
            f"the fleet's headroom of {room_kw:.0f} kW is too little for bids in lots of "
            f"{lot_kw:g} kW; join a balance responsible party's pool and lower market.lot_kw"
        )
        raise_alert(db, now, "small-fleet", f"reserve {lot_kw:g}", message)
