"""The 07:30 gate: mFRR capacity for tomorrow, at most what the fleet holds with 90 % confidence."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.capacity import capacity_bids
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.rules import capacity_gate
from coldflex_cloud.models.firm.curve import Supply, priced_along
from coldflex_cloud.models.fleet import fleet_battery
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.firmness import read_firmness
from coldflex_cloud.service.outbox import counterparty, queue_bids
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.positions import read_positions, write_positions
from coldflex_shared.timegrid import QUARTER, local_day, quarters_in


def bid_capacity(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    config, day = context.config, local_day(start)
    quarters, known, fleet = (
        quarters_in(day),
        context.known_prices(now),
        context.fleet.read(db, now),
    )
    firm = read_firmness(db, fleet, day, known, config)
    offers = capacity_bids(
        known,
        day,
        fleet_battery(fleet, start, quarters),
        firm["up"].firm_kw,
        firm["down"].firm_kw,
        context.tariff_eur_per_mwh(start, quarters),
        config.market,
        config.bidding,
    )
    supply = {way: Supply.along(firm[way].curve, firm[way].firm_kw) for way in DIRECTIONS}
    offers = priced_along(offers, supply, start)
    columns = {f"forecast_{way}_kw": firm[way].forecast_kw for way in DIRECTIONS}
    columns |= {f"firm_{way}_kw": firm[way].firm_kw for way in DIRECTIONS}
    write_positions(db, start, **columns)
    if offers:
        document = context.bidder.capacity_document(day, offers, "gate", now)
        tso = counterparty("tso", config.trading.live)
        queue_bids(db, tso, document, offers, config.market, capacity_gate(day))


def record_headroom(context: Context, db: sa.Connection, quarter: datetime, now: datetime) -> None:
    """What the fleet could deliver if it were ordered now: the "actual" of the P90 rule.

    Headroom covers a longest activation from its start. While one is under way, the headroom
    found at its start therefore still stands.
    """
    if read_due_kw(db, quarter - QUARTER, 1)[0]:
        before = read_positions(db, quarter - QUARTER, 1)
        actual = {f"actual_{way}_kw": before[f"actual_{way}_kw"] for way in DIRECTIONS}
    else:
        fleet = context.fleet.read(db, now)
        actual = {
            f"actual_{way}_kw": np.sum(fleet.headroom_kw(way, quarter, 1), axis=0)
            for way in DIRECTIONS
        }
    write_positions(db, quarter, **actual)
