"""Sharing a pool by Shapley value (Gade et al., equation 6)."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from coldflex_cloud.settlement.cents import apportion
from coldflex_cloud.settlement.game import Game, is_superadditive
from coldflex_cloud.settlement.sampling import Estimate, sample_shapley
from coldflex_shared.arrays import Floats

EXACT_UP_TO = 16
_HALF_A_CENT_EUR = 0.005
_REMEMBERED = 32


@dataclass(frozen=True)
class Share:
    cents: int
    alone_cents: int
    interval_cents: tuple[int, int] | None
    """The 95 % confidence interval of a sampled share; None for an exact one."""
    below_alone: bool
    """Whether the member would have earned more alone, rounding apart."""


@dataclass(frozen=True)
class Sharing:
    shares: dict[str, Share]
    """By member, in sorted order."""
    samples: int
    """Zero when every share is exact."""
    superadditive: bool | None
    """None when it could be neither proved nor refuted."""


def share(game: Game, pool_cents: int, seed: int = 0) -> Sharing:
    """Split `pool_cents`, which must be the game's total but for rounding."""
    game = game.among(sorted(range(len(game.members)), key=game.members.__getitem__))
    _check_pool(game, pool_cents)
    estimate = shapley_values(game, seed)
    alone_eur = game.alone_eur()
    cents = apportion(estimate.value_eur, pool_cents)
    below_alone = estimate.value_eur < alone_eur - _HALF_A_CENT_EUR
    shares = {
        member: Share(
            cents=int(cents[index]),
            alone_cents=round(alone_eur[index] * 100),
            interval_cents=_interval_cents(int(cents[index]), estimate.margin_eur[index]),
            below_alone=bool(below_alone[index]),
        )
        for index, member in enumerate(game.members)
    }
    return Sharing(shares, estimate.samples, is_superadditive(game))


_shared: dict[bytes, Sharing] = {}


def share_once(game: Game, pool_cents: int) -> Sharing:
    """As `share`, but recent answers are kept: each night revises two weeks of unchanged days."""
    digest = hashlib.sha256(repr((game.members, pool_cents)).encode())
    for values in (game.own_eur, game.exposure, game.rate_eur):
        digest.update(values.tobytes())
    key = digest.digest()
    _shared[key] = sharing = _shared.pop(key, None) or share(game, pool_cents)
    for oldest in list(_shared)[:-_REMEMBERED]:
        _shared.pop(oldest, None)
    return sharing


def shapley_values(game: Game, seed: int = 0, exact_up_to: int = EXACT_UP_TO) -> Estimate:
    """Unrounded values. A member with nothing to net gets its own income, and is not sampled."""
    value_eur = game.own_eur.astype(np.float64)
    margin_eur = np.zeros(len(game.members))
    netting = np.flatnonzero(((game.exposure != 0) & (game.rate_eur != 0)).any(axis=1))
    if len(netting) <= exact_up_to:
        value_eur[netting] = _exact_eur(game.among(netting))
        return Estimate(value_eur, margin_eur, samples=0)
    sampled = sample_shapley(game.among(netting), seed)
    value_eur[netting], margin_eur[netting] = sampled.value_eur, sampled.margin_eur
    return Estimate(value_eur, margin_eur, sampled.samples)


def _exact_eur(game: Game) -> Floats:
    """φ_i = Σ_{S without i} |S|!·(n − |S| − 1)!/n! · (v(S + i) − v(S))."""
    count = len(game.members)
    values_eur = game.coalition_values_eur()
    groups = np.arange(2**count)
    weight = np.array([1 / (count * math.comb(count - 1, size)) for size in range(count)])
    result = np.empty(count)
    for member in range(count):
        without = groups[groups & (1 << member) == 0]
        gain_eur = values_eur[without | (1 << member)] - values_eur[without]
        result[member] = weight[np.bitwise_count(without)] @ gain_eur
    return result


def _interval_cents(cents: int, margin_eur: float) -> tuple[int, int] | None:
    margin = math.ceil(round(margin_eur * 100, 6))
    return (cents - margin, cents + margin) if margin_eur > 0 else None


def _check_pool(game: Game, pool_cents: int) -> None:
    """A larger gap than rounding explains means that the game and the books disagree."""
    allowed_cents = 100 + sum(game.exposure.shape) if game.members else 0
    if abs(pool_cents - 100 * game.total_eur()) > allowed_cents:
        raise ValueError(
            f"the pool is {pool_cents / 100:.2f} EUR, but its members earned {game.total_eur():.2f}"
        )
