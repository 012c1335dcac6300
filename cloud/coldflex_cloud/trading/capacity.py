"""The 07:30 gate: mFRR capacity for tomorrow, at most what the fleet holds with 90 % confidence."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.bidding.capacity import capacity_bids
from coldflex_cloud.fleet.firm import ERROR_DAYS, Record, firm_share, forecast_headroom_kw
from coldflex_cloud.fleet.outlook import fleet_battery
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.rules import capacity_gate
from coldflex_cloud.storage.positions import read_ordered_kw, read_positions, write_positions
from coldflex_cloud.trading.courier import counterparty, queue_bids
from coldflex_cloud.trading.desk import Desk
from coldflex_shared.timegrid import DAY, QUARTER, floor_to, local_day, quarters_in


def bid_capacity(desk: Desk, db: sa.Connection, start: datetime, now: datetime) -> None:
    config, day = desk.config, local_day(start)
    quarters = quarters_in(day)
    fleet = desk.fleet.read(db, now)
    since = floor_to(now) - ERROR_DAYS * DAY
    past = read_positions(db, since, ERROR_DAYS * 96)
    columns = {}
    for direction in DIRECTIONS:
        record = Record(since, past[f"forecast_{direction}_kw"], past[f"actual_{direction}_kw"])
        outlook_kw = fleet.outlook_kw(direction, start, quarters)[fleet.controllable].sum(axis=0)
        forecast_kw = forecast_headroom_kw(record, start, outlook_kw)
        columns[f"forecast_{direction}_kw"] = forecast_kw
        columns[f"firm_{direction}_kw"] = forecast_kw * firm_share(record)
    offers = capacity_bids(
        desk.known_prices(now),
        day,
        fleet_battery(fleet, start, quarters),
        columns["firm_up_kw"],
        columns["firm_down_kw"],
        desk.tariff_eur_per_mwh(start, quarters),
        config.market,
        config.bidding,
    )
    write_positions(db, start, **columns)
    if offers:
        document = desk.bidder.capacity_document(day, offers, "gate", now)
        tso = counterparty("tso", config.trading.live)
        queue_bids(db, tso, document, offers, config.market, capacity_gate(day))


def record_headroom(desk: Desk, db: sa.Connection, quarter: datetime, now: datetime) -> None:
    """What the fleet could deliver if it were ordered now: the "actual" of the P90 rule.

    Headroom covers a longest activation from its start. While one is under way, the headroom
    found at its start therefore still stands.
    """
    if read_ordered_kw(db, quarter - QUARTER, 1)[0]:
        before = read_positions(db, quarter - QUARTER, 1)
        actual = {f"actual_{way}_kw": before[f"actual_{way}_kw"] for way in DIRECTIONS}
    else:
        fleet = desk.fleet.read(db, now)
        actual = {
            f"actual_{way}_kw": np.sum(fleet.headroom_kw(way, quarter, 1), axis=0)
            for way in DIRECTIONS
        }
    write_positions(db, quarter, **actual)
