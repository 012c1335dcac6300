"""The fleet as the bidder sees it."""

from datetime import datetime

import numpy as np

from coldflex_cloud.bidding.battery import Battery
from coldflex_cloud.fleet.state import Fleet


def fleet_battery(fleet: Fleet, start: datetime, quarters: int) -> Battery:
    """Every store's load, and the flexibility of those under control, as one battery."""
    stores = [
        plan.cold_store
        for plan, controllable in zip(fleet.plans, fleet.controllable, strict=True)
        if controllable and plan is not None and plan.cold_store is not None
    ]
    holding_kw = np.where(
        fleet.controllable[:, None],
        fleet.outlook_kw("holding", start, quarters),
        fleet.outlook_kw("power", start, quarters),
    ).sum(axis=0)
    capacity_kwh = sum(store.capacity_kwh for store in stores)
    leak_kw = sum(store.loss_per_hour * store.capacity_kwh for store in stores)
    return Battery(
        holding_kw=holding_kw,
        charge_kw=np.full(quarters, sum(store.charge_kw for store in stores), dtype=float),
        discharge_kw=np.minimum(sum(store.discharge_kw for store in stores), holding_kw),
        capacity_kwh=capacity_kwh,
        stored_kwh=sum(min(store.stored_kwh, store.capacity_kwh) for store in stores),
        loss_per_hour=leak_kw / capacity_kwh if capacity_kwh else 0.0,
    )
