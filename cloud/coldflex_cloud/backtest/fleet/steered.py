"""A fleet that answers a broadcast price, with the live service's fit, orders and design."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from pydantic import TypeAdapter

from coldflex_cloud.backtest.fleet.book import Book
from coldflex_cloud.backtest.fleet.gates import Eve
from coldflex_cloud.backtest.fleet.trading import Trader, aggregate_of
from coldflex_cloud.backtest.records import Arrays, DayRecord
from coldflex_cloud.decisions.day_ahead import day_ahead_purchase, flexible_orders
from coldflex_cloud.markets.lots import exchange_lot_kw
from coldflex_cloud.markets.products import Award
from coldflex_cloud.markets.rules import day_ahead_gate
from coldflex_cloud.models.price_response.design import design_signal, identifying_signal
from coldflex_cloud.models.price_response.fleet_model import MEMORY, FleetModel, History
from coldflex_cloud.models.price_response.tomorrow import Room, Tomorrow, past_spot
from coldflex_cloud.models.price_response.validation import judged_fit
from coldflex_cloud.models.rebound import disturbed_by
from coldflex_cloud.models.scenarios import recent_scenarios
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, day_start, quarters_of

_MODEL = TypeAdapter[FleetModel | None](FleetModel | None)


@dataclass(frozen=True)
class SteeredTrader(Trader):
    history: History | None = None
    """Prices to the end of today, and demand to the end of yesterday."""
    model: FleetModel | None = None

    def __call__(self, prices: PriceHistory, day: date, carry: Arrays) -> DayRecord:
        carry = carry or self._begin(prices, day) | _nothing_learnt()
        history = self._history(day, carry)
        fit = self._refit(history, carry)
        model = _MODEL.validate_json(fit["model_json"].astype(np.uint8).tobytes())
        record = Trader.__call__(replace(self, history=history, model=model), prices, day, carry)
        series, kept = record.series, slice(-96 * self.config.steering.history_days, None)
        curtailed = series["curtailed_kw"] != 0
        disturbed = (series["activated_kw"] != 0) | curtailed | (not self._trades(prices, day))
        learnt = fit | {
            "past_eur_per_mwh": history.eur_per_mwh[kept],
            "past_kw": np.append(carry["past_kw"], series["power_kw"])[kept],
            "past_disturbed": np.append(carry["past_disturbed"], disturbed)[kept],
        }
        shown = {name: carry[name] for name in ("signal_eur_per_mwh", "steered")}
        return replace(record, series=series | shown, carry=record.carry | learnt)

    def _history(self, day: date, carry: Arrays) -> History:
        left_out = disturbed_by(carry["past_disturbed"] > 0, self.config.rules, self.config.bidding)
        power_kw = np.where(left_out, np.nan, carry["past_kw"])
        start = day_start(day) - len(power_kw) * QUARTER
        past = History(start, carry["past_eur_per_mwh"], power_kw)
        return past.followed_by(carry["signal_eur_per_mwh"] + self._tariff(day))

    def _refit(self, history: History, carry: Arrays) -> Arrays:
        """A carry holds arrays alone, so the model travels as the bytes of its JSON."""
        settings, age_days = self.config.steering, carry["fit_age_days"] + 1
        was_good = len(carry["model_json"]) > len(_as_array(None))
        if not settings.is_refit_due(int(age_days[0]), was_good):
            return {"model_json": carry["model_json"], "fit_age_days": age_days}
        model = judged_fit(history, settings).model
        return {"model_json": _as_array(model), "fit_age_days": np.zeros(1)}

    def _plan(
        self, prices: PriceHistory, day: date, stored_kwh: float, is_first: bool = False
    ) -> Arrays:
        spot = prices.day(Series.SPOT, day)
        if not self._trades(prices, day):
            idle = super()._plan(prices, day, stored_kwh, is_first)
            return idle | {
                "signal_eur_per_mwh": np.nan_to_num(spot),
                "steered": np.zeros(len(spot)),
            }
        battery = aggregate_of(self.config).battery(day, stored_kwh)
        eve = Eve(prices, day, battery, self.config, self.markets)
        awards = eve.sell_capacity(is_first)
        book = eve.buy_day_ahead(awards)
        bought_kw, signal = book.day_ahead_kw, self._unsteered_signal(day, spot)
        gate = self._gate(prices, day, Room.holding(awards, day, battery, bought_kw))
        if gate is not None:
            settings = self.config.steering
            bought_kw = flexible_orders(gate, settings).cleared_kw(spot)
            design = design_signal(
                gate.model, gate.history, bought_kw, spot, gate.tariff_eur_per_mwh, settings
            )
            signal = design.signal_eur_per_mwh
        plan = self._answer(eve, awards, book, signal)
        return replace(plan, unbought_kw=plan.day_ahead_kw - bought_kw).part() | {
            "signal_eur_per_mwh": signal,
            "steered": np.full(len(spot), float(gate is not None)),
            "safe_bids": np.array([len(eve.safe_bids)], dtype=float),
        }

    def _unsteered_signal(self, day: date, spot: Floats) -> Floats:
        if not self.config.steering.identifies(day):
            return spot
        before = self.history.eur_per_mwh[-1] if self.history else np.nan
        return identifying_signal(day, self._tariff(day), before, self.config.steering)

    def _gate(self, prices: PriceHistory, day: date, room: Room) -> Tomorrow | None:
        if self.model is None or self.history is None or self.config.steering.identifies(day):
            return None
        if (days := past_spot(prices.known_at(day_ahead_gate(day)), day)) is None:
            return None
        history = self.history.since(day_start(day) - MEMORY)
        lot_kw = exchange_lot_kw(self.config.rules)
        gate = Tomorrow(
            self.model.levelled(history), history, *days, self._tariff(day), room, lot_kw
        )
        return gate if gate.is_worth_steering else None

    def _answer(self, eve: Eve, awards: list[Award], book: Book, signal: Floats) -> Book:
        """In place of the gateways: the cheapest schedule under the signal that holds the reserve.

        The purchase's model prices by expected spot plus tariff, so the tariff carries the signal.
        """
        config, known = self.config, eve.prices.known_at(day_ahead_gate(eve.day))
        expected = recent_scenarios(known, eve.day, config.bidding)
        if expected is None:
            return book
        plan = day_ahead_purchase(
            known,
            eve.day,
            eve.battery,
            awards,
            signal + self._tariff(eve.day) - expected.mean_spot,
            config.rules,
            config.bidding.model_copy(update={"cvar_weight": 0.0}),
            offers_energy=False,
            on_safe_bid=eve.safe_bids.append,
        )
        return Book.opened(plan.power_kw, plan.stored_kwh, book.sold_kw)

    def _tariff(self, day: date) -> Floats:
        return self.config.tariff.eur_per_mwh(quarters_of(day))


def _nothing_learnt() -> Arrays:
    past = {f"past_{name}": np.empty(0) for name in ("eur_per_mwh", "kw", "disturbed")}
    return past | {"model_json": _as_array(None), "fit_age_days": np.zeros(1)}


def _as_array(model: FleetModel | None) -> Floats:
    return np.frombuffer(_MODEL.dump_json(model), np.uint8).astype(float)
