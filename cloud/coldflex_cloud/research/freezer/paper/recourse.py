"""The reserve problem once it is known which bids clear: estimates by lattice, plans by LP."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coldflex_cloud.research.freezer.paper.lattice import Lattice
from coldflex_cloud.research.freezer.paper.market import PENALTY_EUR_PER_MWH, MarketDay
from coldflex_cloud.research.freezer.paper.rebound import ReboundRules, stops_of
from coldflex_cloud.research.freezer.paper.value_tables import Offers
from coldflex_cloud.solving.program import minimise_once
from coldflex_shared.arrays import Bools, Floats, Ints

# Far above any price, so that the LP misses (16) only where the rebound hours make it impossible.
_MISSED_RECOVERY_EUR_PER_KWH = 1e3


@dataclass(frozen=True)
class Terms:
    """Per kWh and kW: energy by scenario (rows) and hour, capacity by hour and in expectation."""

    energy_eur: Floats
    capacity_eur: Floats
    penalty_eur: float

    @staticmethod
    def of(scenarios: Sequence[MarketDay]) -> "Terms":
        return Terms(
            np.array([scenario.balancing_eur_per_mwh for scenario in scenarios]) / 1000,
            np.mean([scenario.capacity_eur_per_mw for scenario in scenarios], axis=0) / 1000,
            PENALTY_EUR_PER_MWH / 1000,
        )


@dataclass(frozen=True)
class Plan:
    """A point that meets every constraint of the MILP, with its expected profit."""

    profit_eur: float
    reserve_kw: Floats
    change_kw: Floats
    rebounding: Bools


def offers_for(
    lattice: Lattice, energy_eur: Floats, activated_kw: Floats, shortfall_eur: Floats | float
) -> tuple[Offers, Floats]:
    """The lattice's view of some days, and what each would owe if it delivered nothing."""
    steps = lattice.steps(activated_kw)
    # Rounding must not look like a shortfall, nor change what full delivery earns.
    kw_per_step = activated_kw / np.maximum(steps, 1)
    earn = (energy_eur + shortfall_eur) * kw_per_step
    owed = (shortfall_eur * kw_per_step * steps).sum(axis=1)
    return Offers(steps, earn, energy_eur * lattice.kw_per_step), owed


def best_plan(rules: ReboundRules, terms: Terms, clears: Bools, rebounding: Bools) -> Plan:
    """Reserve and power by LP. A rebound that cannot end where it should is dropped."""
    while True:
        plan, missed = _solve(rules, terms, clears, rebounding)
        if not len(missed):
            return plan
        rebounding = rebounding.copy()
        for scenario, stop in missed:
            start = np.flatnonzero(~rebounding[scenario, :stop])[-1] + 1
            rebounding[scenario, start:stop] = False


def _solve(
    rules: ReboundRules, terms: Terms, clears: Bools, rebounding: Bools
) -> tuple[Plan, Ints]:
    """Columns: change of power by scenario and hour, reserve by hour, overshoot by stop."""
    count, hours = clears.shape
    curtails, stops = clears & ~rebounding, np.argwhere(stops_of(rebounding))
    gain = [
        -(terms.energy_eur + terms.penalty_eur * curtails),
        count * terms.capacity_eur - terms.penalty_eur * clears.sum(axis=0),
        np.full(len(stops), -_MISSED_RECOVERY_EUR_PER_KWH),
    ]
    lower = [
        np.where(rebounding, rules.min_rebound_kw, -rules.max_curtailed_kw * curtails),
        np.zeros(hours + len(stops)),
    ]
    upper = [rules.max_rebound_kw * rebounding, rules.max_curtailed_kw, np.full(len(stops), np.inf)]
    matrix = _constraints(rules, curtails, stops)
    row_upper = np.where(np.arange(matrix.shape[0]) < len(stops), 0.0, np.inf)
    gains = np.concatenate(gain, axis=None)
    solution = _maximise(
        gains, np.concatenate(lower, axis=None), np.concatenate(upper, axis=None), matrix, row_upper
    )
    change_kw, reserve_kw, overshoot = np.split(solution, [count * hours, (count + 1) * hours])
    profit_eur = float(gains @ solution) / count
    plan = Plan(profit_eur, reserve_kw, change_kw.reshape(count, hours), rebounding)
    return plan, stops[overshoot > 1e-9]


def _constraints(rules: ReboundRules, curtails: Bools, stops: Ints) -> sparse.csr_array:
    """Rows, all at least zero: (16) by stop, (13) by scenario, reserve − curtailment by call."""
    count, hours = curtails.shape
    calls = np.flatnonzero(curtails)
    scenario = np.concatenate([stops[:, 0], np.arange(count)])
    weights = np.vstack([rules.recovery[stops[:, 1]], np.tile(rules.end, (count, 1))])
    row, hour = np.nonzero(weights)
    stop_rows, call_rows = np.arange(len(stops)), len(weights) + np.arange(len(calls))
    entries = [
        (row, scenario[row] * hours + hour, weights[row, hour]),
        (stop_rows, (count + 1) * hours + stop_rows, -np.ones(len(stops))),
        (call_rows, calls, np.ones(len(calls))),
        (call_rows, count * hours + calls % hours, np.ones(len(calls))),
    ]
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    shape = len(weights) + len(calls), (count + 1) * hours + len(stops)
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def _maximise(
    gains: Floats, lower: Floats, upper: Floats, matrix: sparse.csr_array, row_upper: Floats
) -> Floats:
    row_bounds = np.column_stack([np.zeros(len(row_upper)), row_upper])
    best = minimise_once(-gains, np.column_stack([lower, upper]), matrix, row_bounds)
    return np.asarray(np.clip(best, lower, upper))
