"""An upper bound on the reserve MILP's optimum, by branch and bound over boxes of (α, β).

In a box some bids always clear, some never do, and the rest become optional. For any price s
between 0 and the penalty, penalty · (reserve − delivered) ≥ s · (reserve − delivered). With that
price in place of the penalty the reserve leaves the scenarios, and the outward lattice bounds each.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coldflex_cloud.research.freezer.paper.candidates import Lines
from coldflex_cloud.research.freezer.paper.freezer import Freezer
from coldflex_cloud.research.freezer.paper.lattice import Lattice
from coldflex_cloud.research.freezer.paper.market import MarketDay
from coldflex_cloud.research.freezer.paper.rebound import rebound_rules
from coldflex_cloud.research.freezer.paper.recourse import Terms
from coldflex_cloud.research.freezer.paper.value_tables import Offers, best_eur
from coldflex_shared.arrays import Bools

STEP_KWH = 0.05
SPLITS = 60


class Box(NamedTuple):
    least_alpha: float
    most_alpha: float
    least_beta: float
    most_beta: float


def profit_bound_eur(
    freezer: Freezer, scenarios: Sequence[MarketDay], splits: int = SPLITS
) -> float:
    """No policy earns more on these scenarios. More `splits` tighten the bound."""
    lattice = Lattice(rebound_rules(freezer), STEP_KWH, outward=True)
    terms, lines = Terms.of(scenarios), Lines.of(scenarios, freezer.flexible)
    everything = Box(0.0, lines.max_alpha, 0.0, lines.max_beta(0.0))
    boxes = [(-_bound_eur(lattice, terms, lines, everything), everything)]
    for _ in range(splits):
        always, sometimes = _clearing(lines, boxes[0][1])
        if (always == sometimes).all():
            break
        parent_eur, parent = heapq.heappop(boxes)
        for box in _halves(lines, parent, sometimes & ~always):
            heapq.heappush(boxes, (max(parent_eur, -_bound_eur(lattice, terms, lines, box)), box))
    return -boxes[0][0]


def _clearing(lines: Lines, box: Box) -> tuple[Bools, Bools]:
    """The bids that clear everywhere in the box, and those that clear somewhere."""
    alphas = box.least_alpha, box.most_alpha
    always = np.logical_and(*(lines.clears(alpha, box.most_beta) for alpha in alphas))
    sometimes = np.logical_or(*(lines.clears(alpha, box.least_beta) for alpha in alphas))
    return always, sometimes


def _bound_eur(lattice: Lattice, terms: Terms, lines: Lines, box: Box) -> float:
    always, sometimes = _clearing(lines, box)
    full_kw = lattice.rules.max_curtailed_kw
    # Share each hour's capacity payment among the scenarios that are sure to be activated.
    share = np.maximum(always.mean(axis=0), 1e-9)
    shortfall_eur = always * np.clip(terms.capacity_eur / share, 0, terms.penalty_eur)
    reserve_eur = full_kw @ np.maximum(terms.capacity_eur - shortfall_eur.mean(axis=0), 0)
    offers = Offers(
        curtail_steps=lattice.steps(sometimes * full_kw),
        curtail_eur=(terms.energy_eur + shortfall_eur) * lattice.kw_per_step,
        rebound_eur=terms.energy_eur * lattice.kw_per_step,
    )
    return float(reserve_eur + best_eur(lattice, offers).mean())


def _halves(lines: Lines, box: Box, undecided: Bools) -> list[Box]:
    """Cut the side that leaves the undecided premiums most uncertain."""
    alpha_span = (box.most_alpha - box.least_alpha) * np.median(abs(lines.rise[undecided]))
    if alpha_span > box.most_beta - box.least_beta:
        alpha = (box.least_alpha + box.most_alpha) / 2
        most_beta = min(box.most_beta, lines.max_beta(alpha))
        halves = [
            box._replace(most_alpha=alpha),
            box._replace(least_alpha=alpha, most_beta=most_beta),
        ]
    else:
        beta = (box.least_beta + box.most_beta) / 2
        halves = [box._replace(most_beta=beta), box._replace(least_beta=beta)]
    return [half for half in halves if half.least_beta <= half.most_beta]
