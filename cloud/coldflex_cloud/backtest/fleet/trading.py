"""One trading day of a fleet: tomorrow's gates, then today quarter by quarter."""

from dataclasses import asdict, dataclass, replace
from datetime import date

import numpy as np
from pydantic import TypeAdapter

from coldflex_cloud.backtest.fleet.aggregate import aggregate_of
from coldflex_cloud.backtest.fleet.balancing import bid_energy, take_order
from coldflex_cloud.backtest.fleet.book import Book, missing_prices
from coldflex_cloud.backtest.fleet.cases import Cold
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.fleet.eve import Eve, Markets, answers_until
from coldflex_cloud.backtest.fleet.intraday import IntradayTrader, order_book_of
from coldflex_cloud.backtest.fleet.outcome import settle_day, temperatures
from coldflex_cloud.backtest.fleet.stores import Stores
from coldflex_cloud.backtest.records import Arrays, DayRecord
from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.markets.rules import ENERGY_GATE, INTRADAY_GATE
from coldflex_cloud.models.firm.record import ERROR_DAYS
from coldflex_cloud.models.price_response.fleet_model import FleetModel
from coldflex_cloud.models.price_response.validation import judged_fit
from coldflex_cloud.models.scenarios import wall_quarters
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settings import SteeringSettings
from coldflex_shared.timegrid import DAY, QUARTER, day_start, quarters_in

ENERGY_LEAD = ENERGY_GATE // QUARTER
INTRADAY_LEAD = INTRADAY_GATE // QUARTER
# Plans and gates look no further than this beyond tomorrow.
_BEYOND = 96
_MODEL = TypeAdapter[FleetModel | None](FleetModel | None)


@dataclass(frozen=True)
class Trader:
    """A day's carry holds the book to the end of tomorrow, the cases' state and the latest fit."""

    config: FleetConfig
    markets: Markets
    last: date

    def __call__(self, prices: PriceHistory, day: date, carry: Arrays) -> DayRecord:
        carry = carry or self._begin(prices, day)
        stores = self._open(day, carry)
        fit = self._refit(stores, day, carry)
        model = _MODEL.validate_json(fit["model_json"].astype(np.uint8).tobytes())
        safe_bids = self._trade_ahead(stores, prices, day + DAY, model)
        states = self._operate(stores, prices, day, Cold(carry["food_k"], carry["air_k"]))
        record = self._settle(stores, prices, day)
        return replace(
            record,
            series=record.series | temperatures(aggregate_of(self.config).cases, states),
            safe_bid=bool(carry["safe_bids"][0]),
            carry=self._kept(stores) | asdict(states[-1]) | fit | safe_bids,
        )

    @property
    def _kept_quarters(self) -> int:
        days = max(ERROR_DAYS, self.config.steering.history_days * self.markets.steers)
        return (days + 3) * 96

    def _kept(self, stores: Stores) -> Arrays:
        return stores.book.part(slice(-self._kept_quarters - _BEYOND, -_BEYOND))

    def _begin(self, prices: PriceHistory, day: date) -> Arrays:
        """The stores have rested at the baseline, and the service starts on the day before."""
        stores = self._open(day - DAY, Book.blank(self._kept_quarters).part())
        stores.rest(stores.span_of(day - DAY))
        safe_bids = self._trade_ahead(stores, prices, day, None)
        first = stores.span_of(day).start
        # The energy gates of the first hour closed before the backtest began.
        stores.book.sold_kw[:, first : first + 4] = 0
        cold = aggregate_of(self.config).cases.at_baseline()
        return self._kept(stores) | asdict(cold) | _fit(None, 0) | safe_bids

    def _open(self, day: date, carry: Arrays) -> Stores:
        book = Book.joined(carry, Book.blank(quarters_in(day + DAY) + _BEYOND).part())
        start = day_start(day + DAY) - self._kept_quarters * QUARTER
        battery = aggregate_of(self.config).battery(start, len(book.traded))
        policy = self.config.policy
        if not self.markets.steers:
            policy = replace(policy, steering=SteeringSettings(enabled=False))
        return Stores(start, book, battery, self.config.store_count, policy)

    def _refit(self, stores: Stores, day: date, carry: Arrays) -> Arrays:
        settings, age_days = stores.policy.steering, int(carry["fit_age_days"][0]) + 1
        was_good = len(carry["model_json"]) > len(_fit(None, 0)["model_json"])
        if not settings.is_refit_due(age_days, was_good):
            return {"model_json": carry["model_json"], "fit_age_days": np.full(1, age_days)}
        history = answers_until(stores, day + DAY)
        recent = history.since(day_start(day - settings.history_days * DAY))
        return _fit(judged_fit(recent, settings).model, 0)

    def _trade_ahead(
        self, stores: Stores, prices: PriceHistory, day: date, model: FleetModel | None
    ) -> Arrays:
        eve, span = Eve(day, stores, prices, self.markets, model), stores.span_of(day)
        stores.rest(slice(span.start, None))
        stores.book.signal_eur_per_mwh[span] = np.nan_to_num(prices.day(Series.SPOT, day))
        if day <= self.last and not missing_prices(prices, day):
            stores.book.traded[span] = 1
            eve.trade()
            stores.rest(slice(span.stop, None))
        else:
            stores.book.day_ahead_kw[span] = stores.book.planned_kw[span]
        return {"safe_bids": np.array([len(eve.safe_bids)], dtype=float)}

    def _operate(self, stores: Stores, prices: PriceHistory, day: date, cold: Cold) -> list[Cold]:
        aggregate, book, span = aggregate_of(self.config), stores.book, stores.span_of(day)
        intraday = IntradayTrader(stores, prices, order_book_of(self.config, prices), span.stop)
        minutes, states = self.config.rules.max_duration_minutes, [cold]
        for now, hour in enumerate(wall_quarters(day) // 4, span.start):
            gap_kwh = book.planned_kwh[now - 1] - aggregate.stored_kwh(states[-1]).sum()
            if book.traded[now + INTRADAY_LEAD]:
                intraday.trade(now, now + INTRADAY_LEAD, gap_kwh)
            if self.markets.sells_reserve:
                fleet = stores.report(now, ENERGY_LEAD + 1, gap_kwh, minutes)
                if book.traded[now + ENERGY_LEAD]:
                    known = prices.known_at(stores.time_of(now))
                    bid_energy(stores, fleet, now + ENERGY_LEAD, known)
                take_order(stores, fleet, now + 1, prices)
            target_kw = stores.target_kw(now, gap_kwh) if book.traded[now] else book.planned_kw[now]
            book.metered_kw[now], cold = aggregate.follow(states[-1], hour, target_kw)
            states.append(cold)
        return states[1:]

    def _settle(self, stores: Stores, prices: PriceHistory, day: date) -> DayRecord:
        span = stores.span_of(day)
        book = Book(**stores.book.part(span))
        ramped_kw = ramp(stores.book.ordered_kw)[span] * book.traded
        if not book.traded[0]:
            book = replace(book, day_ahead_kw=book.metered_kw)
        holding_kw = stores.battery.holding_kw[span]
        record = settle_day(prices, day, book, ramped_kw, holding_kw, self.config)
        shown = {"signal_eur_per_mwh": book.signal_eur_per_mwh, "steered": book.steered}
        return replace(record, series=record.series | (shown if self.markets.steers else {}))


def _fit(model: FleetModel | None, age_days: int) -> Arrays:
    """A carry holds arrays alone, so the model travels as the bytes of its JSON."""
    as_bytes = np.frombuffer(_MODEL.dump_json(model), np.uint8)
    return {"model_json": as_bytes.astype(float), "fit_age_days": np.full(1, age_days)}
