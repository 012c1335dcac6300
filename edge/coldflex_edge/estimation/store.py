"""The estimate of a whole store: its cases, its meter and the split between them."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from coldflex_edge.control.store import CaseSpec, PackSpec
from coldflex_edge.estimation.case import CaseEstimator, SavedCase
from coldflex_edge.estimation.efficiency import DailyEfficiency
from coldflex_edge.estimation.load_profile import SLOTS_PER_HOUR
from coldflex_edge.estimation.meter import MeterLog
from coldflex_edge.estimation.packs import PackEstimator, SavedInput
from coldflex_edge.estimation.power import PowerSplit, SavedSplit
from coldflex_edge.estimation.priors import EXTRA_POWER_PER_K
from coldflex_edge.estimation.samples import SAMPLE_S, Sample
from coldflex_edge.readings import CaseReading, Readings
from coldflex_shared.timegrid import local_hour

SPLIT_EVERY_H = 0.24
"""Over a quarter, the noise of staged compressors has mostly averaged out."""
UNEXPLAINED_MEMORY_S = 240.0
"""About one start and stop of a compressor stage."""
BELIEVABLE_LOAD = 3.0
"""A reading above this many times what the whole store could draw is a fault of the meter."""
_NO_READING = CaseReading()


class _Saved(BaseModel):
    version: Literal[1] = 1
    cases: dict[str, SavedCase]
    split: SavedSplit
    packs: dict[str, list[SavedInput]] = {}
    efficiency: DailyEfficiency = DailyEfficiency()


class StoreEstimator:
    def __init__(self, cases: Sequence[CaseSpec], packs: Sequence[PackSpec] = ()) -> None:
        self.cases = [CaseEstimator(case) for case in cases]
        self.packs = {p.name: PackEstimator(p, [case.name for case in cases]) for p in packs}
        self.split = PowerSplit(cases)
        self.efficiency = DailyEfficiency()
        self.meter = MeterLog()
        self.unexplained_kw = 0.0
        """What the meter has lately shown beyond the model. Zero if it cannot tell."""
        self._open_s = self._open_kwh = 0.0
        self._open_metered = True
        self._unsplit: list[Sample] = []

    def update(self, now: datetime, elapsed_s: float, readings: Readings) -> Sample | None:
        """Take in a cycle; give the sample that it completes, if any."""
        for pack in self.packs.values():
            self._share_out(pack, elapsed_s, readings)
        for case in self.cases:
            case.observe(elapsed_s, readings.cases.get(case.spec.name, _NO_READING))
        self._read_meter(elapsed_s, readings)
        for pack in self.packs.values():
            self._learn_cap(pack, elapsed_s)
        self._open_s += elapsed_s
        self._open_kwh += self.meter.cycle_kwh
        self._open_metered &= self.meter.metered
        on_boundary = (now.timestamp() + elapsed_s / 2) % SAMPLE_S < elapsed_s
        if self._open_s < SAMPLE_S * (0.5 if on_boundary else 1.5):
            return None
        sample = self._close_sample(now)
        self._learn_split(sample)
        return sample

    def case_kw(self) -> list[float]:
        """What each case drew in the last cycle, by the model."""
        return [
            cooling_kw * _effort(case, case.thermostat.mean_cooling, case.filter.air_c)
            + heater_kw * case.thermostat.defrost
            for case, cooling_kw, heater_kw in zip(
                self.cases, self.split.cooling_kw, self.split.heater_kw, strict=True
            )
        ]

    def full_kw(self, pack: PackEstimator) -> float:
        """What the pack would draw if all its cases cooled at once."""
        return sum(
            self.split.cooling_kw[row] * _effort(self.cases[row], 1.0, self.cases[row].filter.air_c)
            for row in pack.rows
        )

    def save(self) -> dict[str, Any]:
        cases = {case.spec.name: case.save() for case in self.cases if case.started}
        packs = {name: pack.save() for name, pack in self.packs.items()}
        saved = _Saved(
            cases=cases, split=self.split.save(), packs=packs, efficiency=self.efficiency
        )
        return saved.model_dump(mode="json")

    def load(self, saved: object, downtime_s: float) -> None:
        state = _Saved.model_validate(saved)
        self.split.load(state.split)
        self.efficiency = state.efficiency
        for name, pack in self.packs.items():
            pack.load(state.packs.get(name, ()))
        for case in self.cases:
            kept = state.cases.get(case.spec.name)
            if kept is not None and kept.kind == case.spec.kind:
                case.load(kept, max(downtime_s, 0.0) / 3600)

    def _read_meter(self, elapsed_s: float, readings: Readings) -> None:
        split = self.split
        modelled_kw = split.base_kw + sum(self.case_kw())
        self.meter.update(elapsed_s, readings, max(modelled_kw, 0.0))
        metered_kw = self.meter.cycle_kwh * 3600 / elapsed_s
        most_kw = sum(split.cooling_kw) + max(split.base_kw + sum(split.heater_kw), 0.0)
        if self.meter.is_sharp and metered_kw <= BELIEVABLE_LOAD * most_kw:
            gain = -math.expm1(-elapsed_s / UNEXPLAINED_MEMORY_S)
            self.unexplained_kw += gain * (metered_kw - modelled_kw - self.unexplained_kw)
        else:
            self.unexplained_kw = 0.0

    def _share_out(self, pack: PackEstimator, elapsed_s: float, readings: Readings) -> None:
        """Under a cap, every open valve gets the same share of what it calls for."""
        called_kw = all_kw = 0.0
        for row in pack.rows:
            case, cooling_kw = self.cases[row], self.split.cooling_kw[row]
            before, now = case.thermostat.valve, readings.cases.get(case.spec.name, _NO_READING)
            called_kw += cooling_kw * (
                before if now.cooling is None else (before + now.cooling) / 2
            )
            all_kw += cooling_kw
        closed = readings.shed_inputs.get(pack.spec.name)
        supplied = pack.observe(elapsed_s, closed, called_kw / all_kw)
        for row in pack.rows:
            self.cases[row].thermostat.supplied = supplied

    def _learn_cap(self, pack: PackEstimator, elapsed_s: float) -> None:
        if pack.in_force is None or not self.meter.metered:
            return
        split, full_kw = self.split, self.full_kw(pack)
        others_kw = split.base_kw + sum(
            split.heater_kw[row] * case.thermostat.defrost if row in pack.rows else kw
            for row, (case, kw) in enumerate(zip(self.cases, self.case_kw(), strict=True))
        )
        drawn_kw = self.meter.cycle_kwh * 3600 / elapsed_s - others_kw
        pack.learn(elapsed_s, drawn_kw / full_kw, sum(split.cooling_kw) / full_kw)

    def _close_sample(self, now: datetime) -> Sample:
        hours = self._open_s / 3600
        slot = int(local_hour(now - timedelta(hours=hours / 2)) * SLOTS_PER_HOUR)
        cases = {case.spec.name: case.close_sample(hours, slot) for case in self.cases}
        power_kw = self._open_kwh / hours if self._open_metered else None
        self._open_s, self._open_kwh, self._open_metered = 0.0, 0.0, True
        return Sample(now, hours, cases, power_kw)

    def _learn_split(self, sample: Sample) -> None:
        if sample.power_kw is None:
            self._unsplit.clear()
            return
        self._unsplit.append(sample)
        hours = sum(part.hours for part in self._unsplit)
        if hours < SPLIT_EVERY_H:
            return
        effort, defrost, power_kw = np.zeros(len(self.cases)), np.zeros(len(self.cases)), 0.0
        for part in self._unsplit:
            weight = part.hours / hours
            power_kw += weight * (part.power_kw or 0.0)
            for index, (case, seen) in enumerate(zip(self.cases, part.cases.values(), strict=True)):
                cooling = case.load_profile.level if seen.cooling is None else seen.cooling
                air_c = case.filter.air_c if seen.mean_air_c is None else seen.mean_air_c
                effort[index] += weight * _effort(case, cooling, air_c)
                defrost[index] += weight * seen.defrost
        self._unsplit.clear()
        split, hour = self.split, local_hour(sample.end) - hours / 2
        cooling_kw = power_kw - split.base_kw - float(defrost @ split.heater_kw)
        modelled_kw = float(effort @ split.cooling_kw)
        self.efficiency.learn(hours, hour, cooling_kw, modelled_kw, sum(split.cooling_kw))
        split.learn(hours, effort, defrost, power_kw)


def _effort(case: CaseEstimator, cooling: float, air_c: float) -> float:
    colder_k = case.spec.limits.food_max_c - air_c
    return cooling * max(1 + EXTRA_POWER_PER_K[case.spec.kind] * colder_k, 0.5)
