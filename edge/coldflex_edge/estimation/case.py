"""Everything known about one case, kept up from its readings."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from coldflex_edge.control.store import CaseSpec
from coldflex_edge.estimation.defrost_room import DefrostRoom
from coldflex_edge.estimation.filter import CaseFilter, Square, Triple
from coldflex_edge.estimation.food_margin import MOST_QUICKNESS, UNIDENTIFIED, FoodMargin
from coldflex_edge.estimation.load_profile import SLOTS_PER_DAY, SLOTS_PER_HOUR, LoadProfile
from coldflex_edge.estimation.priors import TYPICAL_MODEL
from coldflex_edge.estimation.probe import ProductProbe
from coldflex_edge.estimation.samples import CaseSample, CaseSums
from coldflex_edge.estimation.sensor import SensorWatch
from coldflex_edge.estimation.thermostat import Thermostat
from coldflex_edge.readings import CaseReading
from coldflex_shared.thermal import CaseModel

START_FOOD_SIGMA_K = 0.3
SETTLED_FOOD_SIGMA_K = 0.2
FOOD_ABOVE_BAND_K = 0.3
"""What defrosts add to the food when all that is known is the setpoint."""
WARM_START_K = 1.0
RESTOCK_PER_H = 0.008
"""The share of the food taken to be replaced by goods that arrive right at the limit."""
SLOWEST_FOOD = 2.5
LONGEST_STEP_H = 0.34
SETTLED_S = 2700.0
BAND_MEMORY_H = 8.0
DEEP_COLD_K = {"frozen": 2.5, "chilled": 3.5}
"""What a defrost does to food this far below its limit says nothing of the room that it needs."""
OPEN_EXCESS_K = 3.2
"""Behind doors, a chiller's air seldom rises this far above its food in a defrost."""
OPEN_FOOD_TAU_H = 1.5
MODULATION_REMEMBERED_H = 240.0
"""As long as the history that a fit rests on."""
SLOTS_TO_FORESEE = 1.5 * SLOTS_PER_DAY
"""A day shows when defrosts come, and half of the next whether they keep to it."""


class SavedCase(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    kind: str
    model: CaseModel
    quickness: float
    habits: LoadProfile
    """The load profile, under the name that state format 1 gives it."""
    state: Triple
    covariance: Square
    quick_food_c: float
    slow_food_c: float
    defrosts: DefrostRoom = DefrostRoom()
    probe: ProductProbe = ProductProbe()
    since_modulating_h: float = Field(default=MODULATION_REMEMBERED_H, ge=0)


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
        self.defrosts = DefrostRoom()
        self.probe = ProductProbe()
        self.margin = UNIDENTIFIED
        self.reading = CaseReading()
        self.started = False
        limit_c = spec.limits.food_max_c
        self.filter = CaseFilter.starting(TYPICAL_MODEL[spec.kind], limit_c, limit_c, 1.0)
        self.quick_food_c = self.slow_food_c = limit_c
        self._since_modulating_h = MODULATION_REMEMBERED_H
        self._sums = CaseSums()
        self._unseen_h = 0.0
        self._hour = 0
        self._hour_h = self._hour_duty_h = 0.0

    @property
    def model(self) -> CaseModel:
        return self.filter.model

    @property
    def is_open_cabinet(self) -> bool:
        """Its food is quicker, and its defrosts are harder on it, than a fit tends to say."""
        return self.spec.kind == "chilled" and self.defrosts.highest_excess_k > OPEN_EXCESS_K

    @property
    def quick_tau_h(self) -> float:
        """No fit is believed to have shown slow food under a modulating valve.

        Such a valve leaves the air no swings of its own to learn from. A fit may then take the food
        for twice as slow as it is, without its standard error showing that.
        """
        tau_h = self.model.food_tau_h / self.margin.quickness
        if self._since_modulating_h < MODULATION_REMEMBERED_H:
            tau_h = min(tau_h, TYPICAL_MODEL[self.spec.kind].food_tau_h / MOST_QUICKNESS)
        return min(tau_h, OPEN_FOOD_TAU_H) if self.is_open_cabinet else tau_h

    @property
    def trusted(self) -> bool:
        return self.started and self.sensor.fault is None

    @property
    def back_off_k(self) -> float:
        sensors_k = self.spec.limits.sensor_accuracy_k - self.probe.spared_k
        return self.margin.back_off_k + sensors_k + self.unseen_k

    @property
    def unseen_k(self) -> float:
        """After a time unobserved, the lags rest on a guess of the air, and are doubted for it."""
        return max(self.filter.food_sigma_k - SETTLED_FOOD_SIGMA_K, 0.0)

    @property
    def warmest_food_c(self) -> float:
        """As the air sensor would read it. A probe leaves no doubt about how quick the food is."""
        food_c = self.filter.food_c
        return food_c if self.probe.believed else max(self.quick_food_c, food_c)

    @property
    def cautious_food_c(self) -> float:
        return self.warmest_food_c + self.back_off_k

    @property
    def defrost_room_k(self) -> float:
        """What plans leave for defrosts that they cannot foresee."""
        foreseen = self.defrosts.by_clock and self.load_profile.slots_seen >= SLOTS_TO_FORESEE
        return 0.0 if foreseen and not self.is_open_cabinet else self.defrosts.room_k

    @property
    def steered_food_c(self) -> float:
        """The food without the lift for which room is left. A running defrost may use it all."""
        room_k = self.defrost_room_k
        running = self.thermostat.defrost or self.defrosts.recovering
        return self.warmest_food_c - (room_k if running else min(self.defrosts.lift_k, room_k))

    @property
    def setpoint_range_c(self) -> tuple[float, float]:
        thermostat = self.thermostat
        return self.spec.setpoint_range_c(thermostat.differential_k, thermostat.night_offset_k)

    @property
    def air_above_setpoint_k(self) -> float:
        thermostat = self.thermostat
        return (
            thermostat.setback_k + thermostat.differential_k / 2 + self.load_profile.band_offset_k
        )

    def expected_defrost(self) -> list[float]:
        """Its share of each slot of the day; none where defrosts keep to no clock."""
        return self.load_profile.defrost if self.defrosts.by_clock else [0.0] * SLOTS_PER_DAY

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
        self._since_modulating_h = (
            0.0 if self.thermostat.modulates else self._since_modulating_h + hours
        )
        hour, before_c = slot // SLOTS_PER_HOUR, self.filter.air_c
        room_c = self._felt_room_c(hour)
        self.filter.step(hours, room_c, sample.cooling, sample.defrost, sample.air_c)
        mean_c = self.filter.air_c if sample.mean_air_c is None else sample.mean_air_c
        self._follow_air(hours, mean_c)
        self._read_probe(hours)
        self._watch_defrosts(hours, slot, sample.defrost > 0, mean_c)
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
            defrosts=self.defrosts,
            probe=self.probe,
            since_modulating_h=self._since_modulating_h,
        )

    def load(self, saved: SavedCase, downtime_h: float) -> None:
        self.filter = CaseFilter(saved.model, np.array(saved.state), np.array(saved.covariance))
        self.margin, self.load_profile = FoodMargin.within_bounds(saved.quickness), saved.habits
        self.quick_food_c, self.slow_food_c = saved.quick_food_c, saved.slow_food_c
        self.defrosts, self.probe = saved.defrosts, saved.probe
        self._since_modulating_h = saved.since_modulating_h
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
        warm_c = (
            setpoint_c + self.thermostat.setback_k + self.thermostat.differential_k + WARM_START_K
        )
        if air_c is not None and air_c > warm_c and not self.reading.defrost:
            return air_c
        return setpoint_c + self.air_above_setpoint_k + FOOD_ABOVE_BAND_K

    def _coast(self, hours: float) -> None:
        air_c = self._presumed_air_c()
        self.filter.coast(hours, air_c)
        self._follow_air(hours, air_c)
        self.probe.believed = False
        self.defrosts.update(hours, False, True, 0.0, self.quick_tau_h)

    def _read_probe(self, hours: float) -> None:
        lags_c, accuracy_k = (
            (self.quick_food_c, self.slow_food_c),
            self.spec.limits.sensor_accuracy_k,
        )
        food_c = self.probe.food_c(hours, self.reading.product_c, lags_c, accuracy_k)
        if food_c is not None:
            self.filter.probe(hours, food_c)

    def _watch_defrosts(self, hours: float, slot: int, defrost: bool, air_c: float) -> None:
        deep_c = self.spec.limits.food_max_c - DEEP_COLD_K[self.spec.kind]
        calm_c = max(self.quick_food_c - self.defrosts.lift_k, deep_c)
        if self.thermostat.setpoint_c is not None:
            calm_c = max(calm_c, self.thermostat.setpoint_c + self.air_above_setpoint_k)
        expected = defrost and self.load_profile.expects_defrost(slot)
        self.defrosts.update(hours, defrost, expected, air_c - calm_c, self.quick_tau_h)

    def _follow_air(self, hours: float, air_c: float) -> None:
        turns = hours / self.model.food_tau_h
        self.quick_food_c -= math.expm1(-hours / self.quick_tau_h) * (air_c - self.quick_food_c)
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
        calm_s = min(thermostat.undisturbed_s, thermostat.unstarved_s)
        cycling = calm_s > SETTLED_S > thermostat.unswitched_s
        if cycling and thermostat.setpoint_c is not None:
            error_k = mean_c - thermostat.setpoint_c - self.air_above_setpoint_k
            offset_k = load_profile.band_offset_k + error_k * hours / BAND_MEMORY_H
            load_profile.band_offset_k = min(max(offset_k, -1.0), 1.0)
