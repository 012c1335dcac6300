"""Made-up prices that behave like DK2's from January to September 2025.

A day depends only on zone, seed and date. Spot is a seasonal daily shape, scaled by weather that
persists for days, with a solar dip and evening spikes. Regulation is a Markov chain of up, down and
balanced with heavy-tailed premiums, independent of spot. Capacity prices are log-normal. There are
fewer hours near zero than in the real market, and DK1 uses the same figures.
"""

from datetime import date

import numpy as np

from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.prices.zones import ZONES, parse_zone
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import day_start, days_between, local_hour, quarters_of

# Rounded means by local hour, in January and February and from May to August. Source: Energinet.
# fmt: off
_WINTER_SPOT = (87, 83, 80, 77, 77, 80, 97, 127, 147, 131, 117, 105,
                99, 97, 101, 113, 132, 155, 153, 136, 117, 104, 96, 84)
_SUMMER_SPOT = (82, 75, 72, 70, 70, 74, 87, 91, 80, 60, 40, 29,
                21, 16, 16, 23, 33, 58, 83, 111, 132, 122, 105, 89)
# fmt: on
_BALANCED, _UP, _DOWN = range(3)
# The chance of each state in the next quarter, given the state in this one.
_TRANSITIONS = np.array([[0.375, 0.215, 0.410], [0.107, 0.665, 0.228], [0.072, 0.077, 0.851]])
_STATE_SHARES = (0.114, 0.226, 0.660)
_WEATHER_PERSISTENCE = 0.55
_WEATHER_MEMORY_DAYS = 8


def synthetic_prices(zone: str, first_day: date, last_day: date, seed: int) -> PriceHistory:
    """Every series for these days. A day's values do not depend on the range asked for."""
    zone = parse_zone(zone)
    days = [
        _day(day, (seed % 2**64, ZONES.index(zone))) for day in days_between(first_day, last_day)
    ]
    values = {series: np.concatenate([day[series] for day in days]).round(2) for series in Series}
    return PriceHistory(zone, day_start(first_day), values, synthetic=True)


def _day(day: date, key: tuple[int, int]) -> dict[Series, Floats]:
    rng = np.random.default_rng([*key, day.toordinal(), 1])
    hours = np.array([local_hour(quarter) for quarter in quarters_of(day)])
    calm, sun, tight_up, tight_down = _weather(day, key)
    spot = _spot(rng, day, hours, calm, sun)
    return {
        Series.SPOT: spot,
        **_capacity(rng, hours[::4], tight_up, tight_down),
        **_balancing(rng, spot),
    }


def _weather(day: date, key: tuple[int, int]) -> Floats:
    """Four standard normal factors that persist for days: a fading sum of each day's own draws."""
    weights = _WEATHER_PERSISTENCE ** np.arange(_WEATHER_MEMORY_DAYS)
    draws = [
        np.random.default_rng([*key, day.toordinal() - age, 0]).standard_normal(4)
        for age in range(_WEATHER_MEMORY_DAYS)
    ]
    return np.asarray(weights @ np.array(draws) / np.linalg.norm(weights))


def _wander(rng: np.random.Generator, count: int, persistence: float) -> Floats:
    """Standard normal noise in which each step keeps a share of the last."""
    noise = rng.standard_normal(count)
    for step in range(1, count):
        noise[step] = persistence * noise[step - 1] + (1 - persistence**2) ** 0.5 * noise[step]
    return noise


def _bump(hours: Floats, centre_h: float, width_h: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((hours - centre_h) / width_h) ** 2))


def _spot(rng: np.random.Generator, day: date, hours: Floats, calm: float, sun: float) -> Floats:
    season = np.cos(2 * np.pi * (day.timetuple().tm_yday - 10) / 365)
    winter = float(np.clip(0.5 + 0.65 * season, 0, 1))
    hourly = winter * np.array(_WINTER_SPOT) + (1 - winter) * np.array(_SUMMER_SPOT)
    shape = np.interp(hours, np.arange(24) + 0.375, hourly, period=24)
    weekend = day.weekday() >= 5
    level = max(1 + (0.32 + 0.12 * winter) * calm + (-0.26 if weekend else 0.02), 0.05)
    solar = (1 - winter) * _bump(hours, 13.5, 3) * (26 * sun + (20 if weekend else 0))
    spot = level * shape - solar + 13 * min(level, 1) * _wander(rng, len(hours), 0.93)
    if calm > 0 and not weekend and rng.random() < 0.2:
        spot += rng.lognormal(4.7, 0.6) * _bump(hours, 20 - 2.5 * winter, 1.1)
    # Producers switch off as the price turns negative, so it seldom goes far below zero.
    return np.asarray(np.where(spot < 0, 0.3 * spot, spot))


def _capacity(
    rng: np.random.Generator, hours: Floats, tight_up: float, tight_down: float
) -> dict[Series, Floats]:
    peaks = 0.6 * _bump(hours, 7.5, 1.8) + 0.8 * _bump(hours, 18.5, 2.5)
    up = np.exp(3.0 + peaks + 0.85 * tight_up + 0.65 * _wander(rng, len(hours), 0.75))
    down = np.exp(0.2 + 1.4 * tight_down + 1.2 * _wander(rng, len(hours), 0.75)) - 0.3
    return {
        Series.CAPACITY_UP: np.repeat(np.clip(up, 5, 3000), 4),
        Series.CAPACITY_DOWN: np.repeat(np.clip(down, 0, 3000), 4),
    }


def _states(rng: np.random.Generator, count: int) -> Ints:
    thresholds = _TRANSITIONS.cumsum(axis=1)[:, :2].tolist()
    states = [int(rng.choice(3, p=_STATE_SHARES))]
    for draw in rng.random(count - 1).tolist():
        states.append(sum(draw > threshold for threshold in thresholds[states[-1]]))
    return np.array(states)


def _balancing(rng: np.random.Generator, spot: Floats) -> dict[Series, Floats]:
    """As in the real market, about half the up activations clear at the day-ahead price."""
    count = len(spot)
    states = _states(rng, count)
    up, down = states == _UP, states == _DOWN
    stress, dear, afrr, volume = (_wander(rng, count, 0.8) for _ in range(4))
    up_price = spot + up * (dear > -0.1) * np.minimum(np.exp(4.6 + 1.25 * stress), 4000)
    down_price = spot - down * (dear < 1.1) * (12 + 0.45 * np.abs(spot)) * np.exp(0.6 * stress)
    # The imbalance price is the worse of the mFRR and the aFRR price.
    up_imbalance = np.maximum(up_price, spot + (afrr > 0) * np.exp(4.2 + 1.1 * afrr))
    down_imbalance = np.minimum(down_price, spot - (5 + 0.55 * np.abs(spot)) * np.exp(0.6 * afrr))
    size = np.exp(0.6 * volume + 0.4 * stress)
    return {
        Series.BALANCING_UP: up_price,
        Series.BALANCING_DOWN: down_price,
        Series.IMBALANCE: np.select([up, down], [up_imbalance, down_imbalance], spot),
        Series.ACTIVATED_UP_MW: up * np.ceil(60 * size),
        Series.ACTIVATED_DOWN_MW: down * np.ceil(92 * size),
    }
