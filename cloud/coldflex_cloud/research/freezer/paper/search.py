"""The fast route to the paper's two MILPs.

With α and β fixed the activations are known, and with the reserve fixed too the scenarios separate.
So: rank the bid rules by the lattice, find a reserve for the best few, and turn the winners into
exact plans by LP. The work is counted, never timed, so results repeat.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coldflex_cloud.research.freezer.paper.candidates import Lines, candidate_rules
from coldflex_cloud.research.freezer.paper.estimate import Estimator
from coldflex_cloud.research.freezer.paper.freezer import Freezer
from coldflex_cloud.research.freezer.paper.lattice import Lattice
from coldflex_cloud.research.freezer.paper.market import MarketDay
from coldflex_cloud.research.freezer.paper.policy import Policy
from coldflex_cloud.research.freezer.paper.polish import exact_plan, polish
from coldflex_cloud.research.freezer.paper.rebound import rebound_rules
from coldflex_cloud.research.freezer.paper.recourse import Plan, Terms
from coldflex_shared.arrays import Bools, Floats, Ints

COARSE_STEP_KWH = 0.08
FINE_STEP_KWH = 0.02
RESERVE_SHARES = (0.0, 0.4, 0.8, 1.0)
BEAM_WIDTH = 5
RERANKINGS = 3
# Starting rules differ in more than this many activations, or they would share a local optimum.
START_DISTANCE = 4
# Work limits, each divided by the number of scenarios.
RULE_DAYS = 250_000
START_DAYS = 1000
POLISH_DAYS = 2000


@dataclass(frozen=True)
class Solution:
    policy: Policy
    plan: Plan


@dataclass(frozen=True)
class Trial:
    """A candidate rule, by its index, with a reserve and their estimated profit."""

    profit_eur: float
    rule: int
    reserve_kw: Floats


def solve_load_shift(freezer: Freezer, spot_eur_per_mwh: Floats) -> Plan:
    """Load shifting is one scenario in which every bid clears and falling short is free."""
    lattice = Lattice(rebound_rules(freezer), FINE_STEP_KWH)
    terms = Terms(spot_eur_per_mwh[None] / 1000, np.zeros(freezer.hours), penalty_eur=0.0)
    clears = freezer.flexible[None]
    plan = exact_plan(lattice, terms, clears, lattice.rules.max_curtailed_kw)
    return polish(lattice, terms, clears, plan, POLISH_DAYS)


def solve_reserve(freezer: Freezer, scenarios: Sequence[MarketDay]) -> Solution:
    """A near-optimal point of `milp.build_reserve_model`; `profit_bound_eur` says how near."""
    rules, terms, count = rebound_rules(freezer), Terms.of(scenarios), len(scenarios)
    lines = Lines.of(scenarios, freezer.flexible)
    candidates = candidate_rules(lines, per_axis=int(np.sqrt(RULE_DAYS / count)) + 1)
    starts = int(np.clip(START_DAYS // count, 2, 8))
    estimator = Estimator(Lattice(rules, COARSE_STEP_KWH), terms)
    trials = _search(estimator, candidates.clears, _withdrawal_eur(terms, lines), starts)
    fine = Lattice(rules, FINE_STEP_KWH)
    plans = [
        (exact_plan(fine, terms, candidates.clears[trial.rule], trial.reserve_kw), trial.rule)
        for trial in trials[:starts]
    ]
    plan, rule = max(plans, key=lambda pair: pair[0].profit_eur)
    plan = polish(fine, terms, candidates.clears[rule], plan, POLISH_DAYS // count)
    alpha, beta = float(candidates.alpha[rule]), float(candidates.beta_eur_per_mwh[rule])
    return Solution(Policy(plan.reserve_kw, alpha, beta), plan)


def _withdrawal_eur(terms: Terms, lines: Lines) -> Floats:
    """A shortfall's price while the hour's reserve is open: one could give up its payment instead.

    That loss is shared by the scenarios that are activated, taken as half of those that can be.
    """
    sharing = np.maximum(lines.possible.sum(axis=0) / 2, 1)
    shared_eur: Floats = len(lines.possible) * terms.capacity_eur / sharing
    return shared_eur.clip(0, terms.penalty_eur)


def _search(
    estimator: Estimator, clears: Bools, withdrawal_eur: Floats, starts: int
) -> list[Trial]:
    """Distinct local optima, best first."""
    full_kw = estimator.lattice.rules.max_curtailed_kw
    penalty_eur = np.full_like(full_kw, estimator.terms.penalty_eur)
    scores = estimator.profit_eur(clears, full_kw, withdrawal_eur)
    rules = _best_apart(scores, clears, starts, START_DISTANCE)
    trials = _climb(estimator, clears, rules, _beam(estimator, clears[rules], withdrawal_eur))
    ranked: set[bytes] = set()
    for _ in range(RERANKINGS):
        fresh = [trial for trial in _best_first(trials) if trial.reserve_kw.tobytes() not in ranked]
        if not fresh:
            break
        reserve_kw = fresh[0].reserve_kw
        ranked.add(reserve_kw.tobytes())
        scores = estimator.profit_eur(clears, reserve_kw, penalty_eur)
        rules = _best_apart(scores, clears, starts, distance=0)
        trials += _climb(estimator, clears, rules, np.tile(reserve_kw, (len(rules), 1)))
    return _best_first(trials)


def _best_first(trials: list[Trial]) -> list[Trial]:
    distinct = {(trial.rule, trial.reserve_kw.tobytes()): trial for trial in trials}
    return sorted(distinct.values(), key=lambda trial: -trial.profit_eur)


def _best_apart(scores: Floats, clears: Bools, count: int, distance: int) -> Ints:
    """The best rules that differ from each other in more than `distance` activations."""
    chosen: list[int] = []
    while len(chosen) < count and np.isfinite(scores).any():
        chosen.append(int(scores.argmax()))
        near = (clears != clears[chosen[-1]]).sum(axis=(1, 2)) <= distance
        scores = np.where(near, -np.inf, scores)
    return np.array(chosen)


def _beam(estimator: Estimator, clears: Bools, withdrawal_eur: Floats) -> Floats:
    """For each rule, settle the reserve hour by hour, keeping the few best beginnings."""
    full_kw = estimator.lattice.rules.max_curtailed_kw
    beam_kw, shortfall_eur = np.tile(full_kw, (len(clears), 1, 1)), withdrawal_eur.copy()
    for hour in np.flatnonzero(full_kw):
        shortfall_eur[hour] = estimator.terms.penalty_eur
        here = np.arange(len(full_kw)) == hour
        options_kw = np.hstack([np.where(here, s * full_kw, beam_kw) for s in RESERVE_SHARES])
        profits = estimator.profit_eur(clears[:, None], options_kw, shortfall_eur)
        best = np.argsort(-profits, axis=1, kind="stable")[:, :BEAM_WIDTH]
        beam_kw = np.take_along_axis(options_kw, best[..., None], axis=1)
    return beam_kw[:, 0]


def _climb(estimator: Estimator, clears: Bools, rules: Ints, reserves_kw: Floats) -> list[Trial]:
    """For each rule, take the best small change of reserve until none helps."""
    full_kw = estimator.lattice.rules.max_curtailed_kw
    penalty_eur = np.full_like(full_kw, estimator.terms.penalty_eur)
    trials = []
    while len(rules):
        moves_kw = np.array([_neighbours(reserve_kw, full_kw) for reserve_kw in reserves_kw])
        profits = estimator.profit_eur(clears[rules, None], moves_kw, penalty_eur)
        rising = profits.max(axis=1) > profits[:, 0] + 1e-5
        for done in np.flatnonzero(~rising):
            trials.append(Trial(profits[done, 0], int(rules[done]), reserves_kw[done]))
        rules, reserves_kw = rules[rising], moves_kw[rising, profits[rising].argmax(axis=1)]
    return trials


def _neighbours(reserve_kw: Floats, full_kw: Floats) -> Floats:
    """The reserve itself, with one hour at another share, and with two adjacent shares swapped."""
    one_hour = np.eye(len(full_kw), dtype=bool)
    changed = [np.where(one_hour, share * full_kw, reserve_kw) for share in RESERVE_SHARES]
    shares = np.divide(reserve_kw, full_kw, out=np.ones_like(full_kw), where=full_kw > 0).round(6)
    swapped = np.where(one_hour[:-1], shares[1:, None], shares)
    swapped = np.where(one_hour[1:], shares[:-1, None], swapped)
    return np.vstack([reserve_kw, *changed, swapped * full_kw])
