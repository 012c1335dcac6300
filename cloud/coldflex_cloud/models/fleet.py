"""What is known about every store at one moment."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from coldflex_cloud.models.battery import Battery
from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.messages import ActivationCost, ColdStore, Direction, Plan
from coldflex_shared.timegrid import QUARTER

SILENT_AFTER = timedelta(minutes=5.5)
# A report from further ahead than this says nothing about the present.
CLOCK_TOLERANCE = timedelta(minutes=2)
# Two gateways under one id are looked for once a quarter.
TWINS_LAST = timedelta(minutes=30)
PLAN_STALE_AFTER = timedelta(minutes=90)
# A store that has been gone this long is no longer bought for.
PLAN_FORGOTTEN_AFTER = timedelta(days=3)
REFUSAL_LASTS = timedelta(minutes=30)


@dataclass(frozen=True)
class SitePlan:
    """A Plan message as arrays, with the headroom that lasts through a longest activation."""

    made_at: datetime
    start: datetime
    series: dict[str, Floats]
    cold_store: ColdStore | None
    stores: int = 1
    """A backtest has one plan for many like stores."""
    efficiency: float = 1.0
    """Of charging, and again of discharging. A gateway reports none."""
    activation_cost: ActivationCost | None = None
    pack_steps_kw: tuple[tuple[float, ...], ...] = ()
    """For each pack, by quarter as far as they are known."""

    @classmethod
    def from_message(cls, plan: Plan, minutes: int) -> "SitePlan":
        power_kw = np.array(plan.power_kw)
        series = {"power": power_kw, "holding": power_kw, "up": 0 * power_kw, "down": 0 * power_kw}
        lasting = [room for room in plan.headroom if room.minutes >= minutes]
        steps_kw: tuple[tuple[float, ...], ...] = ()
        if lasting:
            room = min(lasting, key=lambda room: room.minutes)
            series |= {"up": np.minimum(room.up_kw, power_kw), "down": np.array(room.down_kw)}
            steps_kw = room.pack_steps_kw
        if plan.cold_store is not None:
            series["holding"] = np.array(plan.cold_store.holding_kw)
        return cls(
            plan.made_at,
            plan.start,
            series,
            plan.cold_store,
            activation_cost=plan.activation_cost,
            pack_steps_kw=steps_kw,
        )


@dataclass(frozen=True)
class Fleet:
    """Arrays run over `sites`, which is sorted so that no result depends on arrival order."""

    now: datetime
    sites: tuple[str, ...]
    plans: tuple[SitePlan | None, ...]
    reporting: Bools
    controllable: Bools

    def without(self, left_out: Bools) -> "Fleet":
        """The same sites, but with nothing known of those left out."""
        plans = tuple(None if out else plan for plan, out in zip(self.plans, left_out, strict=True))
        flags = self.reporting & ~left_out, self.controllable & ~left_out
        return Fleet(self.now, self.sites, plans, *flags)

    def planned_kw(self, start: datetime, quarters: int) -> Floats:
        """[site, quarter]; NaN where a site has no current plan."""
        return self._planned("power", start, quarters)

    def headroom_kw(self, direction: Direction, start: datetime, quarters: int) -> Floats:
        """[site, quarter]; nothing from a site that cannot be counted on."""
        headroom_kw = np.nan_to_num(self._planned(direction, start, quarters))
        return headroom_kw * self.controllable[:, None]

    def holding_kw(self, quarter: datetime) -> Floats:
        """[site, 1], at constant setpoints. NaN for a store that is not steered or has no plan."""
        is_steered = self.controllable[:, None] & ~np.isnan(self.planned_kw(quarter, 1))
        return np.where(is_steered, self.outlook_kw("holding", quarter, 1), np.nan)

    def pack_steps_kw(self, quarter: datetime) -> Floats:
        """[site, pack]: of the up headroom, and never more, what each pack sheds as one step."""
        packs = max((len(plan.pack_steps_kw) for plan in self.plans if plan), default=0)
        steps_kw = np.zeros((len(self.sites), packs))
        if not packs:
            return steps_kw
        for row, plan in zip(steps_kw, self.plans, strict=True):
            if plan is not None and (index := (quarter - plan.start) // QUARTER) >= 0:
                row[: len(plan.pack_steps_kw)] = [
                    kw[index] if index < len(kw) else 0.0 for kw in plan.pack_steps_kw
                ]
        claimed_kw = np.maximum(steps_kw.sum(axis=1, keepdims=True), 1e-9)
        steps_kw *= np.minimum(self.headroom_kw("up", quarter, 1) / claimed_kw, 1.0)
        return steps_kw

    def outlook_kw(self, series: str, start: datetime, quarters: int) -> Floats:
        """[site, quarter]; beyond a plan's horizon, its value at the same time of day."""
        result = np.zeros((len(self.sites), quarters))
        for row, plan in zip(result, self.plans, strict=True):
            if plan is None or self.now - plan.made_at > PLAN_FORGOTTEN_AFTER:
                continue
            values = plan.series[series]
            if len(values):
                index = ((start - plan.start) // QUARTER + np.arange(quarters)) % 96
                row[:] = np.append(values, values.mean())[np.minimum(index, len(values))]
        return result

    def _planned(self, series: str, start: datetime, quarters: int) -> Floats:
        result = np.full((len(self.sites), quarters), np.nan)
        for index, plan in enumerate(self.plans):
            if plan is not None and self.now - plan.made_at <= PLAN_STALE_AFTER:
                offset = (start - plan.start) // QUARTER
                values = plan.series[series][max(offset, 0) : max(offset + quarters, 0)]
                first = max(-offset, 0)
                result[index, first : first + len(values)] = values
        return result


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
        efficiency=min((plan.efficiency for plan in fleet.plans if plan), default=1.0),
    )
