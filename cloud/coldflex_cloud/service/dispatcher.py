"""Keeps the stores' commands in step with the accepted orders and the meters.

Orders, shares and the plans from before the run live in the database, so after a restart or a
take-over it carries on where it was.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.dispatch.activation import Run
from coldflex_cloud.decisions.dispatch.tasks import (
    LONGEST_RUN,
    DispatchDecision,
    can_deliver,
    decide_dispatch,
    latest_run,
)
from coldflex_cloud.markets.products import Order
from coldflex_cloud.markets.ramp import SLOT
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.metering import LONGEST_GAP
from coldflex_cloud.models.rebound import STAGGER, recovery_delay
from coldflex_cloud.storage.arrivals import read_expected_kw
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.positions import (
    read_dispatched_kwh,
    read_site_quarters,
    write_site_quarters,
)
from coldflex_cloud.storage.runs import RunRecord, note_progress, open_run
from coldflex_cloud.storage.telemetry import read_meters
from coldflex_shared.arrays import Floats
from coldflex_shared.link import Outgoing
from coldflex_shared.messages import Dispatch
from coldflex_shared.timegrid import QUARTER, floor_to

REVISE_EVERY = timedelta(seconds=60)
# Gateways come back up to half a minute after the cloud, and the broker keeps nothing for them.
_AFTER_S = (0, 5, 15, 35)


class Dispatcher:
    def __init__(self, fleet: FleetReader, rules: MarketRules) -> None:
        self._fleet, self._rules = fleet, rules
        self._revised: tuple[datetime, list[float]] | None = None
        self._commanded: set[str] = set()
        self._sent: Iterable[Outgoing] = ()
        self._repeats = Repeats()

    @property
    def active(self) -> bool:
        return self._revised is not None

    def can_deliver(self, db: sa.Connection, order: Order, now: datetime) -> bool:
        first = order.start - LONGEST_RUN * QUARTER
        ordered_kw = read_due_kw(db, first, LONGEST_RUN + 1)
        ordered_kw[-1] += order.reduction_kw
        if not ordered_kw[-1]:
            return False
        fleet, (start, _) = self._fleet.read(db, now), latest_run(first, ordered_kw)
        run, _, _ = self._read_run(db, fleet, start, order.start, ordered_kw[-1:])
        return can_deliver(ordered_kw[-1], run.headroom_kw.sum(), self._rules)

    def step(self, db: sa.Connection, now: datetime, connection: int) -> Iterable[Outgoing]:
        is_repeat_due = self._repeats.is_due(now, connection)
        first = floor_to(now) - LONGEST_RUN * QUARTER
        ordered_kw = read_due_kw(db, first, LONGEST_RUN + 2)
        if not ordered_kw[(now - SLOT - first) // QUARTER :].any():
            self._revised, self._commanded = None, set()
            return []
        if self._revised is not None:
            at, orders = self._revised
            if orders == ordered_kw.tolist() and at <= now < at + REVISE_EVERY:
                return self._sent if is_repeat_due else []
        fleet = self._fleet.read(db, now)
        start, run_kw = latest_run(first, ordered_kw, recovery_delay(self._rules) + STAGGER)
        run, shares_kw, record = self._read_run(db, fleet, start, start, run_kw)
        meters, expected_kw = {}, {}
        if ordered_kw[LONGEST_RUN]:
            meters = read_meters(db, floor_to(now) - LONGEST_GAP, now)
            expected_kw = read_expected_kw(db, now)
        recent_kwh = read_dispatched_kwh(db, fleet.sites, start)

        decision = decide_dispatch(
            run, fleet, shares_kw, record.gain, meters, recent_kwh, self._rules, expected_kw
        )

        _store_shares(db, fleet.sites, start, shares_kw, decision.shares_kw)
        self._commanded |= record.commanded | set(decision.tasks)
        if decision.gain != record.gain or not self._commanded <= record.commanded:
            note_progress(db, start, now, decision.gain, self._commanded)
        self._revised = now, ordered_kw.tolist()
        self._sent = _Commands(decision, tuple(sorted(self._commanded)), now)
        return self._sent

    def _read_run(
        self, db: sa.Connection, fleet: Fleet, began: datetime, start: datetime, ordered_kw: Floats
    ) -> tuple[Run, Floats, RunRecord]:
        """The quarters from `start` of the run that `began`, and the shares given out so far."""
        quarters, before = len(ordered_kw), open_run(db, began, fleet)
        frozen = read_site_quarters(
            db, start, quarters, fleet.sites, ("baseline_kw", "dispatched_kw")
        )
        planned_kw = before.planned_kw[:, (start - began) // QUARTER :][:, :quarters]
        baseline_kw = np.where(np.isnan(frozen["baseline_kw"]), planned_kw, frozen["baseline_kw"])
        up_kw, down_kw = before.up_kw, before.down_kw
        off_plan_kw = baseline_kw - planned_kw
        headroom_kw = np.where(ordered_kw > 0, up_kw + off_plan_kw, down_kw - off_plan_kw)
        usable = fleet.controllable[:, None] & ~np.isnan(frozen["baseline_kw"]) & (ordered_kw != 0)
        headroom_kw = np.where(usable, np.maximum(np.nan_to_num(headroom_kw), 0), 0)
        run = Run(start, ordered_kw, np.nan_to_num(baseline_kw), headroom_kw, before.steps_kw)
        return run, np.nan_to_num(frozen["dispatched_kw"]) * np.sign(ordered_kw), before


@dataclass(frozen=True)
class _Commands:
    """Sent every minute, so a command lost with a connection is soon replaced."""

    decision: DispatchDecision
    sites: tuple[str, ...]
    now: datetime

    def __iter__(self) -> Iterator[Outgoing]:
        name, now = f"dispatch-{self.now.isoformat()}", self.now
        for site in self.sites:
            task = self.decision.tasks.get(site, ())
            command = Dispatch(
                id=name,
                issued_at=now,
                expires_at=task[-1].end if task else now + QUARTER,
                segments=task,
                packs_only=site in self.decision.packs_only,
            )
            yield Outgoing(site, command)


def _store_shares(
    db: sa.Connection, sites: Sequence[str], start: datetime, before_kw: Floats, shares_kw: Floats
) -> None:
    changed = ~np.isclose(shares_kw, before_kw)
    for index in np.flatnonzero(changed.any(axis=0)).tolist():
        rows = np.flatnonzero(changed[:, index]).tolist()
        names, split_kw = [sites[row] for row in rows], np.abs(shares_kw[rows, index, None])
        write_site_quarters(db, start + index * QUARTER, names, dispatched_kw=split_kw)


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
