"""Shapley values of a large game, estimated from random orders of joining.

A member's gain in one order, averaged with its gain in the reverse order, depends on a column
only through clip(running sum, 0, column total). One pass therefore prices both orders.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from coldflex_cloud.settlement.game import Game
from coldflex_shared.arrays import Floats, Ints

# Sampling stops when every 95 % interval is within this fraction of the mean share...
_PRECISION = 0.004
# ...or when samples times members reach this. Unlike a time limit it gives repeatable results,
# and a month costs about the same whether it is shared at once or day by day.
_MAX_MARGINALS = 750_000
_FIRST_ROUND = 64
_COLUMNS_PER_ORDER = 32
_CELLS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Estimate:
    value_eur: Floats
    margin_eur: Floats
    """Half the width of each 95 % confidence interval."""
    samples: int


@dataclass(frozen=True)
class _Block:
    """Columns that share their random orders, each turned so that its total is positive."""

    exposure: Floats
    total: Floats
    rate_eur: Floats

    def charges_eur(self, orders: Ints) -> Floats:
        running = self.exposure[orders]
        np.cumsum(running, axis=1, out=running)
        np.minimum(np.maximum(running, 0.0, out=running), self.total, out=running)
        steps = np.diff(running @ self.rate_eur, axis=1, prepend=0.0)
        charges = np.empty_like(steps)
        np.put_along_axis(charges, orders, steps, axis=1)
        return charges


def sample_shapley(game: Game, seed: int) -> Estimate:
    """Every sample sums to v(N), and gives the same to members with the same exposure."""
    count = len(game.members)
    rng = np.random.default_rng(seed)
    blocks, kinds = _blocks(game), _kinds(game.exposure)
    # max(0, x) = x/2 + |x|/2, and only the second half depends on who else is in.
    linear_eur = game.own_eur - game.exposure @ game.rate_eur / 2
    most = max(_MAX_MARGINALS // count, _FIRST_ROUND)
    samples = np.empty((0, count))
    while True:
        more = min(max(len(samples), _FIRST_ROUND), most - len(samples))
        charges = _mean_by_kind(_draw(blocks, more, count, rng), kinds)
        samples = np.concatenate([samples, linear_eur - charges])
        estimate = _estimate(samples)
        precise = estimate.margin_eur.max() <= _PRECISION * abs(estimate.value_eur.mean())
        if precise or len(samples) == most:
            return estimate


def _blocks(game: Game) -> list[_Block]:
    """Columns x and −x become one, and a column that nets to nothing charges nobody."""
    totals = game.exposure.sum(axis=0)
    rates: dict[bytes, float] = {}
    for index in np.flatnonzero(totals * game.rate_eur):
        column = _key(game.exposure[:, index] * np.sign(totals[index]))
        rates[column] = rates.get(column, 0.0) + game.rate_eur[index] / 2
    columns, blocks = list(rates), []
    for first in range(0, len(columns), _COLUMNS_PER_ORDER):
        chosen = columns[first : first + _COLUMNS_PER_ORDER]
        exposure = np.column_stack([np.frombuffer(column) for column in chosen])
        blocks.append(_Block(exposure, exposure.sum(axis=0), np.array([rates[c] for c in chosen])))
    return blocks


def _key(values: Floats) -> bytes:
    # Adding zero turns -0.0 into 0.0.
    return (values.astype(np.float64) + 0.0).tobytes()


def _kinds(exposure: Floats) -> Ints:
    """One number per member, the same for identical rows."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(_key(row), len(seen)) for row in exposure])


def _draw(blocks: list[_Block], samples: int, count: int, rng: np.random.Generator) -> Floats:
    """Each block gets its own orders, so that errors cancel between blocks."""
    charges = np.zeros((samples, count))
    for block in blocks:
        step = max(_CELLS_AT_ONCE // block.exposure.size, 1)
        for first in range(0, samples, step):
            rows = charges[first : first + step]
            rows += block.charges_eur(rng.permuted(np.indices(rows.shape)[1], axis=1))
    return charges


def _mean_by_kind(samples: Floats, kinds: Ints) -> Floats:
    sizes = np.bincount(kinds)
    sums = np.zeros((len(sizes), len(samples)))
    np.add.at(sums, kinds, samples.T)
    means: Floats = (sums.T / sizes)[:, kinds]
    return means


def _estimate(samples: Floats) -> Estimate:
    count = len(samples)
    error_eur = samples.std(axis=0, ddof=1) / np.sqrt(count)
    return Estimate(samples.mean(axis=0), stdtrit(count - 1, 0.975) * error_eur, count)
