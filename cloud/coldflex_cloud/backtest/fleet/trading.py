"""One trading day of a fleet: tomorrow's gates, then today quarter by quarter."""

from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import numpy as np

from coldflex_cloud.backtest.fleet.aggregate import Aggregate
from coldflex_cloud.backtest.fleet.book import Book
from coldflex_cloud.backtest.fleet.cases import Cold, draw_cases
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.fleet.desk import Desk
from coldflex_cloud.backtest.fleet.gates import Eve, Markets, idle_book, missing_prices
from coldflex_cloud.backtest.fleet.intraday import IntradayDesk
from coldflex_cloud.backtest.fleet.outcome import settle_day, temperatures
from coldflex_cloud.backtest.records import Arrays, DayRecord
from coldflex_cloud.markets.products import Order
from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.markets.rules import ENERGY_GATE, INTRADAY_GATE
from coldflex_cloud.models.scenarios import wall_quarters
from coldflex_cloud.prices.history import PriceHistory
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER, day_start, quarters_from, quarters_in

ENERGY_LEAD = ENERGY_GATE // QUARTER
INTRADAY_LEAD = INTRADAY_GATE // QUARTER


def aggregate_of(config: FleetConfig) -> Aggregate:
    return _aggregate(config.model_dump_json())


@lru_cache(maxsize=2)
def _aggregate(config_json: str) -> Aggregate:
    config = FleetConfig.model_validate_json(config_json)
    return Aggregate(draw_cases(config), config.discharge_hours, config.charge_hours)


@dataclass(frozen=True)
class Trader:
    config: FleetConfig
    markets: Markets
    last: date

    def __call__(self, prices: PriceHistory, day: date, carry: Arrays) -> DayRecord:
        carry = carry or self._begin(prices, day)
        quarters = quarters_in(day)
        tomorrow = self._plan(prices, day + DAY, float(carry["planned_kwh"][-1]))
        desk = self._desk(day, Book.joined(carry, tomorrow), carry["earlier_kw"])
        metered_kw, states = self._operate(prices, day, desk, carry)
        book = Book(**desk.book.part(slice(quarters)))
        ramped_kw = ramp(book.ordered_kw, carry["earlier_kw"][-1], desk.book.ordered_kw[quarters])
        if not self._trades(prices, day):
            book, ramped_kw = replace(book, day_ahead_kw=metered_kw), 0 * ramped_kw
        holding_kw = desk.battery.holding_kw[:quarters]
        record = settle_day(prices, day, book, ramped_kw, metered_kw, holding_kw, self.config)
        return replace(
            record,
            series=record.series | temperatures(aggregate_of(self.config).cases, states),
            safe_bid=bool(carry["safe_bids"][0]),
            carry=tomorrow
            | desk.book.part(slice(quarters, None))
            | {
                "food_k": states[-1].food_k,
                "air_k": states[-1].air_k,
                "earlier_kw": book.ordered_kw,
                "midnight_kwh": book.planned_kwh[-1:],
            },
        )

    def _begin(self, prices: PriceHistory, day: date) -> Arrays:
        cold = aggregate_of(self.config).cases.at_baseline()
        return self._plan(prices, day, 0.0, is_first=True) | {
            "food_k": cold.food_k,
            "air_k": cold.air_k,
            "earlier_kw": np.zeros(1),
            "midnight_kwh": np.zeros(1),
        }

    def _trades(self, prices: PriceHistory, day: date) -> bool:
        return day <= self.last and not missing_prices(prices, day)

    def _plan(
        self, prices: PriceHistory, day: date, stored_kwh: float, is_first: bool = False
    ) -> Arrays:
        """From the state that the day before was planned to end in, which recovery aims at."""
        battery = aggregate_of(self.config).battery(day, stored_kwh)
        eve = Eve(prices, day, battery, self.config, self.markets)
        if self._trades(prices, day):
            book = eve.buy_day_ahead(eve.sell_capacity(is_first))
        else:
            book = idle_book(battery)
        return book.part() | {"safe_bids": np.array([len(eve.safe_bids)], dtype=float)}

    def _desk(self, day: date, book: Book, earlier_kw: Floats) -> Desk:
        start = day_start(day)
        today, tomorrow = (aggregate_of(self.config).battery(d, 0.0) for d in (day, day + DAY))
        battery = replace(
            today,
            holding_kw=np.append(today.holding_kw, tomorrow.holding_kw),
            charge_kw=np.append(today.charge_kw, tomorrow.charge_kw),
            discharge_kw=np.append(today.discharge_kw, tomorrow.discharge_kw),
        )
        orders = [
            Order(start + quarter * QUARTER, "up" if kw > 0 else "down", abs(kw))
            for quarter, kw in enumerate([*earlier_kw, book.ordered_kw[0]], -len(earlier_kw))
            if kw
        ]
        tariff = self.config.tariff.eur_per_mwh(quarters_from(start, len(book.ordered_kw)))
        return Desk(start, book, battery, tariff, orders, self.config)

    def _operate(
        self, prices: PriceHistory, day: date, desk: Desk, carry: Arrays
    ) -> tuple[Floats, list[Cold]]:
        aggregate, book = aggregate_of(self.config), desk.book
        days = (day, day + DAY)
        traded = np.repeat([self._trades(prices, d) for d in days], [quarters_in(d) for d in days])
        planned_kwh = np.append(carry["midnight_kwh"], book.planned_kwh)
        by_imbalance = self.config.rules.recover_through_imbalance
        settings = self.config.intraday
        intraday = IntradayDesk(desk, prices, settings, traded) if settings else None
        states, metered_kw = [Cold(carry["food_k"], carry["air_k"])], []
        for now, hour in enumerate(wall_quarters(day) // 4):
            gap_kwh = planned_kwh[now] - aggregate.stored_kwh(states[-1]).sum()
            if traded[now + INTRADAY_LEAD] and intraday:
                intraday.trade(now, now + INTRADAY_LEAD, gap_kwh)
            elif traded[now + INTRADAY_LEAD] and not by_imbalance:
                desk.recover_intraday(now, now + INTRADAY_LEAD, gap_kwh)
            if traded[now + ENERGY_LEAD] and self.markets.sells_reserve:
                known = prices.known_at(desk.start + now * QUARTER)
                desk.bid_energy(known, now, now + ENERGY_LEAD, gap_kwh)
            desk.take_order(prices, now + 1)
            target_kw = book.day_ahead_kw[now] + book.intraday_kw[now]
            if traded[now]:
                before_kw = book.ordered_kw[now - 1] if now else carry["earlier_kw"][-1]
                target_kw -= ramp(book.ordered_kw[now : now + 2], before_kw)[0]
                if by_imbalance and not desk.is_shedding(now):
                    target_kw += desk.recovery_kw(now, now, gap_kwh, is_free=True)
            power_kw, cold = aggregate.follow(states[-1], hour, target_kw)
            metered_kw.append(power_kw)
            states.append(cold)
        return np.array(metered_kw), states[1:]
