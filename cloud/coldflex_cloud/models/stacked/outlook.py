"""A fleet's coming day under today's rules, as both day-ahead gates see it."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.models.battery import Battery, battery_reservoir
from coldflex_cloud.models.scenarios import activation_gain, recent_scenarios
from coldflex_cloud.models.stacked.planner import Planner, Risk, stacked_planner
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.settings import BiddingSettings
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import quarters_in

# The next night is planned too, or every day would end with an empty battery.
NIGHT_HOURS = 6
NOMINAL_EUR_PER_MWH = 100.0


@dataclass(frozen=True)
class Outlook:
    """Arrays are by direction and hour, and run on into the next night."""

    battery: Battery
    hours: int
    energy: Risk
    capacity_eur_per_mw_h: Floats
    activation_eur_per_mw_h: Floats
    has_history: bool

    def planner(self, rules: MarketRules, settings: BiddingSettings) -> Planner:
        expected = self.energy.probabilities @ self.energy.eur_per_mwh
        reservoir = battery_reservoir(self.battery, len(expected))
        planner = stacked_planner(reservoir, rules.max_duration_minutes // 15, self.energy)
        planner.price_energy(expected, settings.shift_margin_eur_per_mwh, float(expected.mean()))
        return planner

    def by_hour(self, up_kw: Floats, down_kw: Floats) -> Floats:
        """The least of each hour's quarters."""
        quarterly_kw = _into_night(np.array([up_kw, down_kw], dtype=float), 4)
        least_kw: Floats = np.nan_to_num(quarterly_kw).reshape(2, -1, 4).min(axis=2)
        return least_kw


def look_out(
    known: PriceHistory,
    day: date,
    battery: Battery,
    tariff_eur_per_mwh: Floats,
    rules: MarketRules,
    settings: BiddingSettings,
    signal_eur_per_mwh: Floats | None = None,
) -> Outlook:
    """Past days stand for the price, unless the `signal_eur_per_mwh` to plan by is known.

    With neither, the price is taken as flat, which moves no load.
    """
    quarters = quarters_in(day)
    if not len(battery.holding_kw) == len(tariff_eur_per_mwh) == quarters:
        raise ValueError(f"the battery and the tariff must each cover {day}'s {quarters} quarters")
    scenarios = recent_scenarios(known, day, settings)
    if scenarios is None:
        prices, probabilities = np.full((1, quarters), NOMINAL_EUR_PER_MWH), np.ones(1)
        capacity = np.zeros((2, quarters // 4))
    else:
        prices = scenarios.spot_eur_per_mwh + tariff_eur_per_mwh + rules.energy_fee_eur_per_mwh
        probabilities, capacity = scenarios.probabilities, scenarios.mean_capacity
    if signal_eur_per_mwh is not None:
        prices = signal_eur_per_mwh[None] + tariff_eur_per_mwh + rules.energy_fee_eur_per_mwh
        probabilities = np.ones(1)
    capacity = _into_night(capacity, 1)
    duty = rules.max_duration_minutes / (rules.max_duration_minutes + rules.resting_minutes)
    gain = duty * activation_gain(known, day, settings.energy_margin_eur_per_mwh)
    return Outlook(
        battery=battery,
        hours=quarters // 4,
        energy=Risk(
            _into_night(prices, 4), probabilities, settings.cvar_weight, settings.cvar_tail
        ),
        capacity_eur_per_mw_h=capacity,
        activation_eur_per_mw_h=gain[:, None] * np.ones_like(capacity),
        has_history=scenarios is not None,
    )


def _into_night(rows: Floats, per_hour: int) -> Floats:
    return np.hstack([rows, rows[:, : NIGHT_HOURS * per_hour]])
