"""The runs without Coldflex: the honest baseline, the stores' own setpoints and the optimum."""

from datetime import datetime

import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_sim.plant.baseline import honest_baselines
from coldflex_sim.plant.design import join_cases
from coldflex_sim.plant.store import Plant
from coldflex_sim.trial.logbook import Logbook
from coldflex_sim.trial.optimum import optimum
from coldflex_sim.trial.outcome import Outcome, food_by_kind
from coldflex_sim.trial.setup import Period, Stores


def run_baseline(stores: Stores, period: Period) -> Outcome:
    designs, days = stores.designs(), len(period.days)
    baselines = honest_baselines(designs, period.start, period.end)
    cases = join_cases([design.cases for design in designs])
    return Outcome(
        np.sum([one.trace.power_kw for one in baselines], axis=0),
        # Under fixed setpoints every midnight is much like the next.
        np.full(days, sum(one.cold_gained_kwh for one in baselines) / days),
        food_by_kind(cases, np.hstack([one.trace.food_c for one in baselines])),
        sum(int(one.truth.food_minutes_over_limit.sum()) for one in baselines),
        sum(one.truth.compressor_starts for one in baselines),
    )


def run_own_setpoints(stores: Stores, period: Period) -> Outcome:
    plant = Plant(stores.designs(), period.cold_start)
    logbook = Logbook(plant, period)
    for midnight in period.midnights:
        plant.advance_to(midnight)
        logbook.note()
    return logbook.outcome()


def run_optimum(stores: Stores, index: int, start: datetime, price: Floats) -> Floats:
    """One store's power."""
    return optimum(stores.designs()[index], start, price)
