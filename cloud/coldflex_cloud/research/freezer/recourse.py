"""After the schedule: what an activation would cost, and what to do when one comes.

The balancing price plays no part here. The freezer leaves its schedule only to deliver an
activation and to make one good, and spot stands in for the price of that.
"""

from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var

from coldflex_cloud.models.battery import Reservoir
from coldflex_cloud.models.stacked.constraints import build_stacked_model
from coldflex_cloud.models.stacked.planner import Planner, Solution, compiled
from coldflex_cloud.research.freezer.gates import DELIVERABLE_QUARTERS, WATT_KW, Forecast, keep_sold
from coldflex_cloud.research.freezer.limits import SOLVER_SLACK_K, UNLIMITED_K
from coldflex_cloud.research.freezer.paper.market import (
    MAX_PREMIUM_EUR_PER_MWH,
    PENALTY_EUR_PER_MWH,
)
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Bools, Floats

# Below the penalty, so that an order in hand comes before one that may follow.
LATER_RESERVE_EUR_PER_MW_H = PENALTY_EUR_PER_MWH / 8
# Cold beyond this distance from the food's limit matters little to tomorrow's reserve.
CUSHION_K = 1.0
CUSHION_EUR_PER_MWH = PENALTY_EUR_PER_MWH / 5


@dataclass(frozen=True)
class Course:
    """The day's power above the baseline: past hours as they were, later ones as now planned."""

    shift_kw: Floats
    midnight_k: Floats
    """The cold on which tomorrow's reserve is bid. It stops changing at the capacity gate."""


def build_recourse_model(reservoir: Reservoir) -> ConcreteModel:
    """secured <= up - rise: an order counts from the schedule, so it cancels a rebound too."""
    model = build_stacked_model(reservoir, DELIVERABLE_QUARTERS)
    model.secured_kw = Var(model.hours)
    model.net_of_rebound = Constraint(
        model.hours, rule=lambda m, hour: m.secured_kw[hour] <= m.up_kw[hour] - m.rise_kw[hour]
    )
    return model


class Recourse:
    def __init__(
        self,
        reservoir: Reservoir,
        forecast: Forecast,
        schedule: Solution,
        sold_kw: Floats,
        gate_hour: int,
        settings: BiddingSettings,
    ) -> None:
        """Tomorrow's capacity gate falls in `gate_hour`."""
        self._planner = Planner(reservoir, compiled(build_recourse_model, reservoir))
        self._forecast, self._settings = forecast, settings
        self._sold_kw, self._hours, self._gate_hour = sold_kw, len(sold_kw), gate_hour
        self._scheduled = self._course(schedule)
        forecast.load(self._planner, settings)

    def premiums(self) -> Floats:
        """Energy bids over spot: the cost of the rebound, and a margin.

        An hour is bid at the cap unless the food bears it even after every cheaper bid before it.
        """
        premiums = np.full(self._hours, MAX_PREMIUM_EUR_PER_MWH)
        worst = self._scheduled
        for hour in np.flatnonzero(self._sold_kw >= WATT_KW).tolist():
            premium = self._rebound_premium(hour) + self._settings.energy_margin_eur_per_mwh
            if premium < MAX_PREMIUM_EUR_PER_MWH:
                after = self._replanned(worst, hour, called=True)
                delivered_kw = self._scheduled.shift_kw[hour] - after.shift_kw[hour]
                if delivered_kw > self._sold_kw[hour] - WATT_KW:
                    premiums[hour], worst = premium, after
        return premiums

    def run(self, cold_k: Floats, called: Bools) -> Course:
        """The day from its true starting state. Each hour learns only its own order."""
        course = self._scheduled
        self._planner.program.fix("start", cold_k)
        late_activation = not np.allclose(cold_k, self._planner.reservoir.start, rtol=0, atol=1e-6)
        for hour, is_called in enumerate(called.tolist()):
            if is_called or (hour == 0 and late_activation):
                course = self._replanned(course, hour, is_called)
        return course

    def _course(self, plan: Solution) -> Course:
        return Course(plan.shift_kw[: self._hours], plan.cold[4 * self._hours - 1])

    def _rebound_premium(self, hour: int) -> float:
        costs = []
        for called in (False, True):
            self._pose(self._scheduled, hour, called)
            costs.append(self._planner.cost())
        rebound = (costs[1] - costs[0]) / self._sold_kw[hour]
        return max(float(rebound - self._forecast.spot_eur_per_mwh[hour]), 0.0)

    def _replanned(self, course: Course, hour: int, called: bool) -> Course:
        self._pose(course, hour, called)
        new = self._course(self._planner.plan())
        return new if hour <= self._gate_hour else Course(new.shift_kw, course.midnight_k)

    def _pose(self, course: Course, hour: int, called: bool) -> None:
        planner, reservoir = self._planner, self._planner.reservoir
        agreed_kw, sold_kw = np.zeros((2, reservoir.periods))
        sold_kw[: self._hours] = self._sold_kw
        agreed_kw[: self._hours] = self._scheduled.shift_kw
        agreed_kw[:hour] = course.shift_kw[:hour]
        agreed_kw[hour] -= called * sold_kw[hour]
        sold_kw[: hour + 1] = 0
        planner.program.fix("agreed_kw", agreed_kw)
        span_kw = (reservoir.rise_kw + reservoir.fall_kw) * (np.arange(reservoir.periods) >= hour)
        keep_sold(planner, self._forecast, (span_kw * (sold_kw > 0))[: self._hours], 0.0)
        planner.program.bound("secured_kw", -span_kw, sold_kw)
        planner.program.charge("secured_kw", -LATER_RESERVE_EUR_PER_MW_H * (sold_kw > 0))
        planner.program.bound("rise_kw", 0, span_kw)
        planner.program.bound("fall_kw", 0, span_kw)
        self._set_limits(course, hour)
        self._price_deviations(hour, called)

    def _set_limits(self, course: Course, hour: int) -> None:
        """The past has none. After the gate it pays to reach the cold that tomorrow was bid on."""
        program, reservoir = self._planner.program, self._planner.reservoir
        # A plan may run along a limit. Easing it hourly keeps rounding from stranding the next.
        eased_k = SOLVER_SLACK_K * (hour + 1) / (self._hours + 2)
        floor, ceiling = reservoir.floor - eased_k, reservoir.ceiling + eased_k
        floor[: 4 * hour], ceiling[: 4 * hour] = -UNLIMITED_K, UNLIMITED_K
        wanted, reward = floor.copy(), np.zeros_like(floor)
        if hour > self._gate_hour:
            food = (4 * self._hours - 1, 0)
            wanted[food] = max(min(course.midnight_k[0], floor[food] + CUSHION_K), floor[food])
            reward[food] = CUSHION_EUR_PER_MWH * reservoir.worth_kwh[0]
        program.bound("floor", floor, wanted)
        program.charge("floor", -reward)
        program.fix("ceiling", ceiling)

    def _price_deviations(self, hour: int, called: bool) -> None:
        spot = self._forecast.spot_eur_per_mwh
        margin = self._settings.shift_margin_eur_per_mwh / 2
        rise, fall = spot + margin, margin - spot
        rise[hour] += called * PENALTY_EUR_PER_MWH
        fall[: self._hours] = PENALTY_EUR_PER_MWH
        self._planner.program.charge("rise_kw", rise)
        self._planner.program.charge("fall_kw", fall)
