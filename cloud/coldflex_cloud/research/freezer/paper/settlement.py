"""What a day cost in the paper's market: objective (3), broken down as in Table II."""

from dataclasses import dataclass

import numpy as np

from coldflex_cloud.research.freezer.paper.freezer import Freezer, Temperatures, by_quarter
from coldflex_cloud.research.freezer.paper.market import PENALTY_EUR_PER_MWH, MarketDay
from coldflex_shared.arrays import Floats


@dataclass(frozen=True)
class Position:
    """By hour. `activated_kw` is what was ordered, whether or not it was delivered."""

    day_ahead_kw: Floats
    reserve_kw: Floats
    activated_kw: Floats
    power_kw: Floats

    @property
    def delivered_kw(self) -> Floats:
        return np.clip(self.day_ahead_kw - self.power_kw, 0.0, self.activated_kw)


@dataclass(frozen=True)
class Costs:
    """The rows of Table II. Payments are positive when received."""

    baseline_cost_eur: float
    energy_cost_eur: float
    rebound_cost_eur: float
    reserve_payment_eur: float
    activation_payment_eur: float
    penalty_cost_eur: float

    @property
    def total_cost_eur(self) -> float:
        paid = self.energy_cost_eur + self.rebound_cost_eur + self.penalty_cost_eur
        return paid - self.reserve_payment_eur - self.activation_payment_eur


@dataclass(frozen=True)
class Schedule:
    """By quarter; temperatures are those at the quarter's end."""

    baseline_kw: Floats
    day_ahead_kw: Floats
    reserve_kw: Floats
    activated_kw: Floats
    power_kw: Floats
    food_c: Floats
    air_c: Floats


def unreserved(power_kw: Floats) -> Position:
    """Buy `power_kw` a day ahead and use exactly that."""
    return Position(power_kw, np.zeros_like(power_kw), np.zeros_like(power_kw), power_kw)


def settle(
    market: MarketDay,
    baseline_kw: Floats,
    position: Position,
    penalty_eur_per_mwh: float = PENALTY_EUR_PER_MWH,
) -> Costs:
    """Any deviation from the day-ahead purchase that is not a delivery counts as rebound."""
    delivered_kw = position.delivered_kw
    rebound_kw = position.power_kw - position.day_ahead_kw + delivered_kw
    shortfall_kwh = float(np.sum(position.activated_kw - delivered_kw))
    return Costs(
        baseline_cost_eur=_worth_eur(baseline_kw, market.spot_eur_per_mwh),
        energy_cost_eur=_worth_eur(position.day_ahead_kw, market.spot_eur_per_mwh),
        rebound_cost_eur=_worth_eur(rebound_kw, market.balancing_eur_per_mwh),
        reserve_payment_eur=_worth_eur(position.reserve_kw, market.capacity_eur_per_mw),
        activation_payment_eur=_worth_eur(delivered_kw, market.balancing_eur_per_mwh),
        penalty_cost_eur=shortfall_kwh * penalty_eur_per_mwh / 1000,
    )


def schedule_of(freezer: Freezer, position: Position, path: Temperatures | None = None) -> Schedule:
    """Without a `path`, the day starts at -18 °C, as each of the paper's days does."""
    power_kw = by_quarter(position.power_kw)
    path = path or freezer.simulate(power_kw)
    return Schedule(
        baseline_kw=by_quarter(freezer.baseline_kw),
        day_ahead_kw=by_quarter(position.day_ahead_kw),
        reserve_kw=by_quarter(position.reserve_kw),
        activated_kw=by_quarter(position.activated_kw),
        power_kw=power_kw,
        food_c=path.food_c,
        air_c=path.air_c,
    )


def _worth_eur(hourly_kw: Floats, eur_per_mwh: Floats) -> float:
    return float(hourly_kw @ eur_per_mwh) / 1000
