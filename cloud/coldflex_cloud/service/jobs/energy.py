"""The gate 45 minutes ahead: freeze the quarter's baseline, then bid mFRR energy."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.config import TradingSettings
from coldflex_cloud.decisions.energy import Headroom, energy_bids
from coldflex_cloud.markets.products import DIRECTIONS, EnergyBid
from coldflex_cloud.markets.rules import ENERGY_GATE, MAX_ENERGY_EUR_PER_MWH
from coldflex_cloud.models.fleet import fleet_battery
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.outbox import counterparty, queue_bids
from coldflex_cloud.settings import BiddingSettings
from coldflex_cloud.storage.intraday import is_near_curtailment, read_due_kw
from coldflex_cloud.storage.jobs import is_traded
from coldflex_cloud.storage.positions import read_awards, write_positions, write_site_quarters
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY

_TARIFF_QUARTERS = 13
_USUAL_ACTIVATIONS = 3
# Of the fleet's power: about one standard deviation of the frozen plans, in simulation.
_BASELINE_ERROR = 0.1
_RELUCTANCE_EUR_PER_MWH = 1000.0


def bid_energy(context: Context, db: sa.Connection, quarter: datetime, now: datetime) -> None:
    if not is_traded(db, quarter):
        return
    config = context.config
    fleet = context.fleet.read(db, now)
    baseline_kw = fleet.planned_kw(quarter, 1)
    room_kw = {way: fleet.headroom_kw(way, quarter, 1) for way in DIRECTIONS}
    awards = read_awards(db, quarter, 1)
    fleet_kw = float(np.nansum(baseline_kw))
    headroom_kw = np.array([room_kw[way].sum() for way in DIRECTIONS])
    sold_kw = [sum(one.quantity_kw for one in awards if one.direction == way) for way in DIRECTIONS]
    willing_kw = offerable_kw(headroom_kw, fleet_kw, config.trading)
    if is_near_curtailment(db, quarter, config.market):
        willing_kw[:] = 0
    offers = energy_bids(
        context.known_prices(now),
        quarter,
        fleet_battery(fleet, quarter, 1),
        Headroom(*np.maximum(willing_kw, np.minimum(sold_kw, headroom_kw)).tolist()),
        awards,
        context.tariff_eur_per_mwh(quarter, _TARIFF_QUARTERS),
        config.market,
        _sparing_writes(db, quarter, config.bidding),
    )
    offers = [bid if willing_kw[DIRECTIONS.index(bid.direction)] else _dear(bid) for bid in offers]
    if not context.is_in_mode(db, quarter):
        offers = []
    frozen = {"baseline_kw": baseline_kw, "up_kw": room_kw["up"], "down_kw": room_kw["down"]}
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


def _sparing_writes(
    db: sa.Connection, quarter: datetime, bidding: BiddingSettings
) -> BiddingSettings:
    """Activations use up the stores' setpoint writes, so each of the last day raises the margin.

    Without this, frequent small gains leave no headroom for the large ones or for what was sold.
    """
    active = read_due_kw(db, quarter - DAY, 96) != 0
    activations = int(np.diff(active.astype(int), prepend=0).clip(0).sum())
    margin = bidding.energy_margin_eur_per_mwh * (1 + activations / _USUAL_ACTIVATIONS) ** 2
    return bidding.model_copy(update={"energy_margin_eur_per_mwh": margin})


def offerable_kw(headroom_kw: Floats, fleet_kw: Floats | float, trading: TradingSettings) -> Floats:
    """Part of the headroom: the rest makes up for the baseline's error and replaces stores.

    Nothing, where that would be too small to be told from the fleet's own noise.
    """
    offer_kw = trading.energy_bid_share * (headroom_kw - _BASELINE_ERROR * fleet_kw)
    return np.where(offer_kw >= trading.smallest_bid_share * fleet_kw, offer_kw, 0.0)


def _dear(bid: EnergyBid) -> EnergyBid:
    """Sold capacity must be offered even when it would be hard to deliver well."""
    sign = 1 if bid.direction == "up" else -1
    price = min(sign * bid.price_eur_per_mwh + _RELUCTANCE_EUR_PER_MWH, MAX_ENERGY_EUR_PER_MWH)
    return replace(bid, price_eur_per_mwh=round(sign * price, 2))
