"""The 07:30 gate: mFRR capacity for tomorrow, at most what the fleet holds with 90 % confidence."""

from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.capacity import Asked, decide_capacity
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.rules import capacity_gate
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.outbox import counterparty, queue_bids
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.meters import read_deliveries
from coldflex_cloud.storage.positions import read_headroom_records, read_positions, write_positions
from coldflex_cloud.storage.questions import read_answers
from coldflex_shared.timegrid import QUARTER, local_day


def bid_capacity(context: Context, db: sa.Connection, start: datetime, now: datetime) -> None:
    config, day = context.config, local_day(start)
    fleet, records = context.fleet.read(db, now), read_headroom_records(db, now)
    known, asked = context.known_prices(now), read_asked(context, db, day, fleet)

    decision = decide_capacity(day, fleet, records, known, context.policy, asked=asked)

    columns = {f"forecast_{way}_kw": kw for way, kw in decision.forecast_kw.items()}
    columns |= {f"firm_{way}_kw": kw for way, kw in decision.firm_kw.items()}
    write_positions(db, start, **columns)
    if decision.bids:
        document = context.bidder.capacity_document(day, decision.bids, "gate", now)
        tso = counterparty("capacity", config.trading.live)
        queue_bids(db, tso, document, decision.bids, config.market, capacity_gate(day))


def read_asked(context: Context, db: sa.Connection, day: date, fleet: Fleet) -> Asked | None:
    """Of the stores that can be counted on now."""
    answers = read_answers(db, "capacity", day, fleet.sites, fleet.controllable.tolist())
    if answers is None:
        return None
    delivered = {way: read_deliveries(db, fleet.now, way=way).share for way in DIRECTIONS}
    return Asked.judged(answers, read_headroom_records(db, fleet.now), delivered, context.policy)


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
