"""The honest baseline: the same store under the warmest fixed setpoints that keep the limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from coldflex_shared.arrays import Bools, Floats, Ints
from coldflex_sim.plant.design import StoreDesign, join_cases, quirks_of
from coldflex_sim.plant.store import Plant, Truth
from coldflex_sim.plant.tally import Trace

WARM_UP = timedelta(days=2)
CHEAP_CASES = 250
"""Up to this many cases, a step costs little more than for one, so candidates run side by side."""


@dataclass(frozen=True, eq=False)
class Baseline:
    setpoint_c: Floats
    trace: Trace
    truth: Truth
    """At the end of the period, with totals over the period."""
    cold_gained_kwh: float
    """Stored cold at the end less that at the start, as electricity."""


def honest_baselines(
    designs: Sequence[StoreDesign], start: datetime, end: datetime
) -> list[Baseline]:
    """A baseline a store, its setpoints chosen with hindsight to the controllers' steps.

    Every candidate has been running since well before `start`, so it enters the period in its own
    steady state and cannot live on cold that somebody else paid for. A case that no setpoint keeps
    within limits gets the coldest allowed, and its breaches show in `truth`.
    """
    per_k, coldest, warmest = _candidates(designs)
    steps = _search(designs, start, end, per_k, coldest, warmest)
    while True:
        plant = _warmed_up(designs, start, steps / per_k, keep_trace=True)
        cold_before_kwh = [store.truth().stored_cold_kwh for store in plant.stores]
        plant.advance_to(end)
        # Cases share a rack, so one that passed beside other candidates may still fail here.
        failing = _too_warm(plant) & (steps > coldest)
        if not failing.any():
            break
        steps = steps - failing
    baselines = []
    for index, store in enumerate(plant.stores):
        truth = store.truth()
        gained_kwh = truth.stored_cold_kwh - cold_before_kwh[index]
        setpoint_c = (steps / per_k)[plant.store_of_case == index]
        baselines.append(Baseline(setpoint_c, store.trace(), truth, gained_kwh))
    return baselines


def _candidates(designs: Sequence[StoreDesign]) -> tuple[Floats, Ints, Ints]:
    """Each controller's steps to a kelvin, and in those steps its coldest and warmest setpoint.

    Between them the true cut-out and cut-in lie within the air limits, by day and by night.
    """
    cases, quirks = join_cases([design.cases for design in designs]), quirks_of(designs)
    per_k = np.full(len(cases), 10.0)
    coldest_c, warmest_c = cases.air_min_c, cases.air_max_c - cases.differential_k
    if quirks is not None:
        per_k = np.rint(1 / quirks.setpoint_step_k)
        coldest_c = coldest_c + quirks.air_error_k
        warmest_c = warmest_c + quirks.air_error_k - quirks.night_offset_k
    coldest, warmest = np.ceil(per_k * coldest_c - 1e-6), np.floor(per_k * warmest_c + 1e-6)
    return per_k, coldest.astype(np.int64), warmest.astype(np.int64)


def _search(
    designs: Sequence[StoreDesign],
    start: datetime,
    end: datetime,
    per_k: Floats,
    coldest: Ints,
    warmest: Ints,
) -> Ints:
    """Narrow, for every case at once, the gap between a setpoint that passes and one that fails."""
    passes, fails = coldest, warmest + 1
    while (gap := int((fails - passes).max())) > 1:
        copies = int(np.clip(CHEAP_CASES // len(coldest), 1, gap - 1))
        shares = np.arange(1, copies + 1)[:, None] / (copies + 1)
        tried = passes + np.floor(shares * (fails - passes) + 1e-9).astype(np.int64)
        plant = _warmed_up(list(designs) * copies, start, (tried / per_k).ravel(), keep_trace=False)
        plant.advance_to(end)
        too_warm = _too_warm(plant).reshape(tried.shape)
        passes = np.where(too_warm, passes, tried).max(axis=0)
        fails = np.where(too_warm & (tried > passes), tried, fails).min(axis=0)
    return passes


def _warmed_up(
    designs: Sequence[StoreDesign], start: datetime, setpoint_c: Floats, *, keep_trace: bool
) -> Plant:
    plant = Plant(designs, start - WARM_UP, setpoint_c=setpoint_c, keep_trace=keep_trace)
    plant.advance_to(start)
    plant.reset_tally()
    return plant


def _too_warm(plant: Plant) -> Bools:
    return plant.tally.food_minutes_over + plant.tally.air_minutes_over > 0
