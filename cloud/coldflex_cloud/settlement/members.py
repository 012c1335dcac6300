"""A day's volumes by member, and the cooperative game that they make."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import date

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.settlement.game import Game
from coldflex_cloud.settlement.quarters import (
    MWH_PER_KW,
    Volumes,
    imbalance_kw,
    ramp,
    settle_quarters,
    shortfall_kw,
    worth_eur,
)
from coldflex_cloud.storage.positions import read_ordered_kw, read_positions, read_site_quarters
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.timegrid import QUARTER, day_start, quarters_in

_ARRAYS = tuple(field.name for field in fields(Volumes) if field.name != "start")


@dataclass(frozen=True)
class MemberVolumes:
    """`volumes` holds [member, quarter] arrays, which sum to the fleet's."""

    members: tuple[str, ...]
    volumes: Volumes
    unmetered_quarters: Ints

    def fleet(self) -> Volumes:
        sums = {name: getattr(self.volumes, name).sum(axis=0) for name in _ARRAYS}
        return replace(self.volumes, **sums)


def read_member_volumes(
    db: sa.Connection, day: date, member_of: Mapping[str, str]
) -> MemberVolumes:
    names, by_site, unmetered = _read_site_volumes(db, day)
    owners = [member_of[site] for site in names]
    members, row_of = np.unique(np.array(owners, dtype=object), return_inverse=True)

    def by_member(values: Floats) -> Floats:
        sums = np.zeros((len(members), values.shape[1]))
        np.add.at(sums, row_of, values)
        return sums

    volumes = Volumes(by_site.start, *(by_member(getattr(by_site, name)) for name in _ARRAYS))
    counts = by_member(unmetered).sum(axis=1).astype(np.int64)
    return MemberVolumes(tuple(members), volumes, counts)


def _read_site_volumes(db: sa.Connection, day: date) -> tuple[tuple[str, ...], Volumes, Floats]:
    # One quarter more on each side, since a ramp crosses midnight.
    start, quarters = day_start(day) - QUARTER, quarters_in(day) + 2
    site = read_site_quarters(db, start, quarters)
    fleet = {name: np.nan_to_num(kw) for name, kw in read_positions(db, start, quarters).items()}
    ordered_kw = read_ordered_kw(db, start, quarters)
    declined_kw = read_ordered_kw(db, start, quarters, accepted=False)

    # A site that was not metered is taken to have drawn its baseline, and one without a baseline
    # to have planned what it drew. Either way it delivered nothing.
    day_ahead_kw = np.nan_to_num(site["day_ahead_kw"])
    metered_kw = _first_known(site["metered_kw"], site["baseline_kw"], day_ahead_kw)
    baseline_kw = _first_known(site["baseline_kw"], metered_kw)
    unmetered = np.isnan(site["metered_kw"]) & (metered_kw > 0)

    def spread(total: Floats, weights: Floats) -> Floats:
        return total * _fractions(np.nan_to_num(weights), baseline_kw)

    def unavailable(direction: str, sign: int) -> Floats:
        kept_kw = fleet[f"offered_{direction}_kw"] * (sign * declined_kw <= 0)
        missing_kw = np.maximum(fleet[f"sold_{direction}_kw"] - kept_kw, 0)
        return spread(missing_kw, site[f"{direction}_kw"])

    site_ordered_kw = spread(ordered_kw, site["dispatched_kw"])
    arrays = {
        "day_ahead_kw": spread(fleet["day_ahead_kw"], day_ahead_kw),
        "intraday_kw": spread(fleet["intraday_kw"], baseline_kw),
        "intraday_cost_eur": spread(fleet["intraday_cost_eur"], baseline_kw),
        "sold_up_kw": spread(fleet["sold_up_kw"], site["up_kw"]),
        "sold_down_kw": spread(fleet["sold_down_kw"], site["down_kw"]),
        "unavailable_up_kw": unavailable("up", 1),
        "unavailable_down_kw": unavailable("down", -1),
        "ordered_kw": site_ordered_kw,
        "ramped_kw": np.array([ramp(row) for row in site_ordered_kw]).reshape(-1, quarters),
        "baseline_kw": baseline_kw,
        "metered_kw": metered_kw,
    }
    volumes = Volumes(day_start(day), **{name: kw[:, 1:-1] for name, kw in arrays.items()})
    return site.sites, volumes, unmetered[:, 1:-1].astype(float)


def _first_known(first: Floats, *others: Floats) -> Floats:
    for other in others:
        first = np.where(np.isnan(first), other, first)
    return first


def _fractions(weights: Floats, fallback: Floats) -> Floats:
    """Each site's part of every quarter: by `weights`, failing that `fallback`, or else equal."""
    for other in (fallback, np.ones_like(weights)):
        weights = np.where(weights.sum(axis=0) > 0, weights, other)
    fractions: Floats = weights / np.maximum(weights.sum(axis=0), 1e-300)
    return fractions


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
