"""Tomorrow as the day-ahead gate sees it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from coldflex_cloud.markets.products import Award, sold_kw
from coldflex_cloud.models.battery import Battery
from coldflex_cloud.models.price_response.fleet_model import FleetModel, History
from coldflex_cloud.models.scenarios import recent_scenarios
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER

PAST_DAYS = BiddingSettings(scenarios=56, half_life_days=21)
FEWEST_LOTS = 4


@dataclass(frozen=True, eq=False)
class Room:
    """By quarter, the purchases that leave the reserve already sold deliverable."""

    least_kw: Floats
    most_kw: Floats
    safe_kw: Floats
    """A purchase within these limits that the battery's model has shown to hold the reserve."""

    @classmethod
    def holding(
        cls, awards: Iterable[Award], day: date, battery: Battery, safe_kw: Floats
    ) -> "Room":
        up_kw, down_kw = sold_kw(awards, day).repeat(4, axis=1)
        least_kw = battery.holding_kw - battery.discharge_kw + up_kw
        most_kw = battery.holding_kw + battery.charge_kw - down_kw
        return cls(
            np.where(up_kw > 0, np.minimum(least_kw, safe_kw), 0.0),
            np.where(down_kw > 0, np.maximum(most_kw, safe_kw), np.inf),
            safe_kw,
        )

    @classmethod
    def unlimited(cls, quarters: int) -> "Room":
        return cls(np.zeros(quarters), np.full(quarters, np.inf), np.zeros(quarters))


@dataclass(frozen=True, eq=False)
class Tomorrow:
    model: FleetModel
    history: History
    """With prices up to the start of the day."""
    past_spot: Floats
    """Recent days on tomorrow's wall clock, by day and quarter."""
    weights: Floats
    tariff_eur_per_mwh: Floats
    room: Room
    lot_kw: float

    @cached_property
    def baseline(self) -> Floats:
        start = self.history.start + len(self.history.eur_per_mwh) * QUARTER
        return self.model.baseline_from(start, len(self.tariff_eur_per_mwh))

    @property
    def is_worth_steering(self) -> bool:
        """A fleet of a few lots would only be steered after the rounding of its orders."""
        return bool(self.model.in_kw(self.baseline).mean() >= FEWEST_LOTS * self.lot_kw)

    @cached_property
    def mean_eur_per_mwh(self) -> float:
        return float((self.weights @ self.past_spot + self.tariff_eur_per_mwh).mean())

    @cached_property
    def charge(self) -> float:
        """As the day starts."""
        whole = self.history.followed_by(self.weights @ self.past_spot + self.tariff_eur_per_mwh)
        return float(self.model.respond(whole.start, whole.eur_per_mwh)[1][-len(self.baseline)])

    def demand_kw(self, eur_per_mwh: Floats) -> Floats:
        """The day's expected demand, for each row of prices with the tariff."""
        function, charge = self.model.function, np.full(len(eur_per_mwh), self.charge)
        excess = []
        for pull, baseline in zip(self.model.pull(eur_per_mwh).T, self.baseline, strict=True):
            excess.append(function.excess(charge, pull, baseline)[0])
            charge = function.next_charge(charge, pull, baseline)
        return self.model.in_kw(self.baseline + np.transpose(excess))


def past_spot(known: PriceHistory, day: date) -> tuple[Floats, Floats] | None:
    """The days and their weights."""
    days = recent_scenarios(known, day, PAST_DAYS)
    return None if days is None else (days.spot_eur_per_mwh, days.probabilities)
