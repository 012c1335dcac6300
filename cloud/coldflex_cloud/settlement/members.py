"""A day's volumes by member, and the cooperative game that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settlement.game import Game
from coldflex_cloud.settlement.quarters import (
    MWH_PER_KW,
    Volumes,
    imbalance_kw,
    settle_quarters,
    shortfall_kw,
    worth_eur,
)
from coldflex_shared.arrays import Floats, Ints

VOLUME_ARRAYS = tuple(one.name for one in fields(Volumes) if one.name != "start")


@dataclass(frozen=True)
class MemberVolumes:
    """`volumes` holds [member, quarter] arrays, which sum to the fleet's."""

    members: tuple[str, ...]
    volumes: Volumes
    unmetered_quarters: Ints
    remarks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By member: where a store's word was not taken."""

    def fleet(self) -> Volumes:
        sums = {name: getattr(self.volumes, name).sum(axis=0) for name in VOLUME_ARRAYS}
        return replace(self.volumes, **sums)


def energy_bills_eur(volumes: Volumes, prices: PriceHistory) -> Floats:
    """Members pay spot for what they drew, so each keeps the gain from its own load shifting."""
    return worth_eur(prices, Series.SPOT, volumes.start, volumes.metered_kw)


def pool_game(by_member: MemberVolumes, prices: PriceHistory, rules: MarketRules) -> Game:
    """A coalition is worth the settlement of its summed volumes, plus its energy bills.

    All of that adds up member by member except the shortfall penalty and the imbalance fee, where
    one member's error offsets another's.
    """
    volumes = by_member.volumes
    netted = {"shortfall_penalty_eur_per_mwh": 0.0, "imbalance_fee_eur_per_mwh": 0.0}
    components = settle_quarters(volumes, prices, rules.model_copy(update=netted))
    own_eur = (sum(components.values()) + energy_bills_eur(volumes, prices)).sum(axis=1)
    sign = np.sign(volumes.ordered_kw.sum(axis=0))
    shortfall = shortfall_kw(volumes, rules, sign)[:, sign != 0]
    imbalance = imbalance_kw(volumes)
    rates = np.repeat(
        [rules.shortfall_penalty_eur_per_mwh, rules.imbalance_fee_eur_per_mwh],
        [shortfall.shape[1], 2 * imbalance.shape[1]],
    )
    exposure = np.hstack([shortfall, imbalance, -imbalance])
    return Game(by_member.members, own_eur, exposure, rates * MWH_PER_KW)
