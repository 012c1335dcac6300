"""From an estimated reserve to an exact plan, and small improvements of it by LP."""

from collections.abc import Iterator

import numpy as np

from coldflex_cloud.research.freezer.paper.lattice import Lattice
from coldflex_cloud.research.freezer.paper.recourse import Plan, Terms, best_plan, offers_for
from coldflex_cloud.research.freezer.paper.value_tables import rebound_hours
from coldflex_shared.arrays import Bools, Floats

_GAIN_EUR = 1e-7
# The lattice misjudges rebounds that only just fit, so ask it about a little more and less reserve.
_RESERVE_SCALES = (1.04, 0.93, 1.15, 0.8)
# Shares of the baseline to try in the hours that sell less than all of it.
_HELD_BACK_SHARES = (0.0, 0.25, 0.45, 0.65, 1.0)


def exact_plan(lattice: Lattice, terms: Terms, clears: Bools, reserve_kw: Floats) -> Plan:
    """Take turns: rebound hours for the reserve by lattice, reserve for those hours by LP."""
    plan = best_plan(lattice.rules, terms, clears, _rebounds(lattice, terms, clears * reserve_kw))
    while not np.allclose(plan.reserve_kw, reserve_kw):
        reserve_kw = plan.reserve_kw
        rebounding = _rebounds(lattice, terms, clears * reserve_kw)
        better = best_plan(lattice.rules, terms, clears, rebounding)
        if better.profit_eur > plan.profit_eur + _GAIN_EUR:
            plan = better
    return plan


def polish(lattice: Lattice, terms: Terms, clears: Bools, plan: Plan, most_solves: int) -> Plan:
    """Try other rebound hours until none helps or the work is spent."""
    tried = {plan.rebounding.tobytes()}
    while True:
        before = plan
        for flags in _alternatives(lattice, terms, clears, before):
            # Keep what this round has already gained in the other scenarios.
            changed = (flags != before.rebounding).any(axis=1, keepdims=True)
            rebounding = np.where(changed, flags, plan.rebounding)
            if len(tried) > most_solves:
                return plan
            if changed.any() and rebounding.tobytes() not in tried:
                tried.add(rebounding.tobytes())
                other = best_plan(lattice.rules, terms, clears, rebounding)
                if other.profit_eur > plan.profit_eur + _GAIN_EUR:
                    plan = other
        if plan is before:
            return plan


def _alternatives(lattice: Lattice, terms: Terms, clears: Bools, plan: Plan) -> Iterator[Bools]:
    """The lattice's choices for other reserves, then each rebound an hour longer or shorter."""
    scenarios, hours = np.indices(clears.shape)
    for scale in _RESERVE_SCALES:
        choice = _rebounds(lattice, terms, clears * plan.reserve_kw * scale)
        for scenario in np.flatnonzero((choice != plan.rebounding).any(axis=1)):
            yield np.where(scenarios == scenario, choice, plan.rebounding)
    full_kw = lattice.rules.max_curtailed_kw
    for hour in np.flatnonzero(plan.reserve_kw < 0.99 * full_kw):
        shares = np.array(_HELD_BACK_SHARES)[:, None, None]
        reserves_kw = np.where(hours == hour, shares * full_kw, plan.reserve_kw)
        yield from _rebounds(lattice, terms, np.where(clears, reserves_kw, 0.0))
    padded = np.pad(plan.rebounding, ((0, 0), (1, 1)))
    at_edge = (padded[:, :-2] != plan.rebounding) | (padded[:, 2:] != plan.rebounding)
    for scenario, hour in np.argwhere(at_edge & lattice.rules.may_rebound):
        yield plan.rebounding ^ ((scenarios == scenario) & (hours == hour))


def _rebounds(lattice: Lattice, terms: Terms, activated_kw: Floats) -> Bools:
    """`activated_kw` ends in scenario and hour."""
    days = -1, activated_kw.shape[-1]
    energy_eur = np.broadcast_to(terms.energy_eur, activated_kw.shape).reshape(days)
    offers, _ = offers_for(lattice, energy_eur, activated_kw.reshape(days), terms.penalty_eur)
    return rebound_hours(lattice, offers).reshape(activated_kw.shape)
