"""What any group of members would have earned together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coldflex_shared.arrays import Floats, Ints

_TOLERANCE_EUR = 1e-6
_SEARCH_ALL_UP_TO = 12
_CELLS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Game:
    """v(S) = Σ_{i in S} own_eur[i] − Σ_k rate_eur[k] · max(0, Σ_{i in S} exposure[i, k]).

    A column is a charge on something that members net between them, such as one quarter's
    shortfall. A fee on an absolute value takes two columns, x and −x.
    """

    members: tuple[str, ...]
    own_eur: Floats
    exposure: Floats
    rate_eur: Floats

    def __post_init__(self) -> None:
        count = len(self.members)
        if len(set(self.members)) != count:
            raise ValueError("a member is listed twice")
        if self.own_eur.shape != (count,) or self.exposure.shape != (count, *self.rate_eur.shape):
            raise ValueError("own_eur needs a value per member, exposure one per member and rate")
        if not all(np.isfinite(a).all() for a in (self.own_eur, self.exposure, self.rate_eur)):
            raise ValueError("a game cannot hold missing or infinite values")

    def among(self, indices: Sequence[int] | Ints) -> "Game":
        """The game of these members alone, in this order."""
        rows = np.asarray(indices, dtype=np.int64)
        members = tuple(self.members[row] for row in rows)
        return Game(members, self.own_eur[rows], self.exposure[rows], self.rate_eur)

    def charge_eur(self, netted: Floats) -> Floats:
        """What each row of netted exposures is charged."""
        charge: Floats = np.maximum(netted, 0.0) @ self.rate_eur
        return charge

    def total_eur(self) -> float:
        return float(self.own_eur.sum() - self.charge_eur(self.exposure.sum(axis=0)))

    def alone_eur(self) -> Floats:
        return self.own_eur - self.charge_eur(self.exposure)

    def coalition_values_eur(self) -> Floats:
        """v of all 2^n coalitions; bit i of the index says whether member i is in."""
        values = _subset_sums(self.own_eur[np.newaxis])[0]
        step = max(_CELLS_AT_ONCE // len(values), 1)
        for first in range(0, len(self.rate_eur), step):
            netted = _subset_sums(self.exposure[:, first : first + step].T)
            values -= self.rate_eur[first : first + step] @ np.maximum(netted, 0.0, out=netted)
        return np.asarray(values)


def _subset_sums(rows: Floats) -> Floats:
    sums = np.zeros((rows.shape[0], 2 ** rows.shape[1]))
    for bit in range(rows.shape[1]):
        np.add(sums[:, : 2**bit], rows[:, [bit]], out=sums[:, 2**bit : 2 ** (bit + 1)])
    return sums


def is_superadditive(game: Game) -> bool | None:
    """Whether no two groups earn more apart than together; None if that could not be decided.

    Netting never raises a charge, so only a negative rate can break this. Then a small game is
    searched in full, and in a large one each member is tried against all the others.
    """
    mixed = (game.exposure > 0).any(axis=0) & (game.exposure < 0).any(axis=0)
    if (game.rate_eur[mixed] >= 0).all():
        return True
    if len(game.members) <= _SEARCH_ALL_UP_TO:
        return _no_pair_gains_apart(game.coalition_values_eur())
    netted = game.exposure.sum(axis=0)
    apart_eur = game.charge_eur(game.exposure) + game.charge_eur(netted - game.exposure)
    return False if (apart_eur < game.charge_eur(netted) - _TOLERANCE_EUR).any() else None


def _no_pair_gains_apart(values_eur: Floats) -> bool:
    groups = np.arange(len(values_eur))
    for group in groups:
        others = groups[groups & group == 0]
        gain_eur = values_eur[group] + values_eur[others] - values_eur[others | group]
        if (gain_eur > _TOLERANCE_EUR).any():
            return False
    return True
