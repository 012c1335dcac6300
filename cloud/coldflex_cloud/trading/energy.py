"""The gate 45 minutes ahead: freeze the quarter's baseline, then bid mFRR energy."""

from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.bidding.energy import Headroom, energy_bids
from coldflex_cloud.config import TradingSettings
from coldflex_cloud.fleet.outlook import fleet_battery
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.markets.rules import ENERGY_GATE
from coldflex_cloud.storage.intraday import is_near_curtailment
from coldflex_cloud.storage.positions import read_awards, write_positions, write_site_quarters
from coldflex_cloud.trading.courier import counterparty, queue_bids
from coldflex_cloud.trading.desk import Desk, is_traded

_TARIFF_QUARTERS = 13


def bid_energy(desk: Desk, db: sa.Connection, quarter: datetime, now: datetime) -> None:
    if not is_traded(db, quarter):
        return
    config = desk.config
    fleet = desk.fleet.read(db, now)
    baseline_kw = fleet.planned_kw(quarter, 1)
    room_kw = {way: fleet.headroom_kw(way, quarter, 1) for way in DIRECTIONS}
    awards = read_awards(db, quarter, 1)
    offerable_kw = [
        _offerable_kw(
            float(room_kw[way].sum()),
            sum(award.quantity_kw for award in awards if award.direction == way),
            float(np.nansum(baseline_kw)),
            config.trading,
        )
        for way in DIRECTIONS
    ]
    if is_near_curtailment(db, quarter, config.market):
        offerable_kw = [0.0, 0.0]
    offers = energy_bids(
        desk.known_prices(now),
        quarter,
        fleet_battery(fleet, quarter, 1),
        Headroom(*offerable_kw),
        awards,
        desk.tariff_eur_per_mwh(quarter, _TARIFF_QUARTERS),
        config.market,
        config.bidding,
    )
    frozen = {"baseline_kw": baseline_kw, "up_kw": room_kw["up"], "down_kw": room_kw["down"]}
    write_site_quarters(db, quarter, fleet.sites, **frozen)
    offered = {
        f"offered_{way}_kw": [sum(bid.quantity_kw for bid in offers if bid.direction == way)]
        for way in DIRECTIONS
    }
    write_positions(db, quarter, **offered)
    if offers:
        document = desk.bidder.energy_document(offers, "gate", now)
        tso = counterparty("tso", config.trading.live)
        queue_bids(db, tso, document, offers, config.market, quarter - ENERGY_GATE)


def _offerable_kw(
    headroom_kw: float, sold_kw: float, baseline_kw: float, trading: TradingSettings
) -> float:
    """What was sold, and beyond that only part of the headroom: the rest corrects and replaces.

    A voluntary bid too small to be told from the fleet's own noise is not made.
    """
    offer_kw = max(min(sold_kw, headroom_kw), trading.energy_bid_share * headroom_kw)
    return offer_kw if sold_kw > 0 or offer_kw >= trading.smallest_bid_share * baseline_kw else 0.0
