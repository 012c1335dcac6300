"""The decisions of each quarter: recovery, the energy bid, and the TSO's answer."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from coldflex_cloud.backtest.fleet.book import Book
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.decisions.energy import Headroom, energy_bids
from coldflex_cloud.markets.clearing import clear_energy, is_resting
from coldflex_cloud.markets.products import DIRECTIONS, EnergyBid, Order
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.curtailment.products import reach
from coldflex_cloud.prices.history import PriceHistory
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, QUARTER_H

# Recovery makes sure of the reserve sold for this long ahead.
WATCHED_QUARTERS = 12


@dataclass(frozen=True)
class Desk:
    """Quarters count from `start`, over today and tomorrow. `now` is the one beginning.

    `gap_kwh` is how far the cases' stored cold falls short of the day-ahead plan at `now`.
    """

    start: datetime
    book: Book
    battery: Battery
    tariff_eur_per_mwh: Floats
    orders: list[Order]
    config: FleetConfig

    def recovery_kw(self, now: int, quarter: int, gap_kwh: float, *, is_free: bool) -> float:
        """Extra power in `quarter` that brings the food back to plan, sooner if reserve needs it.

        Unless the quarter `is_free` of any order, the reserve sold in it is left untouched.
        """
        battery = self.battery
        gap_kwh = self._gap_kwh(now, quarter, gap_kwh)
        ahead = slice(quarter, quarter + WATCHED_QUARTERS)
        expected_kwh = self.book.planned_kwh[ahead] - gap_kwh
        needed_kwh = self.book.sold_kw[:, ahead] * self._duration_h
        hours = QUARTER_H * np.arange(1, len(expected_kwh) + 1)
        at_least_kw = ((needed_kwh[0] - expected_kwh) / hours).max()
        at_most_kw = ((battery.capacity_kwh - needed_kwh[1] - expected_kwh) / hours).min()
        wanted_kw = max(min(gap_kwh / self.config.bidding.recovery_hours, at_most_kw), at_least_kw)
        room_kw = self._room_kw(quarter) - (0 if is_free else self.book.sold_kw[:, quarter])
        return float(min(max(wanted_kw, -max(room_kw[0], 0)), max(room_kw[1], 0)))

    def recover_intraday(self, now: int, quarter: int, gap_kwh: float) -> None:
        is_free = self.is_resting(quarter)
        self.book.intraday_kw[quarter] = self.recovery_kw(now, quarter, gap_kwh, is_free=is_free)

    def bid_energy(self, known: PriceHistory, now: int, quarter: int, gap_kwh: float) -> None:
        book = self.book
        near = reach(self.config.rules)
        if (
            self.is_resting(quarter)
            or book.curtailed_kw[max(quarter - near, 0) : quarter + near + 1].any()
        ):
            return
        gap_kwh = self._gap_kwh(now, quarter + 1, gap_kwh)
        bids = energy_bids(
            known,
            self.start + quarter * QUARTER,
            replace(self.battery, stored_kwh=book.planned_kwh[quarter] - gap_kwh),
            self._headroom(now, quarter, gap_kwh),
            [],  # Spot is known on every traded day, and then all headroom is offered anyway.
            self.tariff_eur_per_mwh[quarter:],
            self.config.rules,
            self.config.bidding,
        )
        for bid in bids:
            way = DIRECTIONS.index(bid.direction)
            book.offered_kw[way, quarter] = bid.quantity_kw
            book.offer_eur_per_mwh[way, quarter] = bid.price_eur_per_mwh
        short_kw = book.sold_kw[:, quarter] - book.offered_kw[:, quarter]
        book.unavailable_kw[:, quarter] = np.maximum(short_kw, 0).round(6)

    def take_order(self, prices: PriceHistory, quarter: int) -> None:
        start, book = self.start + quarter * QUARTER, self.book
        offers = zip(
            DIRECTIONS, book.offered_kw[:, quarter], book.offer_eur_per_mwh[:, quarter], strict=True
        )
        bids = [EnergyBid(start, way, kw, price) for way, kw, price in offers if kw > 0]
        if order := clear_energy(bids, prices, self.orders, self.config.rules):
            self.orders.append(order)
            book.ordered_kw[quarter] = order.reduction_kw

    def is_shedding(self, quarter: int) -> bool:
        """Whether an order or a curtailment leaves no room to recover."""
        return bool(self.book.ordered_kw[quarter] or self.book.curtailed_kw[quarter])

    @property
    def _duration_h(self) -> float:
        """Stored kWh that a kW of the longest activation takes."""
        return self.config.rules.max_duration_minutes / 60 / self.battery.efficiency

    def is_resting(self, quarter: int) -> bool:
        """By the orders so far. If their run goes on, the rest only ends later."""
        rules, start = self.config.rules, self.start + quarter * QUARTER
        if not self.orders:
            return False
        run_may_reach = start - self.orders[-1].start < rules.max_duration_minutes * QUARTER / 15
        return not run_may_reach and is_resting(start, self.orders, rules)

    def _gap_kwh(self, now: int, quarter: int, gap_kwh: float) -> float:
        """The gap as `quarter` begins, after the trades and the order known by `now`."""
        moved_kw = self.book.ordered_kw[now:quarter] - self.book.intraday_kw[now:quarter]
        return gap_kwh + QUARTER_H * float(moved_kw.sum())

    def _room_kw(self, quarter: int) -> Floats:
        """From the position down to the least power, and up to the most."""
        battery, book = self.battery, self.book
        shift_kw = book.day_ahead_kw[quarter] + book.intraday_kw[quarter]
        shift_kw -= battery.holding_kw[quarter]
        return np.array(
            [battery.discharge_kw[quarter] + shift_kw, battery.charge_kw[quarter] - shift_kw]
        )

    def _headroom(self, now: int, quarter: int, gap_kwh: float) -> Headroom:
        """Sold reserve is offered if the food bears it after the bids still open before it.

        More is offered only if the food bears that for the whole of the longest activation.
        """
        book, run = self.book, self.config.rules.max_duration_minutes // 15
        stored_kwh = book.planned_kwh[quarter : quarter + run] - gap_kwh
        room_kwh = np.array([stored_kwh, self.battery.capacity_kwh - stored_kwh])
        open_kw = book.offered_kw[:, max(quarter - run + 1, now + 1) : quarter].sum(axis=1)
        bearable_kw = room_kwh[:, 0] / self._duration_h * run - open_kw
        lasting_kw = room_kwh.min(axis=1) / self._duration_h
        wanted_kw = np.minimum(np.maximum(book.sold_kw[:, quarter], lasting_kw), bearable_kw)
        slack_kw = 1e-6 * self.config.rules.lot_kw
        up_kw, down_kw = np.minimum(wanted_kw, self._room_kw(quarter)) + slack_kw
        return Headroom(float(up_kw), float(down_kw))
