"""The model of Gade et al., "Synergy Among Flexible Demands", as a settlement game.

An asset draws 1 kW in one random hour a day (4), and bids yesterday's consumption as reserve.
Its profit (2) is the capacity payment plus the balancing price on what it delivers, less a
penalty on what it does not. So a missing kWh costs both the balancing price and the penalty.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settlement.game import Game
from coldflex_cloud.settlement.shapley import shapley_values
from coldflex_shared.arrays import Floats
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, QUARTER, day_start

_HOURS_A_DAY = 24


@dataclass(frozen=True)
class Hours:
    """What one kW of reserve meets in each hour; all zero where a price is missing."""

    capacity_eur: Floats
    activation_eur: Floats
    activated_kwh: Floats
    priced: int


@dataclass(frozen=True)
class Payments:
    """In EUR, at one penalty."""

    defaulter: float
    defaulter_alone: float
    others: float
    others_without_defaulter: float


def market_hours(prices: PriceHistory, first: date, last: date) -> Hours:
    """Reserve is activated when the up price exceeds spot, unless the volume is known to be 0."""
    start = day_start(first)
    quarters = (day_start(last + DAY) - start) // QUARTER
    spot, capacity, up, volume = (
        prices.window(series, start, quarters).reshape(-1, 4)
        for series in (Series.SPOT, Series.CAPACITY_UP, Series.BALANCING_UP, Series.ACTIVATED_UP_MW)
    )
    priced = np.isfinite(spot + capacity + up).all(axis=1, keepdims=True)
    if not priced.any():
        raise InputError(
            f"--prices: no hour from {first} to {last} has all of spot, capacity_up and "
            f"balancing_up for {prices.zone}"
        )
    active = priced & (up > spot) & (volume != 0)
    return Hours(
        capacity_eur=np.where(priced, capacity, 0.0).mean(axis=1) / 1000,
        activation_eur=np.where(active, up, 0.0).mean(axis=1) / 1000,
        activated_kwh=active.mean(axis=1),
        priced=int(priced.sum()),
    )


def draw_consumption_kw(assets: int, hours: Hours, rng: np.random.Generator) -> Floats:
    """The assets' total per hour, with one more day in front for the first day's bid."""
    count = len(hours.capacity_eur) + _HOURS_A_DAY
    days = -(-count // _HOURS_A_DAY)
    running = rng.multinomial(assets, np.full(_HOURS_A_DAY, 1 / _HOURS_A_DAY), size=days)
    return running.ravel()[:count].astype(np.float64)


def reserve_game(
    consumption_kw: Floats, hours: Hours, penalty_eur_per_kwh: float, defaulters: int = 0
) -> Game:
    """A member per row. The first `defaulters` bid like the others, but never deliver."""
    reserve_kw, available_kw = consumption_kw[:, :-_HOURS_A_DAY], consumption_kw[:, _HOURS_A_DAY:]
    active = hours.activated_kwh > 0
    missing_kw = reserve_kw[:, active].copy()
    missing_kw[defaulters:] -= available_kw[defaulters:, active]
    return Game(
        members=tuple(f"g{row + 1}" for row in range(len(consumption_kw))),
        own_eur=reserve_kw @ (hours.capacity_eur + hours.activation_eur),
        exposure=missing_kw,
        rate_eur=(hours.activation_eur + penalty_eur_per_kwh * hours.activated_kwh)[active],
    )


def profits_by_size_eur(
    assets: int, hours: Hours, penalty_eur_per_kwh: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The two sides of the synergy ratio (5), together and apart, for 1 to `assets` assets."""
    fleet_kw = draw_consumption_kw(0, hours, rng)
    together_eur, alone_eur = np.empty(assets), np.empty(assets)
    for index in range(assets):
        newcomer_kw = draw_consumption_kw(1, hours, rng)
        game = reserve_game(np.stack([fleet_kw, newcomer_kw]), hours, penalty_eur_per_kwh)
        together_eur[index], alone_eur[index] = game.total_eur(), game.alone_eur()[1]
        fleet_kw += newcomer_kw
    return together_eur, np.cumsum(alone_eur)


def payments_with_defaulter(
    consumption_kw: Floats, hours: Hours, penalty_eur_per_kwh: float
) -> Payments:
    game = reserve_game(consumption_kw, hours, penalty_eur_per_kwh, defaulters=1)
    value_eur = shapley_values(game).value_eur
    return Payments(
        defaulter=float(value_eur[0]),
        defaulter_alone=float(game.alone_eur()[0]),
        others=float(value_eur[1:].sum()),
        others_without_defaulter=game.among(range(1, len(game.members))).total_eur(),
    )


def break_even_eur_per_kwh(consumption_kw: Floats, hours: Hours) -> float | None:
    """The penalty at which the defaulter's share, which is linear in it, reaches zero."""
    free, fined = (payments_with_defaulter(consumption_kw, hours, p).defaulter for p in (0.0, 1.0))
    return max(free / (free - fined), 0.0) if fined < free else None
