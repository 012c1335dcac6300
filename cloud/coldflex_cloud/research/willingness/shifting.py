"""The paper's MILP (5): the load that one category shifts in answer to a day's delta prices.

Categories share no constraint, so each is solved alone. Variables are by direction and hour, up
(consuming less) first: the `shift`, whether it is `active`, and whether it `starts`.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from coldflex_cloud.research.willingness.categories import Category
from coldflex_cloud.research.willingness.profiles import Profile
from coldflex_cloud.solving.program import minimise_once
from coldflex_shared.arrays import Bools, Floats, Ints

Rebound = Literal["daily", "strict"]
_NOTHING = 1e-9
# On models this small, HiGHS's heuristics and restarts cost more than the whole search.
_OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


class Rows(NamedTuple):
    matrix: Floats
    lower: float
    upper: float


def room_kw(profile: Profile, delta_prices: Floats) -> Floats:
    """[direction, hour]: base - min where the price is raised, max - base where it is lowered."""
    up_kw, down_kw = profile.base_kw - profile.min_kw, profile.max_kw - profile.base_kw
    return np.array([up_kw * (delta_prices > 0), down_kw * (delta_prices < 0)])


def shift_load(
    profile: Profile, delta_prices: Floats, willingness: Floats, rebound: Rebound
) -> Floats:
    """[direction, hour] in kW, at the least cost (5a). A firm `willingness` gives the form (14)."""
    category, hours = profile.category, len(delta_prices)
    most_kw = (room_kw(profile, delta_prices) * willingness).ravel()
    unit_kw = most_kw.max()
    if unit_kw <= 0:
        return np.zeros((2, hours))
    most, cost = most_kw / unit_kw, np.concatenate([-delta_prices, delta_prices])
    flows = [
        _limit_ramps(hours, category.ramp * profile.max_kw.max() / unit_kw),
        _rebound_within(hours, hours if rebound == "daily" else category.rebound_hours),
    ]
    # Often the best shift keeps the rules on activations anyway, and no binary is needed.
    shift = _solve(cost, most, np.zeros(2 * hours, dtype=int), flows)
    if not _is_allowed(shift.reshape(2, hours) > _NOTHING, category):
        shift = _solve_with_activations(cost, most, flows, category)
    return np.asarray(np.clip(shift, 0, most).reshape(2, hours) * unit_kw)


def _solve_with_activations(
    cost: Floats, most: Floats, flows: list[Rows], category: Category
) -> Floats:
    size, hours = len(most), len(most) // 2
    rules = [
        *(_rows(hours, flow.lower, flow.upper, shift=flow.matrix) for flow in flows),
        _shift_only_when_active(hours, most),
        _one_direction_at_a_time(hours),
        _mark_starts(hours),
        _limit_activations(hours, category.activations),
        _last_at_least(hours, category.min_hours),
        _last_at_most(hours, category.max_hours),
    ]
    upper = np.concatenate([most, np.ones(2 * size)])
    return _solve(np.pad(cost, (0, 2 * size)), upper, np.repeat([0, 1, 0], size), rules)[:size]


def _limit_ramps(hours: int, ramp: float) -> Rows:
    """(5b): |shift[t+1] - shift[t]| <= ramp."""
    return Rows(_both_ways(np.diff(np.eye(hours), axis=0)), -ramp, ramp)


def _rebound_within(hours: int, window: int) -> Rows:
    """(5e): up and down cancel within each window, also within a last, shorter one."""
    windows = np.arange(hours) // window == np.arange(-(-hours // window))[:, None]
    return Rows(np.kron([1.0, -1.0], windows), 0, 0)


def _shift_only_when_active(hours: int, most: Floats) -> Rows:
    """(5c), (5d): shift <= active * room * willingness."""
    return _rows(hours, -np.inf, 0, shift=np.eye(2 * hours), active=-np.diag(most))


def _one_direction_at_a_time(hours: int) -> Rows:
    """(5f)"""
    return _rows(hours, -np.inf, 1, active=np.tile(np.eye(hours), 2))


def _mark_starts(hours: int) -> Rows:
    """(5g), (5h): starts[t] >= active[t] - active[t-1]. The day begins inactive."""
    rises = _both_ways(np.eye(hours) - np.eye(hours, k=-1))
    return _rows(hours, -np.inf, 0, active=rises, starts=-np.eye(2 * hours))


def _limit_activations(hours: int, most: int) -> Rows:
    """(5i)"""
    return _rows(hours, -np.inf, most, starts=_both_ways(np.ones((1, hours))))


def _last_at_least(hours: int, least: int) -> Rows:
    """(5j): what started in the last `least` hours is still active."""
    return _rows(hours, -np.inf, 0, starts=_trailing(hours, least), active=-np.eye(2 * hours))


def _last_at_most(hours: int, most: int) -> Rows:
    """(5k): of any `most` + 1 hours in a row, one is inactive."""
    return _rows(hours, -np.inf, most, active=_trailing(hours, most + 1))


def _is_allowed(active: Bools, category: Category) -> bool:
    for way in active:
        edges = np.flatnonzero(np.diff(way, prepend=0, append=0))
        lengths = edges[1::2] - edges[::2]
        lasting = (lengths >= category.min_hours) & (lengths <= category.max_hours)
        if len(lengths) > category.activations or not lasting.all():
            return False
    return True


def _trailing(hours: int, length: int) -> Floats:
    return _both_ways(np.tri(hours) - np.tri(hours, k=-length))


def _both_ways(rows: Floats) -> Floats:
    return np.kron(np.eye(2), rows).astype(float)


def _rows(hours: int, lower: float, upper: float, **parts: Floats) -> Rows:
    unused = np.zeros((len(next(iter(parts.values()))), 2 * hours))
    blocks = [parts.get(name, unused) for name in ("shift", "active", "starts")]
    return Rows(np.hstack(blocks), lower, upper)


def _solve(cost: Floats, upper: Floats, whole: Ints, rules: list[Rows]) -> Floats:
    matrix = csr_array(np.vstack([rule.matrix for rule in rules]))
    counts = [len(rule.matrix) for rule in rules]
    row_bounds = np.repeat([(rule.lower, rule.upper) for rule in rules], counts, axis=0)
    bounds = np.column_stack([np.zeros(len(cost)), upper])
    return minimise_once(cost, bounds, matrix, row_bounds, whole, _OPTIONS)
