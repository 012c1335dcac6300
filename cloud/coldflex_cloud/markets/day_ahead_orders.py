"""Flexible day-ahead orders, and what they buy once spot is known."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from coldflex_shared.arrays import Floats

# Nord Pool's limits.
BLOCKS_PER_GROUP = 24
HIGHEST_EUR_PER_MWH = 4000.0


@dataclass(frozen=True)
class FlexiOrder:
    """`power_kw` in the `count` cheapest of `hours`, which are numbered from the day's start."""

    hours: tuple[int, ...]
    count: int
    power_kw: float

    def cleared_kw(self, spot: Floats) -> Floats:
        """`spot` may hold several days, one a row."""
        hourly = spot.reshape(*spot.shape[:-1], -1, 4).mean(axis=-1)
        hours = np.array(self.hours)
        cheapest = hours[np.argsort(hourly[..., hours], kind="stable")[..., : self.count]]
        bought_kw: Floats = np.zeros_like(hourly)
        np.put_along_axis(bought_kw, cheapest, self.power_kw, axis=-1)
        return bought_kw.repeat(4, axis=-1)


@dataclass(frozen=True)
class Block:
    """All or nothing, by quarter, if its mean price is at most the limit."""

    power_kw: tuple[float, ...]
    limit_eur_per_mwh: float


@dataclass(frozen=True)
class ExclusiveGroup:
    blocks: tuple[Block, ...]

    def cleared_kw(self, spot: Floats) -> Floats:
        """The auction accepts the one block with the largest surplus, if any has one."""
        power_kw = np.array([block.power_kw for block in self.blocks])
        limits = np.array([block.limit_eur_per_mwh for block in self.blocks])
        surplus = limits * power_kw.sum(axis=1) - power_kw @ spot
        return np.asarray(power_kw[surplus.argmax()] * (surplus.max() >= 0))


@dataclass(frozen=True)
class Orders:
    firm_kw: tuple[float, ...]
    """Bought at any price."""
    flexi: tuple[FlexiOrder, ...] = ()
    groups: tuple[ExclusiveGroup, ...] = ()
    version: Literal[1] = 1

    def cleared_kw(self, spot: Floats) -> Floats:
        flexible: tuple[FlexiOrder | ExclusiveGroup, ...] = (*self.flexi, *self.groups)
        return sum((order.cleared_kw(spot) for order in flexible), np.array(self.firm_kw))


def exclusive_group(power_kw: Floats, own_cost: Floats, worth_eur_per_mwh: float) -> ExclusiveGroup:
    """Limits so high that a block clears, and set so that it is the one cheapest for us.

    A block's own cost (tariff and losses, in kW times EUR/MWh) comes off its limit, and energy
    beyond the smallest block's counts at its worth and no more.
    """
    energy = power_kw.sum(axis=1)
    value = worth_eur_per_mwh * energy - own_cost
    limits = (value + (HIGHEST_EUR_PER_MWH * energy - value).min()) / energy
    blocks = zip(power_kw.tolist(), limits.round(2).tolist(), strict=True)
    return ExclusiveGroup(tuple(Block(tuple(kw), limit) for kw, limit in blocks))


def most_useful(costs: Floats) -> list[int]:
    """As many rows as a group holds, each the one that most lowers the days' least costs.

    `costs` is by candidate and day.
    """
    chosen = [int(costs.sum(axis=1).argmin())]
    while len(chosen) < BLOCKS_PER_GROUP:
        gains = np.maximum(costs[chosen].min(axis=0) - costs, 0).sum(axis=1)
        if gains.max() <= 0:
            break
        chosen.append(int(gains.argmax()))
    return chosen
