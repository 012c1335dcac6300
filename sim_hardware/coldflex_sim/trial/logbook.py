"""Reading the plant's true meters and food at each midnight."""

import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_sim.plant.store import Plant
from coldflex_sim.trial.outcome import Outcome, food_by_kind
from coldflex_sim.trial.setup import Period


class Logbook:
    """It keeps the fleet's totals and clears the plant's trace, so memory does not pile up."""

    def __init__(self, plant: Plant, period: Period) -> None:
        self._plant, self._period = plant, period
        self._power_kw: list[Floats] = []
        self._food_c: list[dict[str, Floats]] = []
        self._stored_cold_kwh: list[float] = []
        self._food_minutes_over_limit = 0
        self._compressor_starts = 0

    def note(self) -> None:
        plant, period = self._plant, self._period
        self._food_minutes_over_limit += int(plant.tally.food_minutes_over.sum())
        if period.start <= plant.now <= period.end:
            self._stored_cold_kwh.append(sum(one.truth().stored_cold_kwh for one in plant.stores))
        if period.start < plant.now <= period.end:
            self._compressor_starts += int(plant.racks.starts.sum())
            traces = [store.trace() for store in plant.stores]
            self._power_kw.append(np.sum([trace.power_kw for trace in traces], axis=0))
            food_c = np.hstack([trace.food_c for trace in traces])
            self._food_c.append(food_by_kind(plant.cases, food_c))
        plant.reset_tally()

    def outcome(self) -> Outcome:
        return Outcome(
            np.concatenate(self._power_kw),
            np.diff(self._stored_cold_kwh),
            {kind: np.hstack([day[kind] for day in self._food_c]) for kind in self._food_c[0]},
            self._food_minutes_over_limit,
            self._compressor_starts,
        )
