"""Everything known about one case, kept up from its readings."""

import math
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from coldflex_edge.control.store import CaseSpec
from coldflex_edge.estimation.filter import CaseFilter
from coldflex_edge.estimation.food_margin import UNIDENTIFIED, FoodMargin
from coldflex_edge.estimation.load_profile import SLOTS_PER_HOUR, LoadProfile
from coldflex_edge.estimation.priors import TYPICAL_MODEL
from coldflex_edge.estimation.samples import CaseSample, CaseSums
from coldflex_edge.estimation.sensor import SensorWatch
from coldflex_edge.estimation.thermostat import Thermostat
from coldflex_edge.readings import CaseReading
from coldflex_shared.thermal import CaseModel

START_FOOD_SIGMA_K = 0.3
FOOD_ABOVE_BAND_K = 0.3
"""What defrosts add to the food when all that is known is the setpoint."""
WARM_START_K = 1.0
RESTOCK_PER_H = 0.008
"""The share of the food taken to be replaced by goods that arrive right at the limit."""
SLOWEST_FOOD = 2.5
LONGEST_STEP_H = 0.34
SETTLED_S = 2700.0
BAND_MEMORY_H = 8.0

Triple = Annotated[list[float], Field(min_length=3, max_length=3)]


class SavedCase(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    kind: str
    model: CaseModel
    quickness: float
    habits: LoadProfile
    """The load profile, under the name that state format 1 gives it."""
    state: Triple
    covariance: Annotated[list[Triple], Field(min_length=3, max_length=3)]
    quick_food_c: float
    slow_food_c: float


class CaseEstimator:
    """Beside the filter run two plain lags of the air, which no error in the model can mislead.

    The quick one bounds all slower food: while it stays under a limit, so do they. The slow one
    tells when food that was once too warm has surely recovered.
    """

    def __init__(self, spec: CaseSpec) -> None:
        self.spec = spec
        self.sensor = SensorWatch()
        self.thermostat = Thermostat(spec.differential_k)
        self.load_profile = LoadProfile()
        self.margin = UNIDENTIFIED
        self.reading = CaseReading()
        self.started = False
        limit_c = spec.limits.food_max_c
        self.filter = CaseFilter.starting(TYPICAL_MODEL[spec.kind], limit_c, limit_c, 1.0)
        self.quick_food_c = self.slow_food_c = limit_c
        self._sums = CaseSums()
        self._unseen_h = 0.0
        self._hour = 0
        self._hour_h = self._hour_duty_h = 0.0

    @property
    def model(self) -> CaseModel:
        return self.filter.model

    @property
    def trusted(self) -> bool:
        return self.started and self.sensor.fault is None

    @property
    def back_off_k(self) -> float:
        return self.margin.back_off_k + self.spec.limits.sensor_accuracy_k

    @property
    def cautious_food_c(self) -> float:
        return max(self.quick_food_c, self.filter.food_c) + self.back_off_k

    @property
    def air_above_setpoint_k(self) -> float:
        return self.thermostat.differential_k / 2 + self.load_profile.band_offset_k

    def observe(self, elapsed_s: float, reading: CaseReading) -> None:
        self.reading = reading
        self.sensor.update(elapsed_s, reading)
        air_c = self.sensor.air_c if self.sensor.fault is None else None
        self.thermostat.update(elapsed_s, reading, air_c)
        if air_c is not None and not self.started:
            self._start(air_c)
        elif air_c is not None and self._unseen_h > 0:
            self._coast(self._unseen_h)
            self._unseen_h = 0.0
        answered = air_c is not None or reading.cooling is not None
        cooling = self.thermostat.mean_cooling if answered else None
        self._sums.add(elapsed_s, air_c, cooling, self.thermostat.defrost)

    def close_sample(self, hours: float, slot: int) -> CaseSample:
        """Run the filter over the cycles since the last sample, which lay in `slot` of the day."""
        sample = self._sums.close()
        if not self.started:
            return sample
        if sample.cooling is None or not self.trusted or hours > LONGEST_STEP_H:
            self._coast(hours)
            return CaseSample(sample.air_c, sample.mean_air_c, None, sample.defrost)
        hour, before_c = slot // SLOTS_PER_HOUR, self.filter.air_c
        room_c = self._felt_room_c(hour)
        self.filter.step(hours, room_c, sample.cooling, sample.defrost, sample.air_c)
        mean_c = self.filter.air_c if sample.mean_air_c is None else sample.mean_air_c
        self._follow_air(hours, mean_c)
        self._learn_load(hour, hours, sample, mean_c, self.filter.air_c - before_c)
        self._learn_band(hours, mean_c)
        self.load_profile.learn_defrost(slot, sample.defrost)
        return sample

    def adopt(self, model: CaseModel, margin: FoodMargin) -> None:
        self.filter = CaseFilter(model, self.filter.state, self.filter.covariance)
        self.margin = margin

    def save(self) -> SavedCase:
        return SavedCase(
            kind=self.spec.kind,
            model=self.model,
            quickness=self.margin.quickness,
            habits=self.load_profile,
            state=self.filter.state.tolist(),
            covariance=self.filter.covariance.tolist(),
            quick_food_c=self.quick_food_c,
            slow_food_c=self.slow_food_c,
        )

    def load(self, saved: SavedCase, downtime_h: float) -> None:
        self.filter = CaseFilter(saved.model, np.array(saved.state), np.array(saved.covariance))
        self.margin, self.load_profile = FoodMargin.within_bounds(saved.quickness), saved.habits
        self.quick_food_c, self.slow_food_c = saved.quick_food_c, saved.slow_food_c
        self.started, self._unseen_h = True, downtime_h

    def _start(self, air_c: float) -> None:
        food_c, sigma_k = self._presumed_air_c(), START_FOOD_SIGMA_K
        self.filter = CaseFilter.starting(self.model, air_c, food_c, sigma_k)
        self.quick_food_c = self.slow_food_c = food_c
        self.started = True

    def _presumed_air_c(self) -> float:
        """The air's mean over a time unseen: the thermostat's band, unless it now reads warm."""
        setpoint_c, air_c = self.thermostat.setpoint_c, self.sensor.air_c
        if setpoint_c is None:
            return self.filter.air_c if air_c is None else air_c
        warm_c = setpoint_c + self.thermostat.differential_k + WARM_START_K
        if air_c is not None and air_c > warm_c and not self.reading.defrost:
            return air_c
        return setpoint_c + self.air_above_setpoint_k + FOOD_ABOVE_BAND_K

    def _coast(self, hours: float) -> None:
        air_c = self._presumed_air_c()
        self.filter.coast(hours, air_c)
        self._follow_air(hours, air_c)

    def _follow_air(self, hours: float, air_c: float) -> None:
        turns = hours / self.model.food_tau_h
        self.quick_food_c -= math.expm1(-turns * self.margin.quickness) * (
            air_c - self.quick_food_c
        )
        below_limit_k = max(self.spec.limits.food_max_c - self.quick_food_c, 0.0)
        self.quick_food_c -= math.expm1(-hours * RESTOCK_PER_H) * below_limit_k
        self.slow_food_c -= math.expm1(-turns / SLOWEST_FOOD) * (air_c - self.slow_food_c)

    def _felt_room_c(self, hour: int) -> float:
        """The room temperature that would explain this hour's usual load."""
        load_k_per_h = self.load_profile.holding_duty(hour) * self.model.cooling_k_per_h
        return self.spec.limits.food_max_c + load_k_per_h / self.model.leak_per_h

    def _learn_load(
        self, hour: int, hours: float, sample: CaseSample, mean_c: float, rise_k: float
    ) -> None:
        """Solve the air's heat balance for the load, and hand it over hour by hour."""
        if hour != self._hour:
            if self._hour_h > 0.5:
                self.load_profile.learn_load(self._hour, self._hour_duty_h / self._hour_h)
            self._hour, self._hour_h, self._hour_duty_h = hour, 0.0, 0.0
        model = self.model
        explained_k_per_h = (
            model.food_coupling_per_h * (self.filter.food_c - mean_c)
            + model.leak_per_h * (self.spec.limits.food_max_c - mean_c)
            + model.defrost_k_per_h * sample.defrost
        )
        unexplained_k = rise_k - explained_k_per_h * hours
        self._hour_duty_h += (sample.cooling or 0.0) * hours + unexplained_k / model.cooling_k_per_h
        self._hour_h += hours

    def _learn_band(self, hours: float, mean_c: float) -> None:
        thermostat, load_profile = self.thermostat, self.load_profile
        cycling = thermostat.undisturbed_s > SETTLED_S > thermostat.unswitched_s
        if cycling and thermostat.setpoint_c is not None:
            error_k = mean_c - thermostat.setpoint_c - self.air_above_setpoint_k
            offset_k = load_profile.band_offset_k + error_k * hours / BAND_MEMORY_H
            load_profile.band_offset_k = min(max(offset_k, -1.0), 1.0)
