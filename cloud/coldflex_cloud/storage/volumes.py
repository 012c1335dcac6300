"""A day's positions and meters, as the volumes that each member is settled on."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.markets.ramp import ramp
from coldflex_cloud.models.claims import (
    bias_before_orders_kw,
    honoured_share,
    is_beyond_reach,
    plan_bias_kw,
    quiet_quarters,
    shown_headroom_kw,
)
from coldflex_cloud.settlement.members import VOLUME_ARRAYS, MemberVolumes
from coldflex_cloud.settlement.quarters import Volumes
from coldflex_cloud.storage.intraday import read_due_kw
from coldflex_cloud.storage.positions import (
    SiteQuarters,
    read_ordered_kw,
    read_positions,
    read_site_quarters,
)
from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER, day_start, quarters_in


def read_member_volumes(
    db: sa.Connection,
    day: date,
    member_of: Mapping[str, str],
    revoked_at: Mapping[str, datetime] | None = None,
    *,
    checks_claims: bool = True,
) -> MemberVolumes:
    # One quarter more on each side, since a ramp crosses midnight.
    start, quarters = day_start(day) - QUARTER, quarters_in(day) + 2
    site = _without_revoked(read_site_quarters(db, start, quarters), start, revoked_at or {})
    remarks = defaultdict(list)
    if checks_claims:
        site, found = _as_borne_out(site, read_due_kw(db, start - DAY, 96 + quarters))
        for name, remark in found:
            remarks[member_of[name]].append(f"{name} {remark}")
    by_site, unmetered = _read_site_volumes(db, day, site, checks_claims=checks_claims)
    owners = [member_of[name] for name in site.sites]
    members, row_of = np.unique(np.array(owners, dtype=object), return_inverse=True)

    def by_member(values: Floats) -> Floats:
        sums = np.zeros((len(members), values.shape[1]))
        np.add.at(sums, row_of, values)
        return sums

    volumes = Volumes(by_site.start, *(by_member(getattr(by_site, name)) for name in VOLUME_ARRAYS))
    counts = by_member(unmetered).sum(axis=1).astype(np.int64)
    return MemberVolumes(tuple(members), volumes, counts, remarks)


def _without_revoked(
    site: SiteQuarters, start: datetime, revoked_at: Mapping[str, datetime]
) -> SiteQuarters:
    """A store that has left is not taken to draw what was planned or bought for it."""
    gone = np.isnan(site["metered_kw"])
    for row, name in enumerate(site.sites):
        stayed = (revoked_at[name] - start) // QUARTER if name in revoked_at else gone.shape[1]
        gone[row, : max(stayed, 0)] = False
    emptied = {
        name: np.where(gone, 0.0, site[name]) for name in ("baseline_kw", "up_kw", "down_kw")
    }
    return SiteQuarters(site.sites, site.columns | emptied)


def _as_borne_out(site: SiteQuarters, due_kw: Floats) -> tuple[SiteQuarters, list[tuple[str, str]]]:
    """Baselines and headroom as the meters show them. `due_kw` begins a day earlier."""
    metered_kw, quiet = site["metered_kw"], quiet_quarters(due_kw)[96:]
    bias_kw = plan_bias_kw(site["baseline_kw"], metered_kw, quiet)
    baseline_kw = site["baseline_kw"] - bias_kw[:, None]
    passing_kw = bias_before_orders_kw(baseline_kw, metered_kw, due_kw[96:], quiet)
    baseline_kw = np.maximum(baseline_kw - passing_kw, 0)
    is_moved = (ramp(due_kw)[96:] != 0) & ~np.isnan(metered_kw + baseline_kw)
    is_void = is_moved & (ramp(due_kw)[96:] > 0) & is_beyond_reach(baseline_kw, metered_kw)
    baseline_kw = np.where(is_void, metered_kw, baseline_kw)
    drawn_kw = np.where(is_moved, baseline_kw, metered_kw)
    up_kw, down_kw, is_false = shown_headroom_kw(site["up_kw"], site["down_kw"], drawn_kw, bias_kw)
    off_kw = bias_kw + np.nan_to_num(site["bias_kw"][:, site["bias_kw"].shape[1] // 2])
    remarks = [
        (name, f"planned {abs(kw):.1f} kW {'above' if kw > 0 else 'below'} its meter: corrected")
        for name, kw in zip(site.sites, off_kw.round(1).tolist(), strict=True)
        if kw
    ] + [
        (name, f"claimed impossible headroom in {count} quarters: no reserve paid for them")
        for name, count in zip(site.sites, is_false[:, 1:-1].sum(axis=1).tolist(), strict=True)
        if count
    ]
    remarks += [
        (site.sites[row], "planned far from its meter around an activation: corrected")
        for row in np.flatnonzero(passing_kw.any(axis=1) | is_void.any(axis=1))
    ]
    shown = {"baseline_kw": baseline_kw, "up_kw": up_kw, "down_kw": down_kw}
    parts = _fractions(np.nan_to_num(site["dispatched_kw"]), np.zeros_like(metered_kw))
    for way, sign in (("up", 1), ("down", -1)):
        is_asked = (np.sign(due_kw[96:]) == sign) & (site["dispatched_kw"] > 0)
        share = honoured_share(baseline_kw, metered_kw, is_asked * parts * ramp(due_kw)[96:], quiet)
        shown[f"{way}_kw"] = shown[f"{way}_kw"] * share[:, None]
        remarks += [
            (name, f"delivered {own:.0%} of its part {way}: that much of its headroom is paid")
            for name, own in zip(site.sites, share.tolist(), strict=True)
            if own < 1
        ]
    return SiteQuarters(site.sites, site.columns | shown), remarks


def _read_site_volumes(
    db: sa.Connection, day: date, site: SiteQuarters, *, checks_claims: bool
) -> tuple[Volumes, Floats]:
    start, quarters = day_start(day) - QUARTER, quarters_in(day) + 2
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

    def reserve(direction: str) -> tuple[Floats, Floats]:
        """What each site held, and what it lacked of its assignment.

        What one lacked is held by those with headroom to spare, so overstating gains nothing.
        """
        shown_kw, assigned_kw = np.nan_to_num(site[f"{direction}_kw"]), site[f"held_{direction}_kw"]
        is_recorded = checks_claims & (np.nansum(assigned_kw, axis=0) > 0)
        assigned_kw = np.where(is_recorded, np.nan_to_num(assigned_kw), shown_kw)
        held_kw = np.minimum(assigned_kw, shown_kw)
        lacking_kw, spare_kw = assigned_kw - held_kw, shown_kw - held_kw
        used = np.minimum(lacking_kw.sum(axis=0) / np.maximum(spare_kw.sum(axis=0), 1e-9), 1)
        return held_kw + used * spare_kw, lacking_kw

    def unavailable(direction: str, sign: int) -> Floats:
        kept_kw = fleet[f"offered_{direction}_kw"] * (sign * declined_kw <= 0)
        missing_kw = np.maximum(fleet[f"sold_{direction}_kw"] - kept_kw, 0)
        held_kw, lacking_kw = reserve(direction)
        # Those who lacked their part answer for it first; the rest is the fleet's own doing.
        blamed_kw = np.minimum(missing_kw, lacking_kw.sum(axis=0))
        return spread(blamed_kw, lacking_kw) + spread(missing_kw - blamed_kw, held_kw)

    site_ordered_kw = spread(ordered_kw, site["dispatched_kw"])
    arrays = {
        "day_ahead_kw": spread(fleet["day_ahead_kw"], day_ahead_kw),
        "intraday_kw": spread(fleet["intraday_kw"], baseline_kw),
        "intraday_cost_eur": spread(fleet["intraday_cost_eur"], baseline_kw),
        "sold_up_kw": spread(fleet["sold_up_kw"], reserve("up")[0]),
        "sold_down_kw": spread(fleet["sold_down_kw"], reserve("down")[0]),
        "unavailable_up_kw": unavailable("up", 1),
        "unavailable_down_kw": unavailable("down", -1),
        "ordered_kw": site_ordered_kw,
        "ramped_kw": np.array([ramp(row) for row in site_ordered_kw]).reshape(-1, quarters),
        "baseline_kw": baseline_kw,
        "metered_kw": metered_kw,
    }
    volumes = Volumes(day_start(day), **{name: kw[:, 1:-1] for name, kw in arrays.items()})
    return volumes, unmetered[:, 1:-1].astype(float)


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
