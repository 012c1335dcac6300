"""Every store's cases, simulated one by one. Results come from these, not from the battery.

A case's thermostat holds an air temperature through each quarter. Temperatures are counted as
cold: kelvins below the baseline, which is `food_max_c`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coldflex_cloud.backtest.fleet.config import ROOM_C, FleetConfig
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER_H


@dataclass(frozen=True)
class Cold:
    food_k: Floats
    air_k: Floats


@dataclass(frozen=True, eq=False)
class Cases:
    """One entry for each group in each store, sized for the whole group."""

    food_max_c: Floats
    warmest_air_k: Floats
    """Zero or negative."""
    coldest_air_k: Floats
    food_kwh_per_k: Floats
    air_kwh_per_k: Floats
    food_time_constant_h: Floats
    load_kw: Floats
    """Heat to remove at the baseline, by hour of the wall clock and entry."""
    max_cooling_kw: Floats
    cop: Floats
    power_rise_per_k: float

    @cached_property
    def baseline_kw(self) -> Floats:
        return self.load_kw / self.cop

    @cached_property
    def room_kw_per_k(self) -> Floats:
        return self.load_kw / (ROOM_C - self.food_max_c)

    @cached_property
    def food_follows(self) -> Floats:
        """The share of its distance to the air that food covers in a quarter."""
        return 1 - np.exp(-QUARTER_H / self.food_time_constant_h)

    def at_baseline(self) -> Cold:
        return Cold(np.zeros_like(self.cop), np.zeros_like(self.cop))


@dataclass(frozen=True)
class Quarter:
    """The cases as a quarter begins: cooling = `idle_kw` + `kw_per_k` * the air's cold."""

    cases: Cases
    cold: Cold
    idle_kw: Floats
    kw_per_k: Floats

    def power_kw(self, air_k: Floats) -> Floats:
        cooling_kw = self.idle_kw + self.kw_per_k * air_k
        return cooling_kw * (1 + self.cases.power_rise_per_k * air_k) / self.cases.cop

    def power_range_kw(self) -> tuple[Floats, Floats]:
        """The least and most power that keep food and air in their limits, as far as any can."""
        cases = self.cases
        off_k = -self.idle_kw / self.kw_per_k
        flat_out_k = off_k + cases.max_cooling_kw / self.kw_per_k
        food_at_limit_k = self.cold.food_k * (1 - 1 / cases.food_follows)
        least_k = np.maximum(cases.warmest_air_k, food_at_limit_k)
        least_k, most_k = np.clip([least_k, cases.coldest_air_k], off_k, flat_out_k)
        return self.power_kw(least_k), self.power_kw(most_k)

    def after(self, power_kw: Floats) -> Cold:
        """Solves `power_kw` for the air, in the form of the root that holds with no rise too."""
        cases, rise = self.cases, self.cases.power_rise_per_k
        extra_kw = power_kw * cases.cop - self.idle_kw
        slope = self.kw_per_k + rise * self.idle_kw
        air_k = 2 * extra_kw / (slope + np.sqrt(slope**2 + 4 * rise * self.kw_per_k * extra_kw))
        return Cold(self.cold.food_k + cases.food_follows * (air_k - self.cold.food_k), air_k)


def begin_quarter(cases: Cases, cold: Cold, hour: int) -> Quarter:
    food_kw_per_k = cases.food_kwh_per_k * cases.food_follows / QUARTER_H
    air_kw_per_k = cases.air_kwh_per_k / QUARTER_H
    idle_kw = cases.load_kw[hour] - food_kw_per_k * cold.food_k - air_kw_per_k * cold.air_k
    return Quarter(cases, cold, idle_kw, cases.room_kw_per_k[hour] + food_kw_per_k + air_kw_per_k)


def draw_cases(config: FleetConfig) -> Cases:
    """Size, food mass, time constant and COP vary from store to store, evenly within the spread."""
    entries = [(store, group) for store in config.stores for group in store.cases]
    stores = [store.count for store, _ in entries]

    def column(name: str) -> Floats:
        return np.repeat([float(getattr(group, name)) for _, group in entries], stores)

    random = np.random.default_rng(config.seed)
    size, food, lag, cop = 1 + config.spread * random.uniform(-1, 1, (4, sum(stores)))
    size *= column("count")
    opens, closes = np.repeat([(store.opens, store.closes) for store, _ in entries], stores, 0).T
    hours = np.arange(24)[:, None]
    is_open = (opens <= hours) & (hours < closes)
    return Cases(
        food_max_c=column("food_max_c"),
        warmest_air_k=column("food_max_c") - column("air_max_c"),
        coldest_air_k=column("food_max_c") - column("air_min_c"),
        food_kwh_per_k=size * food * column("food_kwh_per_k"),
        air_kwh_per_k=size * column("air_kwh_per_k"),
        food_time_constant_h=lag * column("food_time_constant_h"),
        load_kw=size * np.where(is_open, column("open_load_kw"), column("closed_load_kw")),
        max_cooling_kw=size * column("max_cooling_kw"),
        cop=cop * column("cop"),
        power_rise_per_k=config.power_rise_per_k,
    )
