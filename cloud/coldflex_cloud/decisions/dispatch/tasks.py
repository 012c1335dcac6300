"""Whether an order can be taken, and each store's task while it is delivered."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from coldflex_cloud.decisions.dispatch.activation import Run, site_segments
from coldflex_cloud.decisions.dispatch.feedback import asked_kw, measure_progress
from coldflex_cloud.decisions.dispatch.split import call_order, split_order
from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.rebound import recovery_delay
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import Segment
from coldflex_shared.timegrid import QUARTER, floor_to

LONGEST_RUN = 17
# Too little of the quarter is left after this for a correction to be worth its setpoint writes.
_LAST_CORRECTION = timedelta(minutes=13.5)
# Below zero, the called stores offset what the others deliver by chance.
_GAIN_RANGE = (-2.0, 6.0)


@dataclass(frozen=True)
class DispatchDecision:
    shares_kw: Floats
    """[site, quarter of the run]. They sum to the orders; the gain is applied on top."""
    gain: float
    tasks: Mapping[str, tuple[Segment, ...]]
    packs_only: frozenset[str] = frozenset()
    """The sites whose packs alone can meet their tasks."""


def can_deliver(ordered_kw: float, headroom_kw: float, rules: MarketRules) -> bool:
    return bool(ordered_kw and headroom_kw >= abs(ordered_kw) * (1 - rules.delivery_tolerance))


def decide_dispatch(
    run: Run,
    fleet: Fleet,
    shares_kw: Floats,
    gain: float,
    meters: Mapping[str, Floats],
    recent_kwh: Floats,
    rules: MarketRules,
    expected_kw: Mapping[str, float] | None = None,
) -> DispatchDecision:
    """`shares_kw` are the last decision's. `gain` and `meters` are those of the present quarter.

    `recent_kwh` is what each site has delivered in the day before the run, and `expected_kw` the
    power that sites foresee for the rest of the quarter.
    """
    gain = _corrected_gain(run, fleet, shares_kw, gain, meters, expected_kw or {})
    shares_kw = _split_anew(run, fleet.now, shares_kw, gain, recent_kwh)
    tasks = site_segments(run, shares_kw, gain, fleet.now, recovery_delay(rules))
    return DispatchDecision(
        shares_kw,
        gain,
        {fleet.sites[row]: task for row, task in tasks.items()},
        frozenset(fleet.sites[row] for row in _within_steps(run, fleet.now, shares_kw, gain)),
    )


def latest_run(
    first: datetime, ordered_kw: Floats, recovery: timedelta = timedelta(0)
) -> tuple[datetime, Floats]:
    """The last consecutive orders, from the quarter before them until the `recovery` is over."""
    last = int(np.flatnonzero(ordered_kw)[-1])
    before = max([0, *np.flatnonzero(ordered_kw[:last] == 0).tolist()])
    after = np.zeros(recovery // QUARTER + 1)
    return first + before * QUARTER, np.concatenate([[0], ordered_kw[before + 1 : last + 1], after])


def _corrected_gain(
    run: Run,
    fleet: Fleet,
    shares_kw: Floats,
    gain: float,
    meters: Mapping[str, Floats],
    expected_kw: Mapping[str, float],
) -> float:
    quarter = floor_to(fleet.now)
    index = (quarter - run.start) // QUARTER
    if index < 0 or not run.ordered_kw[index] or fleet.now == quarter:
        return 1.0
    if fleet.now - quarter >= _LAST_CORRECTION:
        return gain
    heard = zip(fleet.sites, fleet.reporting & (run.baseline_kw[:, index] > 0), strict=True)
    meters = {site: meters[site] for site, is_heard in heard if is_heard and site in meters}
    ordered_kw = run.ordered_kw[index]
    on_ramp = run.planned_kw(fleet.now) / ordered_kw
    total_kw = asked_kw(
        measure_progress(meters, expected_kw, fleet.sites, run.baseline_kw[:, index], quarter),
        tasks_kw=shares_kw[:, index] * (on_ramp + gain - 1),
        called=(shares_kw[:, index] != 0) & fleet.controllable,
        due_kw=float(ramp(run.ordered_kw)[index]),
        elapsed=(fleet.now - quarter) / QUARTER,
        load=abs(ordered_kw) / max(run.headroom_kw[:, index].sum(), 1e-9),
    )
    return float(np.clip(1 + total_kw / ordered_kw - on_ramp, *_GAIN_RANGE))


def _split_anew(
    run: Run, now: datetime, shares_kw: Floats, gain: float, recent_kwh: Floats
) -> Floats:
    """Every order that is not over, which replaces the stores that have dropped out."""
    shares_kw, current = shares_kw.copy(), (floor_to(now) - run.start) // QUARTER
    for index in np.flatnonzero(run.ordered_kw).tolist():
        if index < current:
            continue
        headroom_kw, baseline_kw = run.headroom_kw[:, index], run.baseline_kw[:, index]
        total_kw = abs(run.ordered_kw[index]) * (max(gain, 1.0) if index == current else 1.0)
        called_kw = np.abs(shares_kw[:, index - 1 : index + 1]).max(axis=1)
        steps_kw = run.steps_kw * (run.ordered_kw[index] > 0)
        rank = call_order(headroom_kw - steps_kw.sum(axis=1), baseline_kw, recent_kwh)
        split_kw = split_order(total_kw, headroom_kw, steps_kw, rank, called_kw)
        shares_kw[:, index] = split_kw * (run.ordered_kw[index] / max(split_kw.sum(), 1e-9))
    return shares_kw


def _within_steps(run: Run, now: datetime, shares_kw: Floats, gain: float) -> list[int]:
    """The sites that are asked for no more than their packs shed. No pack can draw more."""
    is_current = np.arange(len(run.ordered_kw)) == (floor_to(now) - run.start) // QUARTER
    tasks_kw, whole_kw = shares_kw * np.where(is_current, gain, 1.0), run.steps_kw.sum(axis=1)
    is_within = (tasks_kw.max(axis=1) <= whole_kw * (1 + 1e-6)) & (shares_kw >= 0).all(axis=1)
    return list(np.flatnonzero(is_within & (whole_kw > 0)).tolist())
