"""The gate 45 minutes ahead: freeze the quarter's baseline, then bid mFRR energy."""

from datetime import datetime

import sqlalchemy as sa

from coldflex_cloud.decisions.energy import decide_energy
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.rules import ENERGY_GATE
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.outbox import counterparty, queue_bids
from coldflex_cloud.storage.claims import read_bias_kw
from coldflex_cloud.storage.intraday import is_near_curtailment, read_due_kw
from coldflex_cloud.storage.jobs import is_traded
from coldflex_cloud.storage.positions import read_awards, write_positions, write_site_quarters
from coldflex_shared.timegrid import DAY


def bid_energy(context: Context, db: sa.Connection, quarter: datetime, now: datetime) -> None:
    if not is_traded(db, quarter):
        return
    config, fleet, known = context.config, context.fleet.read(db, now), context.known_prices(now)
    awards, due_kw = read_awards(db, quarter, 1), read_due_kw(db, quarter - DAY, 96)
    is_near = is_near_curtailment(db, quarter, config.market)

    offers = []
    if context.is_in_mode(db, quarter):
        offers = decide_energy(quarter, fleet, awards, due_kw, is_near, known, context.policy)

    frozen = {f"{way}_kw": fleet.headroom_kw(way, quarter, 1) for way in DIRECTIONS}
    frozen["baseline_kw"] = fleet.planned_kw(quarter, 1)
    frozen["bias_kw"] = read_bias_kw(db, fleet.sites)
    frozen["holding_kw"] = fleet.holding_kw(quarter)
    write_site_quarters(db, quarter, fleet.sites, **frozen)
    offered = {
        f"offered_{way}_kw": [sum(bid.quantity_kw for bid in offers if bid.direction == way)]
        for way in DIRECTIONS
    }
    write_positions(db, quarter, **offered)
    if offers:
        document = context.bidder.energy_document(offers, "gate", now)
        tso = counterparty("tso", config.trading.live)
        queue_bids(db, tso, document, offers, config.market, quarter - ENERGY_GATE)
