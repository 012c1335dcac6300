"""The paper's rebound rules, reduced to one flag an hour.

Curtailing has no minimum, so every hour outside a rebound may count as curtailing. Then (11), (15)
and (17) say only that the day's first hour is no rebound, and the six binaries of an hour follow
from whether it is a rebound hour. What remains is linear in the change of power.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from coldflex_cloud.research.freezer.paper.freezer import Freezer
from coldflex_shared.arrays import Bools, Floats

MIN_REBOUND_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class ReboundRules:
    """With p the change of power by hour: `end @ p >= 0`, and `recovery[h] @ p == 0` at a stop.

    Both count stored cold in kWh of electricity in an average hour.
    """

    max_curtailed_kw: Floats
    min_rebound_kw: Floats
    max_rebound_kw: Floats
    may_rebound: Bools
    end: Floats
    recovery: Floats


@lru_cache(maxsize=16)
def rebound_rules(freezer: Freezer) -> ReboundRules:
    cooling = -freezer.response.food_c
    end = cooling[-1] / cooling[-1].mean()
    recovery = np.array([cooling[recovery_quarters(h)].sum(axis=0) for h in range(freezer.hours)])
    spare_kw = freezer.max_power_kw - freezer.baseline_kw
    return ReboundRules(
        max_curtailed_kw=freezer.baseline_kw * freezer.flexible,
        min_rebound_kw=MIN_REBOUND_SHARE * spare_kw,
        max_rebound_kw=spare_kw,
        may_rebound=freezer.flexible & (np.arange(freezer.hours) > 0),
        end=end,
        recovery=recovery * end[0] / recovery[:, :1],
    )


def recovery_quarters(hour: int) -> list[int]:
    """The quarters at whose ends (16) reads the food: the hour's own four and the one before."""
    return list(range(max(4 * hour - 1, 0), 4 * hour + 4))


def stops_of(rebounding: Bools) -> Bools:
    """The first hour after each rebound, along the last axis."""
    stops = np.zeros_like(rebounding)
    stops[..., 1:] = rebounding[..., :-1] & ~rebounding[..., 1:]
    return stops
