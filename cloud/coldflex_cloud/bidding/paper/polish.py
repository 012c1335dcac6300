"""From an estimated reserve to an exact plan, and small improvements of it by LP."""

from collections.abc import Iterator

import numpy as np

from coldflex_cloud.bidding.paper.lattice import Lattice
from coldflex_cloud.bidding.paper.recourse import Plan, Terms, best_plan, offers_for
from coldflex_shared.arrays import Bools, Floats

_GAIN_EUR = 1e-7
# The lattice misjudges rebounds that only just fit, so ask it about a little more and less reserve.
_RESERVE_SCALES = (1.04, 0.93, 1.15, 0.8)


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
    """Try other rebound hours, one scenario at a time, until none helps or the work is spent."""
    while most_solves > 0:
        before = plan
        for scenario, flags in list(_alternatives(lattice, terms, clears, plan))[:most_solves]:
            rebounding = plan.rebounding.copy()
            rebounding[scenario] = flags
            other = best_plan(lattice.rules, terms, clears, rebounding)
            most_solves -= 1
            if other.profit_eur > plan.profit_eur + _GAIN_EUR:
                plan = other
        if plan is before:
            break
    return plan


def _alternatives(
    lattice: Lattice, terms: Terms, clears: Bools, plan: Plan
) -> Iterator[tuple[int, Bools]]:
    """The lattice's choices for other reserves, then each rebound an hour longer or shorter."""
    seen = {(scenario, flags.tobytes()) for scenario, flags in enumerate(plan.rebounding)}
    for scale in _RESERVE_SCALES:
        choices = _rebounds(lattice, terms, clears * plan.reserve_kw * scale)
        for scenario, flags in enumerate(choices):
            if (scenario, flags.tobytes()) not in seen:
                seen.add((scenario, flags.tobytes()))
                yield scenario, flags
    padded = np.pad(plan.rebounding, ((0, 0), (1, 1)))
    at_edge = (padded[:, :-2] != plan.rebounding) | (padded[:, 2:] != plan.rebounding)
    for scenario, hour in np.argwhere(at_edge & lattice.rules.may_rebound):
        yield scenario, plan.rebounding[scenario] ^ (np.arange(clears.shape[1]) == hour)


def _rebounds(lattice: Lattice, terms: Terms, activated_kw: Floats) -> Bools:
    offers, _ = offers_for(lattice, terms.energy_eur, activated_kw, terms.penalty_eur)
    return lattice.best_paths(offers).rebounding
