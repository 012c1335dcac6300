"""The two decisions of the day before: reserve before spot is known, the schedule after."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from coldflex_cloud.models.battery import Reservoir
from coldflex_cloud.models.scenarios import Scenarios, activation_gain, recent_scenarios
from coldflex_cloud.models.stacked.opportunity import (
    PRICELESS_EUR_PER_MW_H,
    deliverable_kw,
    ladder_kw,
    opportunity_costs,
)
from coldflex_cloud.models.stacked.planner import Planner, Solution, stacked_planner
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.research.freezer.paper.freezer import by_hour
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, quarters_in

# The food remembers for days, so tomorrow is planned too, on a forecast.
HORIZON_DAYS = 2
# This market sets no longest activation; reserve is sized for one of this length.
DELIVERABLE_QUARTERS = 8
WATT_KW = 0.001
LIKELIEST_SCENARIOS = 4
# Of the price at the horizon's end; the rest leaks away before the cold can be used.
LEFTOVER_WORTH = 0.9
# Of the recent gain from activations; many bids stand at the cap and miss theirs.
ACTIVATION_SHARE = 0.5


@dataclass(frozen=True)
class Forecast:
    """By hour over the horizon; reserve by direction too, though only up is traded."""

    spot_eur_per_mwh: Floats
    capacity_eur_per_mw_h: Floats
    activation_eur_per_mw_h: Floats

    def load(self, planner: Planner, settings: BiddingSettings) -> None:
        afterwards = LEFTOVER_WORTH * float(self.spot_eur_per_mwh[-24:].mean())
        planner.price_energy(self.spot_eur_per_mwh, settings.shift_margin_eur_per_mwh, afterwards)

    @property
    def reserve_eur_per_mw_h(self) -> Floats:
        return self.capacity_eur_per_mw_h + self.activation_eur_per_mw_h


@dataclass(frozen=True)
class Ladder:
    """Capacity bids by price step and hour. An hour's steps add up."""

    quantity_kw: Floats
    price_eur_per_mw_h: Floats

    def awarded_kw(self, price_eur_per_mw_h: Floats) -> Floats:
        """Pay-as-cleared; a price of zero means that nothing was bought."""
        cleared = (price_eur_per_mw_h >= self.price_eur_per_mw_h) & (price_eur_per_mw_h > 0)
        return np.asarray((self.quantity_kw * cleared).sum(axis=0))


def reserve_bids(
    known: PriceHistory, day: date, reservoir: Reservoir, settings: BiddingSettings
) -> Ladder:
    """Each step costs what it would take from the schedule, over the scenarios of spot."""
    hours = quarters_in(day) // 4
    scenarios = recent_scenarios(known, day, settings)
    tomorrow = recent_scenarios(known, day + DAY, settings)
    if scenarios is None or tomorrow is None:
        return Ladder(np.zeros((1, hours)), np.zeros((1, hours)))
    planner = stacked_planner(reservoir, DELIVERABLE_QUARTERS)
    gain = _activation_gain(known, day, settings)
    mean = _forecast(scenarios.mean_spot, scenarios.mean_capacity[0], tomorrow, gain)
    mean.load(planner, settings)
    offered_kw = deliverable_kw(planner, mean.reserve_eur_per_mw_h, most_kw(reservoir), WATT_KW)
    ladder = ladder_kw(offered_kw, settings.price_steps, WATT_KW)
    likeliest = np.argsort(-scenarios.probabilities, kind="stable")[:LIKELIEST_SCENARIOS]
    costs = []
    for index in likeliest:
        spot, capacity = scenarios.spot_eur_per_mwh[index], scenarios.capacity_eur_per_mw_h[index]
        forecast = _forecast(spot, capacity[0], tomorrow, gain)
        forecast.load(planner, settings)
        # Only sold reserve can be activated here, so tomorrow's counts at its full worth.
        later = forecast.reserve_eur_per_mw_h * (np.arange(reservoir.hours) >= hours)
        worth = forecast.reserve_eur_per_mw_h - later
        costs.append(opportunity_costs(planner, ladder, worth, later, hours)[:, 0, :hours])
    cost = risk_weighted(np.array(costs), scenarios.probabilities[likeliest], settings)
    return Ladder(np.diff(ladder[:, 0, :hours], axis=0, prepend=0), np.maximum(cost - gain, 0))


def risk_weighted(costs: Floats, weights: Floats, settings: BiddingSettings) -> Floats:
    """(1 - cvar_weight) * mean + cvar_weight * mean of the dearest tail, along the first axis."""
    order = np.argsort(-costs, axis=0, kind="stable")
    dearest_first, chance = np.take_along_axis(costs, order, 0), (weights / weights.sum())[order]
    in_tail = np.diff(np.minimum(chance.cumsum(axis=0), settings.cvar_tail), axis=0, prepend=0)
    risk = settings.cvar_weight
    return np.asarray(
        (dearest_first * ((1 - risk) * chance + risk * in_tail / settings.cvar_tail)).sum(axis=0)
    )


def forecast_after_spot(
    known: PriceHistory, day: date, settings: BiddingSettings, sells_reserve: bool
) -> Forecast:
    tomorrow = recent_scenarios(known, day + DAY, settings)
    if tomorrow is None:
        raise ValueError(f"the spot price for {day} must be known")
    spot, gain = known.day(Series.SPOT, day), _activation_gain(known, day, settings)
    forecast = _forecast(spot, np.zeros(len(spot) // 4), tomorrow, gain)
    if sells_reserve:
        return forecast
    nothing = 0 * forecast.capacity_eur_per_mw_h
    return Forecast(forecast.spot_eur_per_mwh, nothing, nothing)


def schedule(
    reservoir: Reservoir, forecast: Forecast, sold_kw: Floats, settings: BiddingSettings
) -> Solution:
    planner = stacked_planner(reservoir, DELIVERABLE_QUARTERS)
    forecast.load(planner, settings)
    keep_sold(planner, forecast, sold_kw, PRICELESS_EUR_PER_MW_H)
    return planner.plan()


def keep_sold(planner: Planner, forecast: Forecast, sold_kw: Floats, worth: float) -> None:
    """Hold today's sold reserve at `worth`, and tomorrow's at what it may earn."""
    held_kw, eur_per_mw_h = most_kw(planner.reservoir), forecast.reserve_eur_per_mw_h
    held_kw[0, : len(sold_kw)], eur_per_mw_h[0, : len(sold_kw)] = sold_kw, worth
    planner.hold_reserve(0, held_kw)
    planner.price_reserve(eur_per_mw_h)


def most_kw(reservoir: Reservoir) -> Floats:
    return np.outer([1, 0], reservoir.rise_kw + reservoir.fall_kw)


def _activation_gain(known: PriceHistory, day: date, settings: BiddingSettings) -> float:
    gain = activation_gain(known, day, settings.energy_margin_eur_per_mwh)[0]
    return ACTIVATION_SHARE * float(gain)


def _forecast(spot: Floats, capacity: Floats, tomorrow: Scenarios, gain: float) -> Forecast:
    hourly_spot = by_hour(np.concatenate([spot, tomorrow.mean_spot]))
    up = np.outer([1, 0], np.concatenate([capacity, tomorrow.mean_capacity[0]]))
    return Forecast(hourly_spot, up, np.outer([gain, 0], np.ones_like(hourly_spot)))
