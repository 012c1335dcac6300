"""A day's positions and meters, as the volumes that each member is settled on."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.settlement.members import VOLUME_ARRAYS, MemberVolumes
from coldflex_cloud.settlement.quarters import (
    Volumes,
)
from coldflex_cloud.storage.positions import read_ordered_kw, read_positions, read_site_quarters
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import QUARTER, day_start, quarters_in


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

    volumes = Volumes(by_site.start, *(by_member(getattr(by_site, name)) for name in VOLUME_ARRAYS))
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
