"""The energy-bid rules worth trying: one (α, β) for each distinct set of bids that clear.

Every up-regulated hour of every scenario is a line α · rise + β = refused premium. Between these
lines the activations do not change, so a point in each cell stands for the whole cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coldflex_cloud.research.freezer.paper.market import MAX_PREMIUM_EUR_PER_MWH, MarketDay
from coldflex_cloud.research.freezer.paper.policy import (
    CLEARING_MARGIN_EUR_PER_MWH,
    spot_rise,
    steepest_rise,
)
from coldflex_shared.arrays import Bools, Floats

_MOST_LINES_CROSSED = 200


@dataclass(frozen=True)
class Lines:
    """By scenario (rows) and hour, in EUR/MWh. `possible` marks the hours that can be activated."""

    rise: Floats
    refused: Floats
    possible: Bools
    steepest_rise: float

    @staticmethod
    def of(scenarios: Sequence[MarketDay], flexible: Bools) -> "Lines":
        return Lines(
            np.array([spot_rise(scenario) for scenario in scenarios]),
            np.array([scenario.refused_premium_eur_per_mwh for scenario in scenarios]),
            np.array([scenario.up_regulated & flexible for scenario in scenarios]),
            steepest_rise(scenarios),
        )

    @property
    def max_alpha(self) -> float:
        return MAX_PREMIUM_EUR_PER_MWH / self.steepest_rise

    def max_beta(self, alpha: float) -> float:
        return MAX_PREMIUM_EUR_PER_MWH - alpha * self.steepest_rise

    def clears(self, alpha: float, beta: float | Floats) -> Bools:
        return np.asarray(self.possible & (beta < self.refused - alpha * self.rise))


@dataclass(frozen=True)
class Candidates:
    alpha: Floats
    beta_eur_per_mwh: Floats
    clears: Bools  # by candidate, scenario and hour


def candidate_rules(lines: Lines, per_axis: int) -> Candidates:
    """Every cell if there are few; otherwise `per_axis` values of α, each with as many of β."""
    cells: dict[bytes, tuple[float, float, Bools]] = {}
    for alpha in _thin(_alphas(lines), per_axis):
        betas = _thin(_betas(lines, alpha), per_axis)
        for beta, clears in zip(betas, lines.clears(alpha, betas[:, None, None]), strict=True):
            cells.setdefault(np.packbits(clears).tobytes(), (alpha, beta, clears))
    return Candidates(*(np.array(column) for column in zip(*cells.values(), strict=True)))


def _alphas(lines: Lines) -> Floats:
    """Zero, and a value between each two at which lines cross each other or the limits of β."""
    rise, refused = (
        _thin(v[lines.possible], _MOST_LINES_CROSSED) for v in (lines.rise, lines.refused)
    )
    rise = np.append(rise, [0.0, lines.steepest_rise])
    refused = np.append(refused, [0.0, MAX_PREMIUM_EUR_PER_MWH])
    with np.errstate(divide="ignore", invalid="ignore"):
        alpha = (refused[:, None] - refused) / (rise[:, None] - rise)
        beta = refused - alpha * rise
        inside = (alpha > 0) & (beta > -1e-6)
        inside &= beta + alpha * lines.steepest_rise < MAX_PREMIUM_EUR_PER_MWH + 1e-6
    crossings = np.unique(np.append(alpha[inside], [0.0, lines.max_alpha]).round(9))
    return np.append(0.0, (crossings[1:] + crossings[:-1]) / 2)


def _betas(lines: Lines, alpha: float) -> Floats:
    """The middle of each range of β in which no bid is within the clearing margin."""
    edges = np.sort((lines.refused - alpha * lines.rise)[lines.refused > 0])
    lowest = np.maximum(np.append(-np.inf, edges), 0.0)
    highest = np.append(edges - CLEARING_MARGIN_EUR_PER_MWH, np.inf)
    highest = np.minimum(highest, lines.max_beta(alpha))
    return np.asarray((lowest + highest)[lowest < highest] / 2)


def _thin(values: Floats, count: int) -> Floats:
    if len(values) <= count:
        return values
    return values.take(np.linspace(0, len(values) - 1, count).round().astype(np.int64))
