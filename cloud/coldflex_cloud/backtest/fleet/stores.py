"""In place of the gateways: stores that plan as one battery, and report as a gateway does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coldflex_cloud.backtest.fleet.book import Book
from coldflex_cloud.decisions.margins import HELD_PER_KW_SOLD
from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.decisions.schedule import cheapest_schedule
from coldflex_cloud.markets.products import Award
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.fleet import Fleet, SitePlan
from coldflex_cloud.prices.history import PriceHistory
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import ColdStore
from coldflex_shared.timegrid import QUARTER, QUARTER_H, day_start, quarters_in

# Recovery makes sure of the reserve sold for this long ahead.
WATCHED_QUARTERS = 12


@dataclass(frozen=True)
class Stores:
    """Quarters count from `start`, as the book's and the battery's do. `now` is the one beginning.

    `gap_kwh` is how far the cases' stored cold falls short of the plan at `now`.
    """

    start: datetime
    book: Book
    battery: Battery
    count: int
    policy: Policy

    def time_of(self, quarter: int) -> datetime:
        return self.start + quarter * QUARTER

    def plan_day(
        self, day: date, awards: list[Award], known: PriceHistory, on_failure: Callable[[str], None]
    ) -> None:
        """The cheapest schedule under the day's signal that holds the reserve asked for."""
        book, policy = self.book, self.policy
        span = self.span_of(day)
        schedule = cheapest_schedule(
            known,
            day,
            self._battery_over(span),
            [replace(one, quantity_kw=one.quantity_kw * HELD_PER_KW_SOLD) for one in awards],
            policy.tariff_eur_per_mwh(day_start(day), quarters_in(day)),
            policy.rules,
            policy.bidding.model_copy(update={"cvar_weight": 0.0}),
            signal_eur_per_mwh=book.signal_eur_per_mwh[span],
            offers_energy=False,
            on_safe_bid=on_failure,
        )
        book.planned_kw[span], book.planned_kwh[span] = schedule.power_kw, schedule.stored_kwh

    def rest(self, span: slice) -> None:
        """At the baseline, where stored cold leaks away."""
        battery = self._battery_over(span)
        hours = np.arange(1, len(battery.holding_kw) + 1) * QUARTER_H
        self.book.planned_kw[span] = battery.holding_kw
        self.book.planned_kwh[span] = battery.stored_kwh * np.exp(-battery.loss_per_hour * hours)

    def span_of(self, day: date) -> slice:
        first = (day_start(day) - self.start) // QUARTER
        return slice(first, first + quarters_in(day))

    def target_kw(self, quarter: int, gap_kwh: float) -> float:
        """The plan and the recovery or, in a dispatch, the frozen plan less what is to be shed."""
        book = self.book
        if book.ordered_kw[quarter]:
            return float(book.frozen_kw[quarter] - book.moved_kw[quarter])
        target_kw = book.planned_kw[quarter] - book.moved_kw[quarter] - book.curtailed_kw[quarter]
        if book.traded[quarter]:
            extra_kw = self._recovery_kw(quarter, gap_kwh)
            free = 0.0 if book.curtailed_kw[quarter] else book.released[quarter]
            target_kw += min(extra_kw, extra_kw * free)
        return float(target_kw)

    def report(
        self, now: int, quarters: int, gap_kwh: float, minutes: int, *, recovers: bool = True
    ) -> Fleet:
        """The plan from `now`, with the headroom that lasts for `minutes`."""
        book, battery, run = self.book, self.battery, minutes // 15
        ahead = slice(now, now + quarters)
        power_kw, gaps_kwh = book.planned_kw[ahead].copy(), np.full(quarters, gap_kwh)
        for step in range(quarters if recovers else 0):
            power_kw[step] = self.target_kw(now + step, gaps_kwh[step])
            gaps_kwh[step + 1 :] -= (power_kw[step] - book.planned_kw[now + step]) * QUARTER_H
        planned_kwh = sliding_window_view(book.planned_kwh[now : ahead.stop + run - 1], run)
        stored_kwh = planned_kwh - gaps_kwh[:, None]
        room_kwh = np.array([stored_kwh, battery.capacity_kwh - stored_kwh]).min(axis=2)
        lasting_kw = room_kwh * battery.efficiency * 60 / minutes
        up_kw, down_kw = np.minimum(lasting_kw, self._room_kw(ahead, power_kw)).clip(0)
        cold = ColdStore.model_construct(
            holding_kw=(),
            stored_kwh=max(float(stored_kwh[-1, 0]), 0.0),
            capacity_kwh=battery.capacity_kwh,
            loss_per_hour=battery.loss_per_hour,
            charge_kw=float(battery.charge_kw[now]),
            discharge_kw=float(battery.discharge_kw[now]),
        )
        series = {
            "power": power_kw + book.curtailed_kw[ahead],
            "holding": battery.holding_kw[ahead],
            "up": up_kw,
            "down": down_kw,
        }
        moment, heard = self.time_of(now), np.ones(1, dtype=bool)
        plan = SitePlan(moment, moment, series, cold, self.count, battery.efficiency)
        return Fleet(moment, ("all",), (plan,), heard, heard)

    def _recovery_kw(self, quarter: int, gap_kwh: float) -> float:
        """Extra power that brings the food back to plan, sooner if sold reserve needs it.

        The room for the reserve sold in the quarter itself is left untouched.
        """
        book, battery = self.book, self.battery
        ahead = slice(quarter, quarter + WATCHED_QUARTERS)
        expected_kwh = book.planned_kwh[ahead] - gap_kwh
        hours_held = self.policy.rules.max_duration_minutes / 60 / battery.efficiency
        needed_kwh = book.sold_kw[:, ahead] * hours_held
        hours = QUARTER_H * np.arange(1, len(expected_kwh) + 1)
        at_least_kw = ((needed_kwh[0] - expected_kwh) / hours).max()
        at_most_kw = ((battery.capacity_kwh - needed_kwh[1] - expected_kwh) / hours).min()
        wanted_kw = max(min(gap_kwh / self.policy.bidding.recovery_hours, at_most_kw), at_least_kw)
        room_kw = self._room_kw(quarter, book.planned_kw[quarter]) - book.sold_kw[:, quarter]
        return float(min(max(wanted_kw, -max(room_kw[0], 0)), max(room_kw[1], 0)))

    def _room_kw(self, quarters: int | slice, power_kw: Floats) -> Floats:
        """From `power_kw` down to the least power, and up to the most."""
        battery = self.battery
        shift_kw = power_kw - battery.holding_kw[quarters]
        return np.array(
            [battery.discharge_kw[quarters] + shift_kw, battery.charge_kw[quarters] - shift_kw]
        )

    def _battery_over(self, span: slice) -> Battery:
        """From the state that the day before was planned to end in, which recovery aims at."""
        return replace(
            self.battery,
            holding_kw=self.battery.holding_kw[span],
            charge_kw=self.battery.charge_kw[span],
            discharge_kw=self.battery.discharge_kw[span],
            stored_kwh=float(self.book.planned_kwh[span.start - 1]),
        )
