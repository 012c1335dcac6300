"""Weather, customers, deliveries, defrost clocks and noise: functions of seed and time alone."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from coldflex_shared.arrays import Bools, Floats, Ints
from coldflex_shared.timegrid import MINUTE, local_hour
from coldflex_sim.plant.design import DESIGN_ROOM_C, StoreDesign

DAY_MIN = 1440
RECOVERY_MIN = 30
"""Air limits pause from the start of a defrost until this long after its end."""
AIR_NOISE_K = 0.07
METER_NOISE = 0.01
PEAK_OPENINGS_PER_MIN = 0.35
OPENING_LEAK = 0.6
"""What one customer adds to the leak for a minute, as a share of the daytime leak."""
RESTOCK_MIN = 8
RESTOCK_LEAK = 0.8
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class Disturbances:
    """A row a minute. A column a case, except where a store is named."""

    outdoor_c: Floats
    """A column a store."""
    night: Bools
    """A column a store: covers down."""
    meter_error: Floats
    """A column a store, relative."""
    room_c: Floats
    leak_kw_per_k: Floats
    """Room to air, with covers, customers and restocking."""
    defrost: Bools
    air_limits_paused: Bools
    restock_share: Floats
    """The share of the food replaced in this minute."""
    restock_c: Floats
    air_noise_k: Floats


_NAMES = [field.name for field in fields(Disturbances)]


def minute_number(moment: datetime) -> int:
    return (moment - _EPOCH) // MINUTE


def minute_start(minute: int) -> datetime:
    return _EPOCH + minute * MINUTE


def disturbances_between(design: StoreDesign, start: datetime, end: datetime) -> Disturbances:
    """What one store meets from `start` until `end`, whatever its setpoints."""
    first, last = minute_number(start), minute_number(end)
    days = [_draw_day(design, day) for day in range(first // DAY_MIN, last // DAY_MIN + 1)]
    rows = slice(first % DAY_MIN, first % DAY_MIN + last - first)
    return Disturbances(**{n: np.concatenate([getattr(d, n) for d in days])[rows] for n in _NAMES})


def disturbances_on(designs: Sequence[StoreDesign], utc_day: int) -> Disturbances:
    """One day of several stores, side by side."""
    drawn = {design: _draw_day(design, utc_day) for design in set(designs)}
    return Disturbances(**{n: np.hstack([getattr(drawn[d], n) for d in designs]) for n in _NAMES})


@lru_cache(maxsize=8)
def local_minutes(utc_day: int) -> Ints:
    hours = [local_hour(minute_start(utc_day * DAY_MIN + hour * 60)) for hour in range(24)]
    return (np.array(hours, dtype=np.int64)[:, None] * 60 + np.arange(60)).ravel()


@lru_cache(maxsize=8)
def _outdoor_c(utc_day: int) -> Floats:
    """Danish seasons and days plus passing weather, the same for every store in the country."""
    day_share = np.arange(DAY_MIN) / DAY_MIN
    summer = -np.cos(2 * np.pi * (utc_day + day_share - 28) / 365.2425)
    afternoon = np.cos(2 * np.pi * (day_share - 14 / 24))
    fronts = [np.random.default_rng([1, utc_day + lag]).normal() for lag in range(-2, 2)]
    today_k, tomorrow_k = 1.7 * sum(fronts[:3]), 1.7 * sum(fronts[1:])
    weather_k = today_k + (tomorrow_k - today_k) * day_share
    return np.asarray(9.0 + 8.0 * summer + (2.5 + 1.5 * summer) * afternoon + weather_k)


def _draw_day(design: StoreDesign, utc_day: int) -> Disturbances:
    rng = np.random.default_rng([design.seed, 1, utc_day])
    cases = design.cases
    shape = (DAY_MIN, len(cases))
    wall_min = local_minutes(utc_day)[:, None]
    hour = wall_min / 60
    night = (hour < design.opens_h) | (hour >= design.closes_h)
    outdoor_c = _outdoor_c(utc_day)[:, None]
    room_c = DESIGN_ROOM_C + 0.12 * (outdoor_c - 12) + 0.8 * np.cos(2 * np.pi * (hour - 16) / 24)
    busy = rng.lognormal(0, 0.2) * _footfall(hour, utc_day) * ~night
    openings = rng.poisson(PEAK_OPENINGS_PER_MIN * busy, shape)
    restock_share, restock_c = _deliveries(rng, design, night[:, 0])
    extra_leak = OPENING_LEAK * openings + RESTOCK_LEAK * (restock_share > 0)
    since_defrost_min = (wall_min - cases.defrost_first_min) % cases.defrost_every_min
    return Disturbances(
        outdoor_c=outdoor_c,
        night=night,
        meter_error=rng.normal(0, METER_NOISE, (DAY_MIN, 1)),
        room_c=np.broadcast_to(room_c, shape),
        leak_kw_per_k=np.where(night, cases.night_kw_per_k, cases.day_kw_per_k * (1 + extra_leak)),
        defrost=since_defrost_min < cases.defrost_lasts_min,
        air_limits_paused=since_defrost_min < cases.defrost_lasts_min + RECOVERY_MIN,
        restock_share=restock_share,
        restock_c=np.broadcast_to(restock_c, shape),
        air_noise_k=rng.normal(0, AIR_NOISE_K, shape),
    )


def _footfall(hour: Floats, utc_day: int) -> Floats:
    """A noon bump and an after-work rush; Fridays and Saturdays are busier."""
    weekday = minute_start(utc_day * DAY_MIN).weekday()
    shape = 0.25 + 0.3 * np.exp(-((hour - 12) ** 2) / 4) + 0.75 * np.exp(-((hour - 17) ** 2) / 4)
    return shape * (1.25 if weekday in (4, 5) else 1.0)


def _deliveries(
    rng: np.random.Generator, design: StoreDesign, night: Bools
) -> tuple[Floats, Floats]:
    """Most days a case gets goods in the morning, from a cold chain just inside the food limit."""
    count = len(design.cases)
    starts = np.argmin(night) + rng.integers(0, 360, count)
    share = rng.uniform(0.05, 0.2, count) * (rng.random(count) < 0.8)
    elapsed_min = np.arange(DAY_MIN)[:, None] - starts
    filling = (elapsed_min >= 0) & (elapsed_min < RESTOCK_MIN)
    return filling * share / RESTOCK_MIN, design.cases.food_max_c - rng.uniform(0, 2, count)
