"""Keeps the stores' commands in step with the accepted orders and the meters.

Orders and shares live in the database, so after a restart it carries on where it was.
"""

from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.dispatch.activation import Run, site_segments
from coldflex_cloud.decisions.dispatch.feedback import correction_kw, measure_progress
from coldflex_cloud.decisions.dispatch.split import call_order, split_order
from coldflex_cloud.markets.products import Order
from coldflex_cloud.markets.ramp import SLOT, ramp
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.metering import LONGEST_GAP
from coldflex_cloud.models.rebound import STAGGER, recovery_delay
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.positions import (
    read_dispatched_kwh,
    read_site_quarters,
    write_site_quarters,
)
from coldflex_cloud.storage.telemetry import read_meters
from coldflex_shared.arrays import Floats
from coldflex_shared.link import Outgoing
from coldflex_shared.messages import Dispatch
from coldflex_shared.timegrid import QUARTER, floor_to

REVISE_EVERY = timedelta(seconds=60)
# Too little of the quarter is left after this for a correction to be worth its setpoint writes.
_LAST_CORRECTION = timedelta(minutes=13.5)
_LONGEST_RUN = 17
# Below zero, the called stores offset what the others deliver by chance.
_GAIN_RANGE = (-1.0, 4.0)
# Gateways come back up to half a minute after the cloud, and the broker keeps nothing for them.
_AFTER_S = (0, 5, 15, 35)


class Dispatcher:
    def __init__(self, fleet: FleetReader, rules: MarketRules) -> None:
        self._fleet, self._rules = fleet, rules
        self._revised: tuple[datetime, list[float]] | None = None
        self._before_run: tuple[datetime, Fleet] | None = None
        self._commanded: set[str] = set()
        self._sent: list[Outgoing] = []
        self._repeats = Repeats()
        self._gain = 1.0

    @property
    def active(self) -> bool:
        return self._revised is not None

    def can_deliver(self, db: sa.Connection, order: Order, now: datetime) -> bool:
        first = order.start - _LONGEST_RUN * QUARTER
        ordered_kw = read_due_kw(db, first, _LONGEST_RUN + 1)
        ordered_kw[-1] += order.reduction_kw
        if not ordered_kw[-1]:
            return False
        fleet, (start, _) = self._fleet.read(db, now), _latest_run(first, ordered_kw)
        run, _ = self._read_run(db, fleet, start, order.start, ordered_kw[-1:])
        headroom_kw = run.headroom_kw.sum()
        return bool(headroom_kw >= abs(ordered_kw[-1]) * (1 - self._rules.delivery_tolerance))

    def step(self, db: sa.Connection, now: datetime, connection: int) -> list[Outgoing]:
        is_repeat_due = self._repeats.is_due(now, connection)
        first = floor_to(now) - _LONGEST_RUN * QUARTER
        ordered_kw = read_due_kw(db, first, _LONGEST_RUN + 2)
        if not ordered_kw[(now - SLOT - first) // QUARTER :].any():
            self._revised, self._commanded = None, set()
            return []
        if self._revised is not None:
            at, orders = self._revised
            if orders == ordered_kw.tolist() and at <= now < at + REVISE_EVERY:
                return self._sent if is_repeat_due else []
        fleet = self._fleet.read(db, now)
        start, run_kw = _latest_run(first, ordered_kw, recovery_delay(self._rules) + STAGGER)
        run, shares_kw = self._read_run(db, fleet, start, start, run_kw)
        gain = self._correct(db, fleet, run, shares_kw)
        self._assign(db, fleet, run, shares_kw, gain)
        self._revised = now, ordered_kw.tolist()
        self._sent = self._commands(fleet, run, shares_kw, gain)
        return self._sent

    def _read_run(
        self, db: sa.Connection, fleet: Fleet, began: datetime, start: datetime, ordered_kw: Floats
    ) -> tuple[Run, Floats]:
        """The quarters from `start` of the run that `began`, and the shares given out so far."""
        quarters = len(ordered_kw)
        # Plans made during an activation contain it, so those from before it are the reference.
        if self._before_run is None or self._before_run[0] != began:
            self._before_run = began, fleet
        earlier = self._before_run[1].over(fleet.sites)

        frozen = read_site_quarters(db, start, quarters, fleet.sites)
        planned_kw = earlier.planned_kw(start, quarters)
        baseline_kw = np.where(np.isnan(frozen["baseline_kw"]), planned_kw, frozen["baseline_kw"])
        up_kw, down_kw = (earlier.headroom_kw(way, began + QUARTER, 1) for way in ("up", "down"))
        off_plan_kw = baseline_kw - planned_kw
        headroom_kw = np.where(ordered_kw > 0, up_kw + off_plan_kw, down_kw - off_plan_kw)
        usable = fleet.controllable[:, None] & ~np.isnan(frozen["baseline_kw"]) & (ordered_kw != 0)
        headroom_kw = np.where(usable, np.maximum(np.nan_to_num(headroom_kw), 0), 0)
        run = Run(start, ordered_kw, np.nan_to_num(baseline_kw), headroom_kw)
        return run, np.nan_to_num(frozen["dispatched_kw"]) * np.sign(ordered_kw)

    def _correct(self, db: sa.Connection, fleet: Fleet, run: Run, shares_kw: Floats) -> float:
        quarter = floor_to(fleet.now)
        index = (quarter - run.start) // QUARTER
        if index < 0 or not run.ordered_kw[index] or fleet.now == quarter:
            self._gain = 1.0
        elif fleet.now - quarter < _LAST_CORRECTION:
            meters = read_meters(db, quarter - LONGEST_GAP, fleet.now)
            heard = zip(fleet.sites, fleet.reporting & (run.baseline_kw[:, index] > 0), strict=True)
            meters = {site: meters[site] for site, is_heard in heard if is_heard and site in meters}
            extra_kw = correction_kw(
                measure_progress(meters, fleet.sites, run.baseline_kw[:, index], quarter),
                called=(shares_kw[:, index] != 0) & fleet.controllable,
                due_kw=float(ramp(run.ordered_kw)[index]),
                planned_kw=run.planned_kw(fleet.now),
                elapsed=(fleet.now - quarter) / QUARTER,
            )
            self._gain = float(np.clip(1 + extra_kw / run.ordered_kw[index], *_GAIN_RANGE))
        return self._gain

    def _assign(
        self, db: sa.Connection, fleet: Fleet, run: Run, shares_kw: Floats, gain: float
    ) -> None:
        """Split anew every order that is not over, which replaces stores that have dropped out."""
        recent_kwh = read_dispatched_kwh(db, fleet.sites, run.start)
        current = (floor_to(fleet.now) - run.start) // QUARTER
        for index in np.flatnonzero(run.ordered_kw).tolist():
            if index < current:
                continue
            headroom_kw = run.headroom_kw[:, index]
            split_kw = split_order(
                abs(run.ordered_kw[index]) * (max(gain, 1.0) if index == current else 1.0),
                headroom_kw,
                call_order(headroom_kw, run.baseline_kw[:, index], recent_kwh),
                called_kw=np.abs(shares_kw[:, index - 1 : index + 1]).sum(axis=1),
            )
            # Stored shares sum to the order; the gain is applied on top.
            split_kw *= abs(run.ordered_kw[index]) / max(split_kw.sum(), 1e-9)
            changed = ~np.isclose(split_kw, np.abs(shares_kw[:, index]))
            names = [fleet.sites[site] for site in np.flatnonzero(changed)]
            quarter = run.start + index * QUARTER
            write_site_quarters(db, quarter, names, dispatched_kw=split_kw[changed, None])
            shares_kw[:, index] = split_kw * np.sign(run.ordered_kw[index])

    def _commands(self, fleet: Fleet, run: Run, shares_kw: Floats, gain: float) -> list[Outgoing]:
        """Sent every minute, so a command lost with a connection is soon replaced."""
        now = fleet.now
        tasks = site_segments(run, shares_kw, gain, now, recovery_delay(self._rules))
        segments = {fleet.sites[site]: task for site, task in tasks.items()}
        self._commanded |= set(segments)
        return [
            Outgoing(
                site,
                Dispatch(
                    id=f"dispatch-{now.isoformat()}",
                    issued_at=now,
                    expires_at=task[-1].end if task else now + QUARTER,
                    segments=task,
                ),
            )
            for site in sorted(self._commanded)
            for task in [segments.get(site, ())]
        ]


def _latest_run(
    first: datetime, ordered_kw: Floats, recovery: timedelta = timedelta(0)
) -> tuple[datetime, Floats]:
    """The last consecutive orders, from the quarter before them until the `recovery` is over."""
    last = int(np.flatnonzero(ordered_kw)[-1])
    before = max([0, *np.flatnonzero(ordered_kw[:last] == 0).tolist()])
    after = np.zeros(recovery // QUARTER + 1)
    return first + before * QUARTER, np.concatenate([[0], ordered_kw[before + 1 : last + 1], after])


class Repeats:
    """When to send the latest dispatch again after the broker has been away."""

    def __init__(self) -> None:
        self._connection: int | None = None
        self._due: list[datetime] = []

    def is_due(self, now: datetime, connection: int) -> bool:
        if self._connection not in (None, connection):
            self._due = [now + timedelta(seconds=seconds) for seconds in _AFTER_S]
        self._connection = connection
        before, self._due = self._due, [moment for moment in self._due if moment > now]
        return before != self._due
