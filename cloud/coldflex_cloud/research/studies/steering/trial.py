"""Stores run through days of prices in three ways: at a constant price, steered, and foreseeing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Protocol

import numpy as np

from coldflex_cloud.markets.day_ahead_orders import Orders
from coldflex_cloud.markets.rules import day_ahead_gate
from coldflex_cloud.models.price_response.design import FIXED_FOR, design_signal
from coldflex_cloud.models.price_response.fleet_model import MEMORY, FleetModel, History
from coldflex_cloud.models.price_response.tomorrow import Room, Tomorrow, past_spot
from coldflex_cloud.models.price_response.usual_demand import mean_by_slot, slots_from
from coldflex_cloud.prices.history import SPOT_PUBLISHED, PriceHistory, Series
from coldflex_cloud.settings import SteeringSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, QUARTER, at_local, day_start, days_between, quarters_in

TARIFF_EUR_PER_MWH = 35.0
"""The same all day, so that every saving comes from spot."""
WARM_UP = 3 * DAY
_LOT_KW = 0.01


class Stores(Protocol):
    def run(self, start: datetime, signal_eur_per_mwh: Floats, quarters: int) -> Floats:
        """The fleet's kW over the first `quarters` of a signal, all of which the stores see."""

    def stored_kwh(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Run:
    """By quarter over the days that count."""

    history: History
    stored_gain_kwh: float
    bought_kw: Floats
    expected_kw: Floats
    """As it stood at 13:00 on the day before."""


class Broadcast:
    """A run under way. Each day's signal is sent when that day's spot is published."""

    def __init__(self, stores: Stores, first: date, signal: Floats) -> None:
        self._stores, self.now = stores, day_start(first)
        unmetered = np.full(len(signal), np.nan)
        self.history = History(self.now, signal + TARIFF_EUR_PER_MWH, unmetered)
        self._stored_kwh = {self.now: stores.stored_kwh()}

    def run_to_publication(self, day: date) -> None:
        self._run_to(max(day_start(day - DAY), self.now))
        self._run_to(at_local(day - DAY, SPOT_PUBLISHED))

    def before(self, moment: datetime) -> History:
        history, kept = self.history, slice(self.history.index(moment))
        return History(history.start, history.eur_per_mwh[kept], history.power_kw[kept])

    def send(self, start: datetime, signal: Floats) -> None:
        self.history = self.before(start).followed_by(signal + TARIFF_EUR_PER_MWH)

    def finish(self, first: date, last: date) -> Run:
        """As if just what was drawn had been bought. The day after `last` must have been sent."""
        start, end = day_start(first), day_start(last + DAY)
        self._run_to(end)
        history = self.before(end).since(start)
        gain_kwh = self._stored_kwh[end] - self._stored_kwh[start]
        return Run(history, gain_kwh, history.power_kw, history.power_kw)

    def _run_to(self, end: datetime) -> None:
        first, last = self.history.index(self.now), self.history.index(end)
        if last > first:
            signal = self.history.eur_per_mwh[first:] - TARIFF_EUR_PER_MWH
            self.history.power_kw[first:last] = self._stores.run(self.now, signal, last - first)
        self.now, self._stored_kwh[end] = end, self._stores.stored_kwh()


def steer(
    stores: Stores,
    prices: PriceHistory,
    days: Sequence[date],
    model: FleetModel,
    order: Callable[[Tomorrow], Orders],
    settings: SteeringSettings,
) -> Run:
    """As the service does it, with a model fitted beforehand."""
    first_day = days[0] - WARM_UP
    broadcast = Broadcast(stores, first_day, spot_between(prices, first_day, days[0] - DAY))
    bought_kw, expected_kw = np.empty(0), np.empty(0)
    for day in [*days, days[-1] + DAY]:
        broadcast.run_to_publication(day)
        start, quarters = day_start(day), quarters_in(day)
        history = broadcast.before(start).since(start - MEMORY)
        at_gate = history.metered_until(day_ahead_gate(day) - 2 * QUARTER)
        past = past_spot(prices.known_at(day_ahead_gate(day)), day)
        if past is None:
            raise InputError(f"--prices: there are no spot prices before {day}")
        tariff = np.full(quarters, TARIFF_EUR_PER_MWH)
        levelled = model.levelled(at_gate)
        orders = order(
            Tomorrow(levelled, at_gate, *past, tariff, Room.unlimited(quarters), _LOT_KW)
        )
        bought_kw = np.append(bought_kw, orders.cleared_kw(spot_between(prices, day, day)))
        first = start if day == days[0] else broadcast.now + FIXED_FOR + QUARTER
        free = (start - first) // QUARTER + quarters
        design = design_signal(
            levelled,
            broadcast.before(first).since(start - MEMORY),
            bought_kw[-free:],
            prices.window(Series.SPOT, first, free),
            np.full(free, TARIFF_EUR_PER_MWH),
            settings,
        )
        broadcast.send(first, design.signal_eur_per_mwh)
        expected_kw = np.append(expected_kw, design.expected_kw[-quarters:])
    run = broadcast.finish(days[0], days[-1])
    counted = slice(len(run.history.power_kw))
    return Run(run.history, run.stored_gain_kwh, bought_kw[counted], expected_kw[counted])


def spot_between(prices: PriceHistory, first: date, last: date) -> Floats:
    days = days_between(first, last)
    if lacking := [day for day in days if np.isnan(prices.day(Series.SPOT, day)).any()]:
        raise InputError(f"--prices: spot is missing on {lacking[0]} in {prices.zone}")
    return np.concatenate([prices.day(Series.SPOT, day) for day in days])


def at_constant_price(stores: Stores, prices: PriceHistory, days: Sequence[date]) -> Run:
    """It buys its own mean by hour of the day (B.2), which no real forecast could better."""
    spot = spot_between(prices, days[0] - WARM_UP, days[-1] + DAY)
    run = _unsteered(stores, np.full_like(spot, spot.mean()), days)
    drawn_kw = run.history.power_kw
    slots = slots_from(run.history.start, len(drawn_kw))
    usual_kw = mean_by_slot(slots, drawn_kw)[slots]
    return replace(run, bought_kw=usual_kw, expected_kw=usual_kw)


def with_foresight(stores: Stores, prices: PriceHistory, days: Sequence[date]) -> Run:
    """The stores know spot beyond their horizon, and just what they will draw is bought."""
    return _unsteered(stores, spot_between(prices, days[0] - WARM_UP, days[-1] + DAY), days)


def identify(
    stores: Stores, first: date, signal_of: Callable[[date], Floats], days: int
) -> History:
    """The first day, on which gateways learn their stores, is left out."""
    broadcast = Broadcast(stores, first, signal_of(first))
    for day in days_between(first + DAY, first + (days + 1) * DAY):
        broadcast.run_to_publication(day)
        broadcast.send(day_start(day), signal_of(day))
    return broadcast.finish(first + DAY, first + days * DAY).history


def _unsteered(stores: Stores, signal: Floats, days: Sequence[date]) -> Run:
    broadcast = Broadcast(stores, days[0] - WARM_UP, signal)
    for day in days_between(days[0] - WARM_UP + DAY, days[-1] + DAY):
        broadcast.run_to_publication(day)
    return broadcast.finish(days[0], days[-1])
