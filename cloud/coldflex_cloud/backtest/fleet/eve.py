"""The gates of the day before, each with the service's decision and the prices known by then."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from coldflex_cloud.backtest.fleet.stores import Stores
from coldflex_cloud.decisions.capacity import decide_capacity
from coldflex_cloud.decisions.day_ahead import METERED_DAYS, DayAheadDecision, decide_day_ahead
from coldflex_cloud.decisions.signal import decide_signal, unsteered_signal
from coldflex_cloud.markets.clearing import clear_capacity
from coldflex_cloud.markets.products import DIRECTIONS, Award, sold_kw
from coldflex_cloud.markets.rules import capacity_gate, day_ahead_gate
from coldflex_cloud.models.firm.record import ERROR_DAYS, HeadroomRecord
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.models.price_response.fleet_model import MEMORY, FleetModel, History, Steering
from coldflex_cloud.models.rebound import disturbed_by
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER, day_start


@dataclass(frozen=True)
class Markets:
    """Which ways to earn a strategy uses."""

    shifts_load: bool
    sells_reserve: bool
    steers: bool = False


@dataclass(frozen=True)
class Eve:
    """The day before `day`, as it begins. `safe_bids` gathers the reasons for any."""

    day: date
    stores: Stores
    prices: PriceHistory
    markets: Markets
    model: FleetModel | None
    safe_bids: list[str] = field(default_factory=list)

    def trade(self) -> None:
        stores, today = self.stores, self.stores.span_of(self.day - DAY)
        minutes = stores.policy.rules.max_duration_minutes
        fleet = stores.report(today.start, today.stop - today.start, 0.0, minutes, recovers=False)
        awards = self._sell_capacity(fleet, today.start) if self.markets.sells_reserve else []
        decision = self._buy_energy(fleet, today.start, awards)
        known = self.prices.known_at(day_start(self.day) - QUARTER)
        stores.book.signal_eur_per_mwh[stores.span_of(self.day)] = self._signal(decision, known)
        stores.plan_day(self.day, awards, known, self.safe_bids.append)

    def _sell_capacity(self, fleet: Fleet, now: int) -> list[Award]:
        book, span = self.stores.book, self.stores.span_of(self.day)
        past = slice(now - ERROR_DAYS * 96, now)
        since = self.stores.time_of(past.start)
        records = {
            way: HeadroomRecord(since, book.forecast_kw[row, past], book.headroom_kw[row, past])
            for row, way in enumerate(DIRECTIONS)
        }
        known, policy = self.prices.known_at(capacity_gate(self.day)), self.stores.policy
        decision = decide_capacity(self.day, fleet, records, known, policy, self.safe_bids.append)
        awards = clear_capacity(decision.bids, self.prices)
        book.forecast_kw[:, span] = [decision.forecast_kw[way] for way in DIRECTIONS]
        book.sold_kw[:, span] = sold_kw(awards, self.day).repeat(4, axis=1)
        return awards

    def _buy_energy(self, fleet: Fleet, now: int, awards: list[Award]) -> DayAheadDecision:
        book, policy = self.stores.book, self.stores.policy
        decision = decide_day_ahead(
            self.day,
            fleet,
            book.metered_kw[None, now - METERED_DAYS * 96 : now],
            awards,
            Steering(self.model, self._history()) if self.model else None,
            self.prices.known_at(day_ahead_gate(self.day)),
            policy,
            self.safe_bids.append,
        )
        span, spot = self.stores.span_of(self.day), self.prices.day(Series.SPOT, self.day)
        book.day_ahead_kw[span] = decision.orders.cleared_kw(spot)
        book.steered[span] = decision.model is not None
        return decision

    def _signal(self, decision: DayAheadDecision, known: PriceHistory) -> Floats:
        book, policy, span = self.stores.book, self.stores.policy, self.stores.span_of(self.day)
        start, spot = day_start(self.day), known.day(Series.SPOT, self.day)
        if not self.markets.shifts_load:  # a signal that makes every hour equally dear
            tariff = policy.tariff_eur_per_mwh(start, len(spot))
            return np.asarray((spot + tariff).mean() - tariff)
        if decision.model is not None:
            steering = Steering(decision.model, self._history())
            design = decide_signal(start, book.day_ahead_kw[span], steering, known, policy)
            return design.signal_eur_per_mwh
        signal = unsteered_signal(self.day, book.signal_eur_per_mwh[span.start - 1], policy)
        return spot if signal is None else signal

    def _history(self) -> History:
        return answers_until(self.stores, self.day).since(day_start(self.day) - MEMORY)


def answers_until(stores: Stores, day: date) -> History:
    """The prices that were sent before `day`, and the demand that was an answer to them."""
    book, policy, end = stores.book, stores.policy, stores.span_of(day).start
    past = slice(int(np.isnan(book.signal_eur_per_mwh[:end]).sum()), end)
    disturbed = (book.due_kw(past) != 0) | (book.traded[past] == 0)
    left_out = disturbed_by(disturbed, policy.rules, policy.bidding)
    start = stores.time_of(past.start)
    prices = book.signal_eur_per_mwh[past] + policy.tariff_eur_per_mwh(start, len(disturbed))
    return History(start, prices, np.where(left_out, np.nan, book.metered_kw[past]))
